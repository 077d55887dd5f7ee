// Wraps a transport to limit how many bytes can be read from it.
import { Lifetime } from "../internal/lifetime.ts";
import { checkLimit } from "../internal/check_number.ts";
import { optionsCheck } from "../internal/check_options.ts";
import { checkTransport } from "./wrapping/check_transport.ts";
import { ReadLimitError } from "./errors.ts";
import type { Reader, WrapperOptions } from "./types.ts";
import { wrap, type Wrapped } from "./wrapping/wrapper.ts";

/** The controls that {@linkcode withReadLimit} adds to a transport. */
export interface ReadLimitControls {
  /** How many more bytes may be read: `Infinity` without a limit. */
  readonly remaining: number;
  /** Allows `bytes` more bytes, counted from now. */
  setReadLimit(bytes: number): void;
  /** Lifts the limit. */
  cancelReadLimit(): void;
}

/** The transport `T` under a read limit. */
export type LimitedTransport<T = Reader> = Wrapped<T> & ReadLimitControls;

const checkOptions = optionsCheck<WrapperOptions>("set read limit", { leaveOpen: true });

/**
 * Bounds how much can be read from a transport. Input of exactly `bytes` bytes ends normally. The
 * byte after them throws a {@linkcode ReadLimitError}, and is still there once the limit is raised.
 *
 * @example
 * ```ts
 * import { fromStream, withReadLimit } from "@scopekit/core/io";
 *
 * await using input = withReadLimit(fromStream(new Blob(["hello"]).stream()), 1_000);
 * await input.read(new Uint8Array(16));
 * console.log(input.remaining); // 995
 * ```
 */
export function withReadLimit<T extends Reader>(
  transport: T,
  bytes: number,
  options: WrapperOptions = {},
): LimitedTransport<T> {
  checkTransport(transport, "read");
  checkOptions(options);
  let limit = checkLimit(bytes, "set read limit");
  let remaining = limit;
  /** Bytes past the limit. Only by reading one can the end of the input be told from an excess. */
  let held = new Uint8Array();
  const lifetime = new Lifetime("LimitedTransport");

  async function read(p: Uint8Array): Promise<number | null> {
    lifetime.assertOpen("read");
    if (p.length === 0) return 0;
    if (held.length === 0) {
      const allowed = p.length <= remaining ? p : p.subarray(0, Math.max(remaining, 1));
      let size;
      try {
        size = await transport.read(allowed);
      } finally {
        lifetime.assertOpen("read");
      }
      if (size === null) return null;
      if (size <= remaining && held.length === 0) {
        remaining -= size;
        return size;
      }
      hold(p.subarray(0, size));
    }
    if (remaining === 0) {
      throw new ReadLimitError(`Cannot read: the input is over the limit of ${limit} bytes`);
    }
    const size = Math.min(held.length, p.length, remaining);
    p.set(held.subarray(0, size));
    held = held.subarray(size);
    remaining -= size;
    return size;
  }

  function hold(excess: Uint8Array): void {
    const joined = new Uint8Array(held.length + excess.length);
    joined.set(held);
    joined.set(excess, held.length);
    held = joined;
  }

  function setReadLimit(bytes: number): void {
    lifetime.assertOpen("set read limit");
    remaining = limit = checkLimit(bytes, "set read limit");
  }

  return wrap(transport, {
    read,
    get remaining() {
      return remaining;
    },
    setReadLimit,
    cancelReadLimit: () => setReadLimit(Infinity),
  }, { lifetime, leaveOpen: options.leaveOpen });
}
