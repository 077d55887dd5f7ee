// `BufferedWriter`, which gathers small writes into large ones.
import { closeTransport } from "../internal/close_transport.ts";
import { optionsCheck } from "../internal/check_options.ts";
import { DrainingStream } from "../internal/draining_stream.ts";
import { Lifetime } from "../internal/lifetime.ts";
import { writeAll } from "../internal/write_all.ts";
import { checkAmount } from "../internal/check_number.ts";
import { checkBufferSize } from "./wrapping/buffer_size.ts";
import { checkTransport } from "./wrapping/check_transport.ts";
import { defaultCloseTimeout, noteWrapper } from "./waiting/close_timeout.ts";
import { OptionalWait } from "./waiting/optional_wait.ts";
import type { WrapperOptions, Writer } from "./types.ts";
import { Watchdog } from "./waiting/watchdog.ts";

/** Options of {@linkcode BufferedWriter}. */
export interface BufferedWriterOptions extends WrapperOptions {
  /** How many bytes are gathered before they are sent. The default is 64 KiB. */
  bufferSize?: number | undefined;
  /** What disposal does with bytes that have not been sent. The default is `"flush"`. */
  onDispose?: "flush" | "discard" | undefined;
  /**
   * How long that last flush waits for a transport that takes nothing. The default is 5,000 ms, and
   * no limit for a pipe, a terminal or a file.
   */
  closeTimeout?: number | undefined;
  /** Makes every wait for the transport throw the signal's reason. */
  signal?: AbortSignal | undefined;
}

const checkOptions = optionsCheck<BufferedWriterOptions>("buffer writes", {
  leaveOpen: true,
  bufferSize: true,
  onDispose: true,
  closeTimeout: true,
  signal: true,
});
const encoder = new TextEncoder();
/** The most bytes of UTF-8 that one UTF-16 code unit becomes. */
const MAX_UTF8_PER_UNIT = 3;

/**
 * Gathers small writes into large ones. Writes need not be awaited: they keep their order, and a
 * failure that no caller has received is thrown by the next call or by disposal.
 *
 * @example
 * ```ts
 * import { BufferedWriter } from "@scopekit/core/io";
 *
 * await using output = new BufferedWriter(Deno.stdout, { leaveOpen: true });
 * for (const word of ["one", "two"]) await output.write(`${word}\n`);
 * ```
 */
export class BufferedWriter implements Writer, AsyncDisposable {
  readonly #writer: Writer & { flush?(): unknown };
  readonly #options: BufferedWriterOptions;
  readonly #buffer: Uint8Array;
  readonly #lifetime: Lifetime;
  readonly #watchdog = new Watchdog("write");
  readonly #abort = () => this.#fail(this.#options.signal?.reason);
  #length = 0;
  #queue: Promise<void> = Promise.resolve();
  #queued = 0;
  #failure: { error: unknown } | undefined;
  #isTransportUnflushed = false;
  #hasLostBytes = false;
  #isFailureReceived = false;
  #stream: DrainingStream<Uint8Array | string> | undefined;

  /** Wraps `writer`, and owns it unless `leaveOpen` is set. */
  constructor(writer: Writer, options: BufferedWriterOptions = {}) {
    checkTransport(writer, "write");
    checkOptions(options);
    const { onDispose = "flush", closeTimeout, signal } = options;
    if (onDispose !== "flush" && onDispose !== "discard") {
      throw new TypeError(`Cannot set onDispose: "${onDispose}" is neither "flush" nor "discard"`);
    }
    this.#writer = writer;
    this.#options = { ...options };
    noteWrapper(this, writer);
    if (closeTimeout !== undefined) checkAmount(closeTimeout, "it", "set closeTimeout");
    this.#buffer = new Uint8Array(checkBufferSize(options.bufferSize));
    this.#lifetime = new Lifetime("BufferedWriter");
    if (signal?.aborted) this.#abort();
    else signal?.addEventListener("abort", this.#abort, { once: true });
  }

  /** The writer as a web stream. Closing it closes the writer; aborting it discards the buffer. */
  get writable(): WritableStream<Uint8Array | string> {
    this.#lifetime.assertOpen("write");
    this.#stream ??= new DrainingStream({
      // The stream calls `abort` only after a write in progress, which may never end.
      start: ({ signal }) => signal.addEventListener("abort", () => this.#fail(signal.reason)),
      write: (chunk) => this.#write(chunk),
      close: () => this.#close("flush"),
      abort: () => this.#close("discard"),
      onFailure: () => this.close(),
    });
    return this.#stream.writable;
  }

