// Makes a transport of a web stream.
import { optionsCheck } from "../internal/check_options.ts";
import { readerOf, type StreamReader } from "./streams/stream_reader.ts";
import { type StreamWriter, type StreamWriterOptions, writerOf } from "./streams/stream_writer.ts";
import type { WrapperOptions } from "./types.ts";

const checkOptions = optionsCheck<StreamWriterOptions>("wrap stream", {
  leaveOpen: true,
  closeTimeout: true,
});

/**
 * Makes a {@linkcode Writer} of a `WritableStream`, such as a child's input.
 *
 * @example
 * ```ts
 * import { BufferedWriter, fromStream } from "@scopekit/core/io";
 *
 * const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>();
 * const text = new Response(readable).text();
 * {
 *   await using output = new BufferedWriter(fromStream(writable));
 *   await output.write("hello");
 * }
 * console.log(await text); // hello
 * ```
 */
export function fromStream(
  writable: WritableStream<Uint8Array<ArrayBuffer>>,
  options?: StreamWriterOptions,
): StreamWriter;
/**
 * Makes a {@linkcode Reader} of a `ReadableStream`, such as the body of a request. `null`, the body
 * of a request that has none, is empty input.
 *
 * @example
 * ```ts
 * import { BufferedReader, fromStream } from "@scopekit/core/io";
 *
 * await using body = new BufferedReader(fromStream(new Response("a\nb").body));
 * console.log(await body.readLine()); // a
 * ```
 */
export function fromStream(
  readable: ReadableStream<Uint8Array> | null,
  options?: WrapperOptions,
): StreamReader;
export function fromStream(
  stream: WritableStream<Uint8Array<ArrayBuffer>> | ReadableStream<Uint8Array> | null,
  options: StreamWriterOptions = {},
): StreamWriter | StreamReader {
  checkOptions(options);
  if (stream instanceof WritableStream) return writerOf(stream, options);
  if (stream === null || stream === undefined || typeof stream.getReader === "function") {
    return readerOf(stream, options);
  }
  throw new TypeError("Cannot wrap stream: expected a ReadableStream or a WritableStream");
}
