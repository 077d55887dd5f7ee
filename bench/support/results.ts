// Benchmark results as data: written by a run, and read back as the medians of several.

/** A rate beside one peer's, or a figure with no peer. */
export interface Result {
  module: string;
  work: string;
  unit: string;
  /** Scopekit's rate or figure. */
  value: number;
  peer?: string;
  /** Our rate over the peer's, in each round. */
  ratios?: number[];
  /** The least ratio that is wanted or, with no peer, the highest figure. */
  goal?: number | undefined;
}

export interface Summary extends Result {
  ratio: number | undefined;
  /** The ratios between which the middle half of the rounds lie. */
  range: [number, number];
  isMissed: boolean;
}

/** Adds a result to the file of `deno task bench --data`, if there is one. */
export function record(result: Omit<Result, "module">): void {
  const path = Deno.env.get("BENCH_DATA");
  const line = JSON.stringify({ module: Deno.env.get("BENCH_MODULE"), ...result });
  if (path) Deno.writeTextFileSync(path, `${line}\n`, { append: true });
}

export function readSummaries(path: string): Summary[] {
  const results: Result[] = Deno.readTextFileSync(path).trim().split("\n")
    .map((line) => JSON.parse(line));
  const runsOf = Map.groupBy(results, ({ module, work, peer }) => `${module}\n${work}\n${peer}`);
  return [...runsOf.values()].map((runs) => {
    const { peer, goal } = runs.at(-1)!;
    const value = median(runs.map(({ value }) => value));
    const ratios = runs.flatMap(({ ratios = [] }) => ratios).sort((a, b) => a - b);
    const ratio = peer === undefined ? undefined : Number(median(ratios).toFixed(2));
    const isMissed = goal !== undefined && (ratio === undefined ? value > goal : ratio < goal);
    const quarter = ratios.length >> 2;
    const range: Summary["range"] = [ratios[quarter]!, ratios.at(-1 - quarter)!];
    return { ...runs.at(-1)!, value, ratio, range, isMissed };
  });
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

export function formatFigure(value: number): string {
  return value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
}