  /** Takes a copy of all of `data`, text as UTF-8, and tells how many bytes that was. */
  write(data: Uint8Array | string): Promise<number> {
    if (this.#lifetime.ended) return Promise.reject(this.#lifetime.closedError("write"));
    return this.#write(data);
  }

  #write(data: Uint8Array | string): Promise<number> {
    const isIdle = this.#queued === 0 && this.#failure === undefined;
    const room = this.#buffer.length - this.#length;
    if (typeof data === "string") {
      if (isIdle && data.length * MAX_UTF8_PER_UNIT <= room) {
        const { written } = encoder.encodeInto(data, this.#buffer.subarray(this.#length));
        this.#length += written;
        return Promise.resolve(written);
      }
    } else if (!(data instanceof Uint8Array)) {
      return Promise.reject(new TypeError("Cannot write: expected a Uint8Array or a string"));
    } else if (isIdle && data.length <= room) {
      this.#append(data);
      return Promise.resolve(data.length);
    }
    const bytes = typeof data === "string" ? encoder.encode(data) : new Uint8Array(data);
    return this.#enqueue(async () => {
      if (bytes.length > this.#buffer.length - this.#length) await this.#sendBuffer();
      if (bytes.length < this.#buffer.length) this.#append(bytes);
      else await this.#send(bytes);
      return bytes.length;
    });
  }

  /** Sends all that has been written, and flushes the transport too if it has a `flush()`. */
  flush(): Promise<void> {
    if (this.#lifetime.ended) return Promise.reject(this.#lifetime.closedError("flush"));
    const flush = () => this.#enqueue(() => this.#flush());
    const drained = this.#stream?.drained;
    return drained ? OptionalWait.of(drained.then(flush), () => {}) : flush();
  }

  /**
   * Flushes, unless `onDispose` says otherwise, then closes the transport, unless `leaveOpen` does.
   * Throws if bytes were lost and no earlier call has said so.
   */
  close(): Promise<void> {
    return this.#close(this.#options.onDispose ?? "flush");
  }

  /** Calls {@linkcode close}. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #close(unsent: "flush" | "discard"): Promise<void> {
    return this.#lifetime.endWith(async () => {
      await using closing = new AsyncDisposableStack();
      if (!this.#options.leaveOpen) closing.defer(() => closeTransport(this.#writer, "io"));
      closing.defer(() => this.#options.signal?.removeEventListener("abort", this.#abort));
      closing.defer(() => this.#fail(this.#lifetime.closedError("write")));
      if (unsent === "discard") return;
      const drained = this.#stream?.drained;
      const hasUnsent = drained !== undefined || this.#length > 0 || this.#queued > 0 ||
        this.#hasLostBytes;
      const owesFlush = this.#isTransportUnflushed && this.#failure === undefined;
      if (!(hasUnsent || owesFlush) || this.#isFailureReceived) return;
      this.#watchdog.restart();
      this.#watchdog.setTimeout(this.#options.closeTimeout ?? defaultCloseTimeout(this.#writer));
      await drained;
      await this.#enqueue(() => this.#flush());
    });
  }

  #enqueue<T>(work: () => Promise<T>): Promise<T> {
    this.#queued++;
    const result = this.#queue.then(async () => {
      try {
        if (this.#failure !== undefined) throw this.#failure.error;
        return await work();
      } catch (error) {
        this.#hasLostBytes = true;
        this.#fail(error);
        throw error;
      } finally {
        this.#queued--;
      }
    });
    this.#queue = result.then(() => {}, () => {});
    return OptionalWait.of(result, () => this.#isFailureReceived = true);
  }

  /** How much of a failed write arrived is unknown, so nothing may follow it. */
  #fail(error: unknown): void {
    this.#failure ??= { error };
    this.#watchdog.interrupt(error);
  }

  #append(bytes: Uint8Array): void {
    this.#buffer.set(bytes, this.#length);
    this.#length += bytes.length;
  }

  async #flush(): Promise<void> {
    await this.#sendBuffer();
    if (this.#writer.flush) await this.#watchdog.watch(Promise.resolve(this.#writer.flush()));
    this.#isTransportUnflushed = false;
  }

  async #sendBuffer(): Promise<void> {
    await this.#send(this.#buffer.subarray(0, this.#length));
    this.#length = 0;
  }

  #send(bytes: Uint8Array): Promise<void> {
    const write = (p: Uint8Array) => {
      if (this.#failure !== undefined) throw this.#failure.error;
      this.#isTransportUnflushed = true;
      return this.#watchdog.watch(this.#writer.write(p));
    };
    return writeAll({ write }, bytes);
  }
}
