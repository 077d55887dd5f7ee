// Small documents that would take all the time or memory there is. As a script, it parses the one
// that is named, and prints the error, the milliseconds that it took and the peak memory in MB.
import { peakMemory } from "../../bench/support/peak_memory.ts";
import { parse } from "../../xml/mod.ts";

/** Twelve entities, each of which is ten of the one before. */
function multiplied(leaf: string, { isParameter = false } = {}): string {
  const [mark, sign] = isParameter ? ["% ", "&#37;"] : ["", "&"];
  const level = (i: number) =>
    `<!ENTITY ${mark}e${i} "${i === 0 ? leaf : `${sign}e${i - 1};`.repeat(10)}">`;
  return Array.from({ length: 13 }, (_, i) => level(i)).join("");
}

const defaults = () => Array.from({ length: 3000 }, (_, i) => `b${i} CDATA ""`).join(" ");

export const RUNAWAY_INPUTS: Record<string, () => string> = {
  "text": () => `<!DOCTYPE a [${multiplied("lol")}]><a>&e12;</a>`,
  "attribute": () => `<!DOCTYPE a [${multiplied("lol")}]><a b="&e12;"/>`,
  "elements": () => `<!DOCTYPE a [${multiplied("<b/>x".repeat(10))}]><a>&e12;</a>`,
  "parameters": () => `<!DOCTYPE a [${multiplied("", { isParameter: true })}%e12;]><a/>`,
  "one large entity": () =>
    `<!DOCTYPE a [<!ENTITY e "${"x".repeat(50_000)}">]><a>${"&e;".repeat(50_000)}</a>`,
  "defaults": () => `<!DOCTYPE a [<!ATTLIST b ${defaults()}>]><a>${"<b/>".repeat(100_000)}</a>`,
  "nesting": () => "<a>".repeat(1_000_000),
};

if (import.meta.main) {
  const input = RUNAWAY_INPUTS[Deno.args[0]!]!();
  const start = performance.now();
  let message = "accepted";
  try {
    parse(input).close();
  } catch (error) {
    message = String(error);
  }
  console.log(JSON.stringify({ message, time: performance.now() - start, memory: peakMemory() }));
}
