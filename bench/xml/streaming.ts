// Streaming beside `saxes`, and its memory. Run as a script with the name of one of `LARGE_INPUTS`,
// it streams that and prints its peak of memory.
import { SaxesParser } from "saxes";
import type { Reader } from "../../io/mod.ts";
import { records } from "../../xml/mod.ts";
import { peakMemory } from "../support/peak_memory.ts";

const CHUNK = 1 << 16;
const LARGE_SIZE = 3e9;
const encoder = new TextEncoder();

/** Gives each chunk in pieces that fit. */
function readerOf(chunks: Iterator<Uint8Array>): Reader {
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

function* chunksOf(bytes: Uint8Array): Generator<Uint8Array> {
  for (let start = 0; start < bytes.length; start += CHUNK) {
    yield bytes.subarray(start, start + CHUNK);
  }
}

/** Both readers see every attribute of a record, and all of its text. */
export async function streamWithScopekit(bytes: Uint8Array): Promise<number> {
  let seen = 0;
  for await (const record of records(readerOf(chunksOf(bytes)), "/*/*")) {
    for (const { name, value } of record.attributes()) seen += name.length + value.length;
    seen += record.name.length + record.text.length;
  }
  return seen;
}

export function streamWithSaxes(bytes: Uint8Array): number {
  let seen = 0;
  const decoder = new TextDecoder();
  const parser = new SaxesParser();
  parser.on("opentag", ({ name, attributes }) => {
    seen += name.length;
    for (const key in attributes) seen += key.length + attributes[key]!.length;
  });
  parser.on("text", (text) => seen += text.length);
  for (const chunk of chunksOf(bytes)) parser.write(decoder.decode(chunk, { stream: true }));
  parser.close();
  return seen;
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
