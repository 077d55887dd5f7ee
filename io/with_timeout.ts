// Wraps a transport to limit how long its reads and writes wait.
import { Lifetime } from "../internal/lifetime.ts";
import { checkAmount } from "../internal/check_number.ts";
import { optionsCheck } from "../internal/check_options.ts";
import { checkTransport } from "./wrapping/check_transport.ts";
import { TimeoutError } from "./errors.ts";
import type { Reader, Transport, WrapperOptions, Writer } from "./types.ts";
import { Watchdog } from "./waiting/watchdog.ts";
import { wrap, type Wrapped } from "./wrapping/wrapper.ts";

/** Options of {@linkcode withTimeout}. Durations are milliseconds, and unlimited by default. */
export interface TimeoutOptions extends WrapperOptions {
  /** The longest wait of one read. */
  read?: number | undefined;
  /** The longest wait of one write. */
  write?: number | undefined;
  /** The time from now after which every read and write throws, however lively the peer. */
  deadline?: number | undefined;
  /** Makes reads and writes, pending ones too, throw the signal's reason. */
  signal?: AbortSignal | undefined;
}

/** The controls that {@linkcode withTimeout} adds. Each also applies to a wait in progress. */
export interface TimeoutControls {
  /** Bounds the wait of each read. */
  setReadTimeout(duration: number): void;
  /** Lets reads wait until the deadline. */
  cancelReadTimeout(): void;
  /** Bounds the wait of each write. */
  setWriteTimeout(duration: number): void;
  /** Lets writes wait until the deadline. */
  cancelWriteTimeout(): void;
  /** Sets the deadline to `duration` milliseconds from now. */
  setDeadline(duration: number): void;
  /** Lifts the deadline. */
  cancelDeadline(): void;
}

/** The transport `T` under timeouts. */
export type TimedTransport<T = Reader & Writer> = Wrapped<T> & TimeoutControls;

const checkOptions = optionsCheck<TimeoutOptions>("set timeouts", {
  read: true,
  write: true,
  deadline: true,
  signal: true,
  leaveOpen: true,
}, {
  readTimeout: { use: "read" },
  writeTimeout: { use: "write" },
  timeout: {
    use: "deadline",
    matters: (value, { read, write }) =>
      Boolean(value) && read === undefined && write === undefined,
  },
});
/** The most that one read asks for, and so the most memory that the wrapper holds. */
const LARGEST_READ = 1 << 20;

/**
 * Bounds how long a transport's reads and writes wait: past that, they throw a
 * {@linkcode TimeoutError}. Reading on after a timeout loses no byte. A write that timed out may
 * have been sent in part, so later writes throw.
 *
 * @example
 * ```ts
 * import { fromStream, TimeoutError, withTimeout } from "@scopekit/core/io";
 *
 * await using silent = withTimeout(fromStream(new ReadableStream()), { read: 10 });
 * const outcome = await silent.read(new Uint8Array(16)).catch((error) => error);
 * console.log(outcome instanceof TimeoutError); // true
 * ```
 */
