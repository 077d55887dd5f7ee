// A web stream, as a Reader.
import { Lifetime } from "../../internal/lifetime.ts";
import { settleRelease } from "../../internal/release.ts";
import type { Reader, WrapperOptions } from "../types.ts";

/** A web stream, as a {@linkcode Reader}. */
export interface StreamReader extends Reader, AsyncDisposable {
  /** Cancels the stream or, if the reader was made with `leaveOpen`, only unlocks it. */
  close(): Promise<void>;
}

export function readerOf(
  readable: ReadableStream<Uint8Array> | null,
  options: WrapperOptions,
): StreamReader {
  const source = (readable ?? ReadableStream.from<Uint8Array>([])).getReader();
  const lifetime = new Lifetime("StreamReader");
  let rest: Uint8Array = new Uint8Array();
  let pulling: Promise<boolean> | undefined;

  async function pull(): Promise<boolean> {
    try {
      const { done, value } = await source.read();
      if (done) return false;
      if (!(value instanceof Uint8Array)) {
        throw new TypeError("Cannot read: the stream gave a chunk that is not a Uint8Array");
      }
      rest = value;
      return true;
    } finally {
      pulling = undefined;
      lifetime.assertOpen("read");
    }
  }

  async function read(p: Uint8Array): Promise<number | null> {
    lifetime.assertOpen("read");
    if (p.length === 0) return 0;
    while (rest.length === 0) if (!await (pulling ??= pull())) return null;
    const size = Math.min(p.length, rest.length);
    p.set(rest.subarray(0, size));
    rest = rest.subarray(size);
    return size;
  }

  const close = () =>
    lifetime.endWith(async () => {
      if (!options.leaveOpen) {
        // Cancelling a stream that has failed only repeats its error.
        const failed = source.closed.then(() => undefined, (error) => ({ error }));
        const cancelled = source.cancel().catch(async (error) => {
          if (await failed === undefined) throw error;
        });
        await settleRelease(cancelled, { module: "io", message: "Cannot cancel stream" });
      }
      source.releaseLock();
    });
  return { read, close, [Symbol.asyncDispose]: close };
}
