// Undoes content codings with node:zlib, which, unlike DecompressionStream, gives its output in
// pieces, so that `maxBodySize` stops a small body that inflates to gigabytes.
import type { Transform } from "node:stream";
import zlib from "node:zlib";
import { CodedInput, codingError } from "./coded_input.ts";
import { gzipMembers } from "./gzip_members.ts";

type Chunks = AsyncIterable<Uint8Array<ArrayBuffer>>;
type Decoder = Transform & zlib.Zlib;

/** Each layer multiplies what a hostile reply costs. */
const MOST_CODINGS = 5;

const gunzip = (input: CodedInput) => gzipMembers(input, () => run(zlib.createInflateRaw(), input));

/** Each is also given the first byte of the body, and takes from it up to the end of its data. */
const DECODERS = new Map<string, (input: CodedInput, first: number) => Chunks>([
  ["gzip", gunzip],
  ["x-gzip", gunzip],
  // Some servers leave out zlib's wrapper, whose first byte ends in 8.
  [
    "deflate",
    (input, first) =>
      run((first & 0xf) === 8 ? zlib.createInflate() : zlib.createInflateRaw(), input),
  ],
  ["br", (input) => run(zlib.createBrotliDecompress(), input)],
  ["zstd", async function* (input) {
    while (await input.peek()) yield* run(zlib.createZstdDecompress(), input, { isZstd: true });
  }],
]);

export function decompress(body: Chunks, codings: string[]): Chunks {
  if (codings.length > MOST_CODINGS) throw codingError(`it has over ${MOST_CODINGS} codings`);
  return codings.reduceRight(undo, body);
}

/** A body without a byte is empty, whatever its label. What follows the data is padding. */
async function* undo(body: Chunks, coding: string): Chunks {
  await using input = new CodedInput(body, coding);
  const start = await input.peek();
  if (start === undefined) return;
  const decode = DECODERS.get(coding);
  if (decode === undefined) {
    throw codingError(
      `its Content-Encoding ${JSON.stringify(coding.slice(0, 40))} is unknown; ` +
        '"Accept-Encoding: identity" gives the bytes as they are',
    );
  }
  yield* decode(input, start[0]!);
  await input.skipRest();
}

/** Feeds a decoder until it leaves some of the input alone, which it does at the end of its data. */
async function* run(decoder: Decoder, input: CodedInput, { isZstd = false } = {}): Chunks {
  decoder.on("error", () => {});
  try {
    for (let chunk; (chunk = await input.peek()) !== undefined;) {
      const before = decoder.bytesWritten;
      yield* feed(decoder, chunk);
      const taken = decoder.bytesWritten - before;
      if (decoder.bytesWritten === 0) throw codingError("its data is damaged");
      input.advance(taken);
      if (taken < chunk.length) return;
    }
    if (!await isAtEnd(decoder, isZstd)) throw input.cutShortError();
  } finally {
    decoder.destroy();
  }
}

/** Gives the output for `input`, no faster than it is taken. */
async function* feed(decoder: Decoder, input: Uint8Array): Chunks {
  let isTaken = false;
  let wake = () => {};
  const notify = () => wake();
  decoder.on("readable", notify).on("error", notify).write(input, () => {
    isTaken = true;
    wake();
  });
  try {
    while (true) {
      if (decoder.errored) throw codingError(`its data is damaged: ${decoder.errored.message}`);
      const output: Uint8Array | null = decoder.read();
      // A copy: the decoder writes on in the same memory, and a byte stream would take that away.
      if (output !== null) yield new Uint8Array(output);
      else if (isTaken) return;
      else await new Promise<void>((resolve) => wake = resolve);
    }
  } finally {
    decoder.off("readable", notify).off("error", notify);
  }
}

/**
 * The runtime's Brotli and zstd take data that is cut short for whole, so this offers more. A
 * decoder at its end leaves that alone, but zstd's reads it as the next frame.
 */
async function isAtEnd(decoder: Decoder, isZstd: boolean): Promise<boolean> {
  const before = decoder.bytesWritten;
  const probe = isZstd ? zlib.zstdCompressSync("end") : Uint8Array.of(0);
  const output = await Array.fromAsync(feed(decoder, probe)).catch(() => undefined);
  if (output === undefined) return false;
  if (!isZstd) return decoder.bytesWritten === before;
  return output.length === 1 && new TextDecoder().decode(output[0]) === "end";
}
