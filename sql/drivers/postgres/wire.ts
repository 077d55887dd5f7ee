import { logDebug } from "../../../internal/log.ts";
import { RELEASE_TIMEOUT } from "../../../internal/release.ts";
import type { NotificationHandler } from "../driver.ts";
import { connectionLost } from "../transaction_errors.ts";
import {
  type Client,
  type ClientOptions,
  type ClientQuery,
  type ClientResult,
  createClient,
  type ReservedClient,
} from "./client.ts";
import { clientTimers } from "./client_timers.ts";
import { type Attempt, toSqlError } from "./errors.ts";
import type { Plan } from "./plan_cache.ts";

/** How a statement is sent: compiled once and kept, compiled for one run, or as bare text. */
export type Protocol = "cached" | "once" | "simple";

interface Cancellable {
  cancel(): unknown;
}

const PROTOCOLS = {
  cached: { prepare: true, simple: false },
  once: { prepare: false, simple: false },
  simple: { prepare: false, simple: true },
} as const;

/** One connection to the server, through a client of its own. Once lost, it stays lost. */
export class Wire {
  listener: NotificationHandler | undefined;
  readonly #timers = clientTimers();
  #client!: Client;
  #reserved!: ReservedClient;
  #running: Cancellable | undefined;
  /** A request to cancel goes over a socket of its own, which must not outlast this one. */
  #cancelling: Promise<unknown> | undefined;
  #closing: Promise<void> | undefined;

  static async open(url: string, options: ClientOptions, signal?: AbortSignal): Promise<Wire> {
    const wire = new Wire();
    try {
      wire.#client = await createClient(url, {
        ...options,
        max: 1,
        idle_timeout: 0,
        max_lifetime: null,
        fetch_types: false,
        timers: wire.#timers.timers,
        cancel_timeout: RELEASE_TIMEOUT / 1000,
        onnotice: ({ code }) => logDebug("sql", `The server sent a notice with code ${code}`),
        onnotify: (_channel: string, payload: string) => wire.listener?.notified(payload),
        onclose: (_id: number, error?: Error) => wire.#lose(error),
      } as ClientOptions);
      // Without a reservation the client reconnects silently, and statements then autocommit.
      wire.#reserved = await wire.#client.reserve().signal(signal);
      return wire;
    } catch (error) {
      await wire.#client?.end({ timeout: 0 });
      wire.#timers.clearAll();
      signal?.throwIfAborted();
      if (error instanceof Deno.errors.NotCapable) throw error;
      throw toSqlError(error, { action: "connect", lost: true });
    }
  }

  get closed(): boolean {
    return this.#closing !== undefined;
  }

  get client(): Client {
    return this.#client;
  }

  /** Builds a query, which is sent when it is awaited. */
  query(text: string, params: readonly unknown[], protocol: Protocol): ClientQuery {
    return this.#reserved.unsafe(text, params as never[], PROTOCOLS[protocol]);
  }

  /** Builds a query that is compiled once and kept. */
  planned({ template }: Plan, params: readonly unknown[]): ClientQuery {
    return this.#reserved(template, ...params as never[]);
  }

  /** Joins queries so that they share a round trip, and none runs after one that failed. */
  batch(queries: ClientQuery[]): Promise<ClientResult[]> & Cancellable {
    return this.#reserved.batch(queries) as Promise<ClientResult[]> & Cancellable;
  }

  /** Sends a query, cancelling it on an abort. Its failure is the client's, not yet explained. */
  send<T>(query: PromiseLike<T> & Cancellable, signal: AbortSignal | undefined): Promise<T> {
    return signal?.aborted ? Promise.reject(signal.reason) : this.watch(query, query, signal);
  }

  /** Waits for a part of a query's work. */
  async watch<T>(work: PromiseLike<T>, query: Cancellable, signal?: AbortSignal): Promise<T> {
    const cancel = signal && (() => this.cancel());
    if (cancel) signal.addEventListener("abort", cancel);
    this.#running = query;
    try {
      return await work;
    } finally {
      this.#running = undefined;
      if (cancel) signal.removeEventListener("abort", cancel);
    }
  }

  /** The error for a caller: the signal's reason if that caused it, else a `SqlError`. */
  explain(error: unknown, attempt: Attempt, signal?: AbortSignal): unknown {
    if (signal?.aborted && error === signal.reason) return error;
    const explained = toSqlError(error, { ...attempt, lost: this.closed });
    const lost = explained.kind === "connection";
    if (lost) this.close();
    return signal?.aborted && (lost || explained.code === "57014") ? signal.reason : explained;
  }

  cancel(): void {
    // If the request cannot be made, the client gives the connection up, and the query says so.
    this.#cancelling = Promise.allSettled([this.#cancelling, this.#running?.cancel()]);
  }

  /** Says goodbye if `polite`, which only an idle connection can. */
  close(polite = false): Promise<void> {
    if (this.#closing !== undefined) return this.#closing;
    const timeout = polite && this.#running === undefined ? RELEASE_TIMEOUT / 2 / 1000 : 0;
    this.#closing = Promise.all([this.#client.end({ timeout }), this.#cancelling]).then(
      this.#timers.clearAll,
    );
    this.#reserved.release();
    return this.#closing;
  }

  #lose(cause: Error | undefined): void {
    if (this.closed || this.#reserved === undefined) return;
    this.close();
    this.listener?.lost(connectionLost("read notifications", cause));
  }
}