export function withTimeout<T extends Transport>(
  transport: T,
  options: TimeoutOptions = {},
): TimedTransport<T> {
  checkTransport(transport, "read", "write");
  checkOptions(options);
  if (typeof options === "number") {
    throw new TypeError(`Cannot set timeouts: expected options, such as { read: ${options} }`);
  }
  const { read = Infinity, write = Infinity, deadline = Infinity, signal, leaveOpen } = options;
  const reads = new Watchdog("read");
  const writes = new Watchdog("write");
  const setDeadline = (duration: number) => {
    const time = performance.now() + duration;
    reads.setDeadline(time);
    writes.setDeadline(time);
  };
  reads.setTimeout(checkAmount(read, "it", "set read timeout"));
  writes.setTimeout(checkAmount(write, "it", "set write timeout"));
  setDeadline(checkAmount(deadline, "it", "set deadline"));

  const lifetime = new Lifetime("TimedTransport");
  const control = (action: string, set: (duration: number) => void) => (duration: number) => {
    lifetime.assertOpen(action);
    set(checkAmount(duration, "it", action));
  };
  const controls: TimeoutControls = {
    setReadTimeout: control("set read timeout", (duration) => reads.setTimeout(duration)),
    cancelReadTimeout: () => controls.setReadTimeout(Infinity),
    setWriteTimeout: control("set write timeout", (duration) => writes.setTimeout(duration)),
    cancelWriteTimeout: () => controls.setWriteTimeout(Infinity),
    setDeadline: control("set deadline", setDeadline),
    cancelDeadline: () => controls.setDeadline(Infinity),
  };
  const assertUsable = (action: string) => {
    lifetime.assertOpen(action);
    signal?.throwIfAborted();
  };
  if ("read" in transport) Object.assign(controls, timedReader(transport, reads, assertUsable));
  if ("write" in transport) Object.assign(controls, timedWriter(transport, writes, assertUsable));

  const abort = () => {
    reads.interrupt(signal?.reason);
    writes.interrupt(signal?.reason);
  };
  signal?.addEventListener("abort", abort, { once: true });
  const onClose = () => {
    signal?.removeEventListener("abort", abort);
    reads.interrupt(lifetime.closedError("read"));
    writes.interrupt(lifetime.closedError("write"));
  };
  return wrap(transport, controls, { lifetime, leaveOpen, onClose });
}

type Guard = (action: string) => void;

/** A pending read cannot be cancelled, so it goes to a buffer of ours and serves the next call. */
function timedReader(reader: Reader, watchdog: Watchdog, assertUsable: Guard): Reader {
  let buffer = new Uint8Array();
  let start = 0;
  let end = 0;
  let pending: Promise<number | null> | undefined;

  return {
    async read(p) {
      assertUsable("read");
      const now = performance.now();
      watchdog.assertInTime(now);
      if (p.length === 0) return 0;
      while (start === end) {
        if (pending === undefined) {
          const size = Math.min(p.length, LARGEST_READ);
          if (buffer.length < size) buffer = new Uint8Array(size);
          pending = reader.read(size === buffer.length ? buffer : buffer.subarray(0, size));
        }
        const awaited = pending;
        let size;
        try {
          size = await watchdog.watch(awaited, now);
        } catch (error) {
          // An error of the transport's own ends its read. One of ours leaves it pending.
          if (pending === awaited && await hasFailedWith(awaited, error)) pending = undefined;
          throw error;
        }
        // Of reads that overlap, the first takes the result.
        if (pending !== awaited) continue;
        pending = undefined;
        if (size === null || size === 0) return size;
        start = 0;
        end = size;
      }
      const size = Math.min(p.length, end - start);
      p.set(size === buffer.length ? buffer : buffer.subarray(start, start + size));
      start += size;
      return size;
    },
  };
}

function hasFailedWith(work: Promise<unknown>, error: unknown): Promise<boolean> {
  return Promise.race([work, undefined]).then(() => false, (cause) => cause === error);
}

function timedWriter(writer: Writer, watchdog: Watchdog, assertUsable: Guard): Writer {
  let timedOut: TimeoutError | undefined;

  async function timed<T>(work: () => Promise<T>): Promise<T> {
    assertUsable("write");
    if (timedOut !== undefined) {
      const message = "Cannot write: an earlier write timed out, and may have been sent in part";
      throw new TimeoutError(message, { cause: timedOut });
    }
    const now = performance.now();
    watchdog.assertInTime(now);
    try {
      return await watchdog.watch(work(), now);
    } catch (error) {
      if (error instanceof TimeoutError) timedOut = error;
      throw error;
    }
  }

  const timedMethods: Writer & Record<string, unknown> = {
    write: (p) => timed(() => writer.write(p)),
  };
  // These wait for the peer as a write does.
  for (const name of ["flush", "closeWrite"]) {
    const method = Reflect.get(writer, name);
    if (typeof method === "function") {
      timedMethods[name] = () => timed(() => Promise.resolve(method.call(writer)));
    }
  }
  return timedMethods;
}
