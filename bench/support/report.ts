// `deno task bench:report <data file>`: rewrites the tables of docs/performance.md, and the chart.
import { ROOT, runDeno, succeed } from "../../tests/support/run.ts";
import { drawChart } from "./chart.ts";
import { formatFigure, readSummaries, type Summary } from "./results.ts";

const PAGE = `${ROOT}docs/performance.md`;

function goalOf({ goal, isMissed }: Summary): string {
  return goal === undefined ? "" : `${formatFigure(goal)}${isMissed ? ", **missed**" : ""}`;
}

function speedRows(peers: Summary[]): string[][] {
  // A peer is left out if it tells nothing new: a faster one has as high a goal, and its own is met.
  const isOutdone = ({ ratio, goal = 0, isMissed }: Summary) =>
    !isMissed && peers.some((other) => other.ratio! < ratio! && (other.goal ?? 0) >= goal);
  return peers.filter((summary) => !isOutdone(summary))
    .map((summary, index) => {
      const { work, value, unit, peer, ratio, range } = summary;
      const ours = index === 0 ? [work, `${formatFigure(value)} ${unit}`] : ["", ""];
      const ends = range.map((end) => end.toFixed(2));
      const spread = range[0] === range[1] ? "" : ` (${ends.join("–")})`;
      return [...ours, peer!, `${ratio!.toFixed(2)}${spread}`, goalOf(summary)];
    });
}

function table(heads: string[], rows: string[][]): string {
  if (rows.length === 0) return "";
  return [heads, heads.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |\n`).join("");
}

function tablesOf(summaries: Summary[]): string {
  const { speeds = [], figures = [] } = Object.groupBy(
    summaries,
    ({ peer }) => peer === undefined ? "figures" : "speeds",
  );
  const works = [...Map.groupBy(speeds, ({ work }) => work).values()];
  return [
    table(["Work", "Scopekit", "Peer", "Ratio", "Goal"], works.flatMap(speedRows)),
    table(
      ["Measure", "Figure", "At most"],
      figures.map((row) => [row.work, `${formatFigure(row.value)} ${row.unit}`, goalOf(row)]),
    ),
  ].join("\n");
}

const summaries = readSummaries(Deno.args[0]!);
let page = Deno.readTextFileSync(PAGE);
for (const [module, own] of Map.groupBy(summaries, ({ module }) => module)) {
  const marked = new RegExp(`(?<=<!-- bench ${module} -->\\n)[^]*?(?=<!-- end -->)`);
  if (!marked.test(page)) {
    throw new Error(`Cannot report on ${module}: the page has no place for it`);
  }
  page = page.replace(marked, () => `\n${tablesOf(own)}\n`);
}
Deno.writeTextFileSync(PAGE, page);
Deno.writeTextFileSync(`${ROOT}docs/speed.svg`, drawChart(summaries));
await succeed(runDeno(["fmt", PAGE, `${ROOT}docs/speed.svg`]));
