import { formatFigure, median, record } from "./results.ts";

export { median };

/** Does one round of work and tells how many units it did, or its own rate if it timed itself. */
export type Contender = () => Amount | Promise<Amount>;
type Amount = number | { rate: number };

export interface Comparison {
  /** The work, as `docs/performance.md` names it. */
  work: string;
  /** The unit of the rate, such as `"rows/s"`. */
  unit: string;
  ours: Contender;
  peers: Record<string, Contender>;
  /** The least ratio wanted, by peer. */
  targets?: Record<string, number>;
  /** Timed rounds, after one to warm up. */
  rounds?: number;
}

/**
 * Runs the contenders in turns, so that a change in the machine's load meets them all, and prints
 * each one's median rate. A ratio is the median of the rounds' ratios. `BENCH_ONLY=text` runs only
 * the work whose name holds the text.
 */
export async function compare(comparison: Comparison): Promise<void> {
  const { work, unit, ours, peers, targets = {}, rounds = 7 } = comparison;
  if (!isChosen(work)) return;
  const entrants = [["Scopekit", ours] as const, ...Object.entries(peers)]
    .map(([name, contender]) => ({ name, contender, rates: [] as number[] }));
  for (let round = 0; round <= rounds; round++) {
    for (const { contender, rates } of round % 2 ? entrants : entrants.toReversed()) {
      const start = performance.now();
      const amount = await contender();
      const seconds = (performance.now() - start) / 1000;
      if (round > 0) rates.push(typeof amount === "number" ? amount / seconds : amount.rate);
    }
  }

  const ourRates = entrants[0]!.rates;
  console.log(`\n${work}`);
  for (const { name, rates } of entrants) {
    let line = `  ${name.padEnd(28)}${formatFigure(median(rates)).padStart(12)} ${unit}`;
    if (rates !== ourRates) {
      const ratios = rates.map((rate, round) => ourRates[round]! / rate);
      const ratio = median(ratios);
      const target = targets[name];
      record({ work, unit, value: median(ourRates), peer: name, ratios, goal: target });
      line += `   ours is ${ratio.toFixed(2)}x`;
      if (target !== undefined) line += verdict(ratio >= target, `${target}x`);
    }
    console.log(line);
  }
}

/** Prints a figure that has no peer, such as a peak of memory, beside the most that is wanted. */
export function report(work: string, figure: { value: number; unit: string; most?: number }): void {
  const { value, unit, most } = figure;
  record({ work, unit, value, goal: most });
  const judged = most === undefined ? "" : verdict(value <= most, `at most ${most} ${unit}`);
  console.log(`\n${work}\n  ${formatFigure(value)} ${unit}${judged}`);
}

/** Whether `BENCH_ONLY` lets this work run. */
export function isChosen(work: string): boolean {
  return work.includes(Deno.env.get("BENCH_ONLY") ?? "");
}

function verdict(met: boolean, target: string): string {
  return ` (target ${target}: ${met ? "met" : "MISSED"})`;
}
