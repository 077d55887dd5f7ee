// A web stream, as a Writer.
import { checkAmount } from "../../internal/check_number.ts";
import { Lifetime } from "../../internal/lifetime.ts";
import { defaultCloseTimeout, noteWrapper } from "../waiting/close_timeout.ts";
import { OptionalWait } from "../waiting/optional_wait.ts";
import type { WrapperOptions, Writer } from "../types.ts";
import { Watchdog } from "../waiting/watchdog.ts";

/** Options of {@linkcode fromStream}, for a `WritableStream`. */
export interface StreamWriterOptions extends WrapperOptions {
  /**
   * How long disposal waits for a stream that takes nothing. The default is 5,000 ms, and no limit
   * for a child's input, a file or a standard stream.
   */
  closeTimeout?: number | undefined;
}

/** A web stream, as a {@linkcode Writer}. */
export interface StreamWriter extends Writer, AsyncDisposable {
  /**
   * Waits for what has been written, then closes the stream or, if the writer was made with
   * `leaveOpen`, only unlocks it. Throws if bytes were lost and no `write()` has said so.
   */
  close(): Promise<void>;
}

export function writerOf(
  writable: WritableStream<Uint8Array<ArrayBuffer>>,
  { leaveOpen, closeTimeout }: StreamWriterOptions,
): StreamWriter {
  if (closeTimeout !== undefined) checkAmount(closeTimeout, "it", "set closeTimeout");
  const sink = writable.getWriter();
  const lifetime = new Lifetime("StreamWriter");
  const watchdog = new Watchdog("write");
  let lastWrite: Promise<unknown> = Promise.resolve();
  let isFailureReceived = false;

  function write(p: Uint8Array): Promise<number> {
    if (lifetime.ended) return Promise.reject(lifetime.closedError("write"));
    if (!(p instanceof Uint8Array)) {
      return Promise.reject(new TypeError("Cannot write: expected a Uint8Array"));
    }
    const { length } = p;
    // A stream may keep its chunk, and the caller may fill `p` again.
    const writing = sink.write(new Uint8Array(p)).then(() => {
      watchdog.restart();
      return length;
    });
    lastWrite = writing;
    return OptionalWait.of(writing, () => isFailureReceived = true);
  }

  const close = () =>
    lifetime.endWith(async () => {
      watchdog.setTimeout(closeTimeout ?? defaultCloseTimeout(writable));
      try {
        await watchdog.watch(lastWrite);
        if (!leaveOpen) await watchdog.watch(sink.close());
      } catch (error) {
        // An abort waits for the write in progress, which may never end.
        if (!leaveOpen) sink.abort(error).catch(() => {});
        if (!isFailureReceived) throw error;
      } finally {
        watchdog.interrupt(undefined);
        sink.releaseLock();
      }
    });
  const writer = { write, close, [Symbol.asyncDispose]: close };
  noteWrapper(writer, writable);
  return writer;
}
