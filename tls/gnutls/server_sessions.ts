// Connects a server's session cache to GnuTLS, so that clients can resume sessions.
import { logError } from "../../internal/log.ts";
import { builtin } from "../engines/builtin.ts";
import type { SessionCache } from "../options.ts";
import { optionError } from "../errors.ts";
import type { Bytes } from "./bindings.ts";
import { seal, unseal } from "./envelope.ts";
import { DEFAULT_EXPIRATION } from "./memory_session_cache.ts";

/** TLS 1.3 allows no ticket to live longer. */
const LONGEST_EXPIRATION = 7 * 24 * 3_600_000;
const randomTicketKeys = new WeakMap<SessionCache, Uint8Array>();

/** An application's session cache, made safe to call from inside GnuTLS. */
export class ServerSessions {
  readonly ticketKey: Uint8Array;
  readonly lifetimeInSeconds: number;
  readonly #cache: SessionCache;
  /** Keeps sessions without a client certificate from a server that requires one. */
  readonly #context: string;

  constructor(cache: SessionCache, requireClientCert: boolean) {
    if (
      [cache.store, cache.retrieve, cache.remove].some((method) => typeof method !== "function")
    ) {
      throw optionError("sessionCache", "it needs the methods store, retrieve and remove");
    }
    const { expiration = DEFAULT_EXPIRATION, ticketKey = randomTicketKey(cache) } = cache;
    if (!(expiration > 0)) throw optionError("sessionCache", "its expiration must be above 0");
    if (!(ticketKey instanceof Uint8Array) || ticketKey.length < 32) {
      throw optionError("sessionCache", "its ticketKey must be at least 32 bytes");
    }
    this.#cache = cache;
    this.#context = requireClientCert ? "server with client certificates" : "server";
    this.ticketKey = builtin.crypto.createHmac("sha512", ticketKey).update(this.#context).digest();
    this.lifetimeInSeconds = Math.ceil(Math.min(expiration, LONGEST_EXPIRATION) / 1000);
  }

  store(id: Bytes, data: Bytes): boolean {
    return attempt("store", () => this.#cache.store(id, seal([data], this.#context)), () => true) ??
      false;
  }

  retrieve(id: Bytes): Bytes | undefined {
    return attempt(
      "retrieve",
      () => this.#cache.retrieve(id),
      (envelope) => envelope ? unseal(envelope, this.#context)?.[0] : undefined,
    );
  }

  remove(id: Bytes): void {
    attempt("remove", () => this.#cache.remove(id), () => {});
  }
}

/** An exception cannot pass through C, and a broken cache must cost only a full handshake. */
function attempt<T, U>(action: string, call: () => T, use: (result: T) => U): U | undefined {
  const report = (error: unknown) => logError("tls", `Cannot ${action} cached session`, error);
  try {
    const result = call();
    if (result instanceof Promise) {
      result.catch(report);
      if (action === "retrieve") throw new TypeError("retrieve() must be synchronous");
    }
    return use(result);
  } catch (error) {
    report(error);
    return undefined;
  }
}

function randomTicketKey(cache: SessionCache): Uint8Array {
  if (!randomTicketKeys.has(cache)) {
    randomTicketKeys.set(cache, crypto.getRandomValues(new Uint8Array(32)));
  }
  return randomTicketKeys.get(cache)!;
}
