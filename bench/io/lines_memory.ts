// Reads the lines of an input of the given number of MB, and prints the peak of memory.
import { BufferedReader } from "../../io/mod.ts";
import { peakMemory } from "../support/peak_memory.ts";

const block = new TextEncoder().encode(`${"word ".repeat(15)}last\n`.repeat(800));
let remaining = Number(Deno.args[0]) * 1e6;
await using input = new BufferedReader({
  read(p) {
    const bytes = block.subarray(0, Math.min(p.length, remaining));
    p.set(bytes);
    remaining -= bytes.length;
    return Promise.resolve(bytes.length || null);
  },
});
for await (const _ of input.lines());
console.log(peakMemory());
