// Run with the name of one of `LARGE_INPUTS`, streams 3 GB of it and prints its peak of memory.
import type { Reader } from "../../io/mod.ts";
import { records } from "../../xml/mod.ts";
import { peakMemory } from "../support/peak_memory.ts";

const LARGE_SIZE = 3e9;
const encoder = new TextEncoder();

/** Gives each chunk in pieces that fit. */
export function readerOf(chunks: Iterator<Uint8Array>): Reader {
  let rest: Uint8Array = new Uint8Array();
  return {
    read(into) {
      if (rest.length === 0) rest = chunks.next().value ?? rest;
      const size = Math.min(rest.length, into.length);
      into.set(rest.subarray(0, size));
      rest = rest.subarray(size);
      return Promise.resolve(size || null);
    },
  };
}

const BOOK = '<book id="1"><title>A title of some length</title><price>12.50</price></book>\n';
const BOOKS = encoder.encode(BOOK.repeat(1000));
const FILLER = " ".repeat(100);

/** By name, the chunk with a given number. */
export const LARGE_INPUTS: Record<string, (index: number) => Uint8Array> = {
  "all records": () => BOOKS,
  "mostly skipped": (index) =>
    index % 10_000 === 0 ? encoder.encode(`${index ? "]]>" : ""}${BOOK}<![CDATA[`) : BOOKS,
  "every name differs": (index) =>
    encoder.encode(
      Array.from({ length: 500 }, (_, n) => `<book><n${index}.${n}/>${FILLER}</book>`).join(""),
    ),
};

function* largeInput(name: string, size: number): Generator<Uint8Array> {
  yield encoder.encode("<all>");
  for (let index = 0, chunk; size > 0; size -= chunk.length) {
    yield chunk = LARGE_INPUTS[name]!(index++);
  }
  yield encoder.encode(`${name === "mostly skipped" ? "]]>" : ""}</all>`);
}

if (import.meta.main) {
  const input = readerOf(largeInput(Deno.args[0]!, Number(Deno.args[1] ?? LARGE_SIZE)));
  let seen = 0;
  for await (const book of records(input, "/all/book")) seen += book.text.length;
  console.log(`${seen} characters\n${peakMemory()}`);
}
