// Puts a buffered reader and a buffered writer on one transport.
import { closeTransport } from "../internal/close_transport.ts";
import { Lifetime } from "../internal/lifetime.ts";
import { BufferedReader } from "./buffered_reader.ts";
import { BufferedWriter, type BufferedWriterOptions } from "./buffered_writer.ts";
import { checkTransport } from "./wrapping/check_transport.ts";
import type { Reader, Writer } from "./types.ts";

/** Both halves of a transport, each with a buffer of its own. */
export interface BufferedTransport extends AsyncDisposable {
  /** The reading half. Reading does not flush the writer. */
  readonly reader: BufferedReader;
  /** The writing half. */
  readonly writer: BufferedWriter;
  /** Closes the writer, the reader and, unless it was made with `leaveOpen`, the transport. */
  close(): Promise<void>;
}

/**
 * Buffers both halves of a transport, under one disposable.
 *
 * @example
 * ```ts
 * import { buffered } from "@scopekit/core/io";
 *
 * async function greet(conn: Deno.Conn) {
 *   await using peer = buffered(conn);
 *   await peer.writer.write(`Hello, ${await peer.reader.readLine()}\n`);
 * }
 * ```
 */
export function buffered(
  transport: Reader & Writer,
  options: BufferedWriterOptions = {},
): BufferedTransport {
  checkTransport(transport, "read");
  // The writer checks every option that the reader does, so the reader cannot fail after it.
  const writer = new BufferedWriter(transport, { ...options, leaveOpen: true });
  const reader = new BufferedReader(transport, { ...options, leaveOpen: true });
  const owned = new AsyncDisposableStack();
  if (!options.leaveOpen) owned.defer(() => closeTransport(transport, "io"));
  owned.use(reader);
  owned.use(writer);
  const lifetime = new Lifetime("BufferedTransport");
  const close = () => lifetime.endWith(() => owned.disposeAsync());
  return { reader, writer, close, [Symbol.asyncDispose]: close };
}
