// A server's session cache that is kept in memory.
import type { SessionCache } from "../options.ts";

/** Options of {@linkcode MemorySessionCache}. */
export interface MemorySessionCacheOptions {
  /** How many TLS 1.2 sessions are kept. The default is 1,024. */
  size?: number | undefined;
  /** For how many milliseconds a session can be resumed. The default is one hour. */
  expiration?: number | undefined;
}

export const DEFAULT_EXPIRATION = 3_600_000;

/**
 * Keeps a server's most recent sessions in memory. Listeners that share one resume each other's
 * sessions. In TLS 1.3 the client keeps the session, as a ticket, and `size` does not apply.
 *
 * @example
 * ```ts
 * import { MemorySessionCache } from "@scopekit/core/tls/gnutls";
 *
 * const sessionCache = new MemorySessionCache({ size: 10_000, expiration: 600_000 });
 * ```
 */
export class MemorySessionCache implements SessionCache {
  /** For how many milliseconds a session can be resumed. */
  readonly expiration: number;
  readonly #size: number;
  /** Oldest first. */
  readonly #sessions = new Map<string, { data: Uint8Array; expiry: number }>();

  /** Makes an empty cache. */
  constructor(options: MemorySessionCacheOptions = {}) {
    const { size = 1_024, expiration = DEFAULT_EXPIRATION } = options;
    if (!Number.isSafeInteger(size) || size < 1) {
      throw new RangeError(`Cannot create session cache: size must be 1 or more, received ${size}`);
    }
    if (!(expiration > 0)) {
      throw new RangeError(
        `Cannot create session cache: expiration must be above 0, received ${expiration}`,
      );
    }
    this.#size = size;
    this.expiration = expiration;
  }

  /** Keeps a session, and forgets those that have expired or are too many, oldest first. */
  store(id: Uint8Array, data: Uint8Array): void {
    const now = Date.now();
    this.remove(id);
    this.#sessions.set(id.toHex(), { data, expiry: now + this.expiration });
    for (const [key, { expiry }] of this.#sessions) {
      if (this.#sessions.size <= this.#size && expiry > now) break;
      this.#sessions.delete(key);
    }
  }

  /** Gives a session that is still kept and has not expired. */
  retrieve(id: Uint8Array): Uint8Array | undefined {
    const session = this.#sessions.get(id.toHex());
    return session !== undefined && session.expiry > Date.now() ? session.data : undefined;
  }

  /** Forgets a session. */
  remove(id: Uint8Array): void {
    this.#sessions.delete(id.toHex());
  }
}
