/**
 * Read limits, timeouts and buffers that stack on any file, socket or TLS session, and files that
 * are replaced atomically. Disposing of the outermost wrapper releases the whole stack.
 *
 * ```ts
 * import { BufferedReader, fromStream, withReadLimit, withTimeout } from "@scopekit/core/io";
 *
 * const source = fromStream(new Blob(["one\ntwo\n"]).stream());
 * await using input = new BufferedReader(
 *   withReadLimit(withTimeout(source, { read: 60_000 }), 1_000_000),
 * );
 * for await (const line of input.lines()) console.log(line);
 * ```
 *
 * @module
 */

export { createAtomicFile } from "./atomic_file.ts";
export type { AtomicFile, AtomicFileOptions } from "./atomic_file.ts";
export { buffered } from "./buffered.ts";
export type { BufferedTransport } from "./buffered.ts";
export { BufferedReader } from "./buffered_reader.ts";
export type { BufferedReaderOptions, ReadUntilOptions } from "./buffered_reader.ts";
export { BufferedWriter } from "./buffered_writer.ts";
export type { BufferedWriterOptions } from "./buffered_writer.ts";
export { copy } from "./copy.ts";
export type { CopyOptions } from "./copy.ts";
export { ReadLimitError, TimeoutError } from "./errors.ts";
export { fromStream } from "./from_stream.ts";
export type { StreamReader } from "./streams/stream_reader.ts";
export type { StreamWriter, StreamWriterOptions } from "./streams/stream_writer.ts";
export type { LineOptions, TextOptions } from "./reading/text_scanner.ts";
export type { Reader, Transport, WrapperOptions, Writer } from "./types.ts";
export { withReadLimit } from "./with_read_limit.ts";
export type { LimitedTransport, ReadLimitControls } from "./with_read_limit.ts";
export { withTimeout } from "./with_timeout.ts";
export type { TimedTransport, TimeoutControls, TimeoutOptions } from "./with_timeout.ts";
export type { PassedMember, Wrapped } from "./wrapping/wrapper.ts";
