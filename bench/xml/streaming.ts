// Streaming and reading every record, with Scopekit and with `saxes`.
import { SaxesParser } from "saxes";
import { records } from "../../xml/mod.ts";
import { readerOf } from "./large_stream.ts";

const CHUNK = 1 << 16;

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
