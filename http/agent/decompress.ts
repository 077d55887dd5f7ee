// Undoes content codings with node:zlib, which, unlike DecompressionStream, gives its output in
// pieces, so that `maxBodySize` stops a small body that inflates to gigabytes.
import type { Transform } from "node:stream";
import zlib from "node:zlib";
import { NetworkError } from "./network_error.ts";

type Chunks = AsyncIterable<Uint8Array<ArrayBuffer>>;
type Decoder = Transform & zlib.Zlib;

/** Each layer multiplies what a hostile reply costs. */
const MOST_CODINGS = 5;

/** Each is given the first byte of the body. */
const DECODERS = new Map<string, (first: number) => Decoder>([
  ["gzip", () => zlib.createGunzip()],
  ["x-gzip", () => zlib.createGunzip()],
  // Some servers leave out zlib's wrapper, whose first byte ends in 8.
  ["deflate", (first) => (first & 0xf) === 8 ? zlib.createInflate() : zlib.createInflateRaw()],
  ["br", () => zlib.createBrotliDecompress()],
  ["zstd", () => zlib.createZstdDecompress()],
]);

export function decompress(body: Chunks, codings: string[]): Chunks {
  if (codings.length > MOST_CODINGS) throw codingError(`it has over ${MOST_CODINGS} codings`);
  return codings.reduceRight(undo, body);
}

/** A body without a byte is empty, whatever its label. */
async function* undo(body: Chunks, coding: string): Chunks {
  let decoder: Decoder | undefined;
  let isPastEnd = false;
  try {
    for await (let chunk of body) {
      while (chunk.length > 0 && !isPastEnd) {
        decoder ??= openDecoder(coding, chunk[0]!);
        const before = decoder.bytesWritten;
        yield* feed(decoder, chunk);
        chunk = chunk.subarray(decoder.bytesWritten - before);
        if (chunk.length === 0) break;
        // It has come to the end of its data. In zstd another frame follows; else the rest is padding.
        isPastEnd = coding !== "zstd" || decoder.bytesWritten === 0;
        decoder = void decoder.destroy();
      }
    }
    if (decoder !== undefined && !await isAtEnd(decoder, coding)) {
      throw codingError(`its ${coding} data is cut short`);
    }
  } finally {
    decoder?.destroy();
  }
}

function openDecoder(coding: string, first: number): Decoder {
  const open = DECODERS.get(coding);
  if (open !== undefined) return open(first).on("error", () => {});
  throw codingError(
    `its Content-Encoding ${JSON.stringify(coding.slice(0, 40))} is unknown; ` +
      '"Accept-Encoding: identity" gives the bytes as they are',
  );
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
async function isAtEnd(decoder: Decoder, coding: string): Promise<boolean> {
  const before = decoder.bytesWritten;
  const probe = coding === "zstd" ? zlib.zstdCompressSync("end") : Uint8Array.of(0);
  const output = await Array.fromAsync(feed(decoder, probe)).catch(() => undefined);
  if (output === undefined) return false;
  if (coding !== "zstd") return decoder.bytesWritten === before;
  return output.length === 1 && new TextDecoder().decode(output[0]) === "end";
}

function codingError(reason: string): Error {
  return new NetworkError(reason, { code: "EPROTO" });
}
