// The README's chart: a bar for each headline ratio, to the left or the right of "level".
import { escape } from "../../xml/mod.ts";
import type { Summary } from "./results.ts";

/** Each bar's label, then the work and the peer of its result. */
const HEADLINES: [label: string, work: RegExp, peer: RegExp][] = [
  ["stasher puts, 32 in flight (Deno KV)", /^stasher puts, 32/, /Deno KV/],
  ["stasher gets, 32 in flight (Deno KV)", /^stasher gets.* 32/, /Deno KV/],
  ["Bulk loading PostgreSQL (postgres)", /^PostgreSQL: insertMany/, /^postgres$/],
  ["A point select on PostgreSQL (postgres)", /^PostgreSQL: point select, 1 /, /^postgres$/],
  ["A point select on MariaDB (mysql2)", /^MariaDB: point select, 1 /, /^mysql2$/],
  ["Parsing text-heavy XML (libxml2-wasm)", /^Parse: text/, /libxml2/],
  ["Streaming XML records (saxes)", /^Stream.*: attribute/, /saxes/],
  ["Reading lines (node:readline)", /^Read the lines/, /readline/],
  ["A TLS session (Deno.connectTls)", /default TLS client/, /connectTls/],
  ["Serving a GET (Deno.serve)", /^Server: GET/, /Deno.serve/],
  ["Sending a GET (fetch)", /^Agent: GET/, /^fetch$/],
];

const WIDTH = 760;
const ROW = 26;
const TOP = 48;
/** Where a ratio of 1 lies, and how far each doubling is from the last. */
const LEVEL = 430;
const DOUBLING = 80;

export function drawChart(summaries: Summary[]): string {
  const xOf = (ratio: number) => Math.round(LEVEL + Math.log2(ratio) * DOUBLING);
  const bottom = TOP + HEADLINES.length * ROW;
  const bars = HEADLINES.map(([label, work, peer], index) => {
    const { ratio } = summaries.find((row) => work.test(row.work) && peer.test(row.peer ?? "")) ??
      {};
    if (ratio === undefined) throw new Error(`Cannot draw "${label}": it has no result`);
    const [x, y] = [xOf(ratio), TOP + index * ROW];
    return `<text x="16" y="${y + 17}">${escape(label)}</text>
      <rect x="${Math.min(x, LEVEL)}" y="${y + 4}" width="${Math.max(Math.abs(x - LEVEL), 2)}"
        height="18" fill="${ratio < 1 ? "#c2570c" : "#1a7f64"}"/>
      <text x="${Math.max(x, LEVEL) + 8}" y="${y + 17}">${
      ratio.toFixed(ratio < 2 ? 2 : 1)
    }x</text>`;
  });
  const ticks = [0.5, 1, 2, 4, 8].map((ratio) =>
    `<path d="M${xOf(ratio)} ${TOP}V${bottom}" stroke="${ratio === 1 ? "#57606a" : "#e4e7eb"}"/>
      <text x="${xOf(ratio)}" y="${
      bottom + 18
    }" text-anchor="middle" fill="#57606a">${ratio}x</text>`
  );
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 32}"
    font-family="system-ui, sans-serif" font-size="13" fill="#1f2328">
    <rect width="100%" height="100%" rx="6" fill="#fff"/>
    <text x="16" y="28" font-weight="bold">Scopekit's rate over its peer's, in the same run</text>
    ${[...ticks, ...bars].join("\n")}
  </svg>\n`;
}
