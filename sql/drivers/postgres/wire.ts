// One connection to the server: its client, its sockets, and the state that the server reports.
import { logDebug } from "../../../internal/log.ts";
import { RELEASE_TIMEOUT } from "../../../internal/release.ts";
import { SqlError } from "../../sql_error.ts";
import type { NotificationHandler } from "../driver.ts";
import { connectionLost } from "../transaction_errors.ts";
import {
  type Client,
  type ClientConnection,
  type ClientOptions,
  type ClientQuery,
  type ClientResult,
  createClient,
  type Sendable,
} from "./client.ts";
import { ClientTimers } from "./client_timers.ts";
import type { Dialer } from "./dialer.ts";
import { type Attempt, toSqlError } from "./errors.ts";
import type { PostgresSocket } from "./postgres_socket.ts";
import { prepareForScram } from "./scram_password.ts";
import { Shortcut } from "./shortcut.ts";
import { OID } from "./values.ts";

/** How a statement is sent: compiled once and kept, compiled for one run, or as bare text. */
export type Protocol = "cached" | "once" | "simple";

/** Where a wire leads, and who logs in. */
export interface Route {
  readonly dialer: Dialer;
  readonly options: ClientOptions;
  readonly password: string;
}

const PROTOCOLS = {
  cached: { prepare: true, simple: false },
  once: { prepare: false, simple: false },
  simple: { prepare: false, simple: true },
} as const;
/** The type of the messages with which a client answers a request to authenticate. */
const AUTHENTICATION_REPLY = 0x70;

/** Once lost, it stays lost. */
export class Wire {
  listener: NotificationHandler | undefined;
  readonly #timers = new ClientTimers();
  /** Ends the dialling, so that the client cannot reconnect and let statements autocommit. */
  readonly #ended = new AbortController();
  /** The session's socket, and those of requests to cancel, none of which may outlast this. */
  readonly #sockets = new Set<PostgresSocket>();
  readonly #dialling = new Set<Promise<unknown>>();
  #client!: Client;
  #connection!: ClientConnection;
  #shortcut: Shortcut | undefined;
  #running: Sendable<unknown> | undefined;
  #stopWatching: (() => void) | undefined;
  #closing: Promise<void> | undefined;

  /** Connects and runs `firstQuery`, whose one row it also gives. */
  static async open(
    route: Route,
    firstQuery: string,
    signal: AbortSignal | undefined,
  ): Promise<[Wire, unknown[]]> {
    const wire = new Wire();
    const logins: PostgresSocket[] = [];
    const giveUp = () => wire.close();
    try {
      wire.#client = await createClient(wire.#clientOptions(route, logins));
      signal?.throwIfAborted();
      signal?.addEventListener("abort", giveUp);
      const query = wire.query(firstQuery, [], "simple");
      const [row] = await query.values();
      signal?.throwIfAborted();
      wire.#connection = query.connection!;
      const socket = logins.findLast(({ destroyed, writableEnded }) =>
        !destroyed && !writableEnded
      );
      if (socket === undefined) throw connectionLost("connect");
      wire.#shortcut = new Shortcut(
        socket,
        wire.#connection,
        !!route.options.query_timeout,
        wire.cancel,
      );
      return [wire, row!];
    } catch (error) {
      // The client leaves a server that fails target_session_attrs, and reports only a lost
      // connection.
      const passedOver = logins.some(({ writableEnded }) => writableEnded);
      if (wire.#client !== undefined) await wire.close();
      signal?.throwIfAborted();
      if (error instanceof Deno.errors.NotCapable) throw error;
      const failure = toSqlError(error, { action: "connect", lost: true });
      const wanted = route.options.target_session_attrs;
      throw wanted && passedOver ? noSuitableServer(wanted, failure) : failure;
    } finally {
      signal?.removeEventListener("abort", giveUp);
    }
  }

  get closed(): boolean {
    return this.#closing !== undefined;
  }

  get client(): Client {
    return this.#client;
  }

  get shortcut(): Shortcut {
    return this.#shortcut!;
  }

  /** What the server has told of the session. */
  get state(): ClientConnection {
    return this.#connection;
  }

  /** Builds a query, to be sent. Its parameters are text or null. */
  query(text: string, params: readonly unknown[], protocol: Protocol): ClientQuery {
    // For a value without a type the client would first ask for one, at the cost of a round trip.
    const values = protocol === "once"
      ? params.map((value) => this.#client.typed(value, OID.unknown))
      : params;
    return this.#client.unsafe(text, values as never[], PROTOCOLS[protocol]) as ClientQuery;
  }

  /** Builds a query that is compiled once and kept. The client finds it quickest by a template. */
  planned(template: TemplateStringsArray, params: readonly unknown[]): ClientQuery {
    return this.#client(template, ...params as never[]) as ClientQuery;
  }

  /** Joins queries so that they share a round trip, and none runs after one that failed. */
  batch(queries: ClientQuery[]): Sendable<ClientResult[]> {
    return this.#client.batch(queries) as unknown as Sendable<ClientResult[]>;
  }

  /** Whether a signal forbids sending. A request that is being handed over has been sent already. */
  isTooLate(signal: AbortSignal | undefined): boolean {
    return signal?.aborted === true && !this.#shortcut?.isHandingOver;
  }

  /** Sends a query, cancelling it on an abort. Its failure is the client's, not yet explained. */
  send<T>(query: Sendable<T>, signal: AbortSignal | undefined): Promise<T> {
    if (this.isTooLate(signal)) return Promise.reject(signal!.reason);
    this.#watch(query, signal);
    this.#timers.startNow(query);
    return query.watch(this.#succeed, this.#fail);
  }

  /** Waits for a step of a COPY that has begun, which an abort cancels. */
  async awaitCopy(step: Promise<unknown>, copy: ClientQuery, signal?: AbortSignal): Promise<void> {
    // The client takes a COPY for finished once it has begun. It would neither cancel it, nor give
    // up on a server that stays silent.
    let limit: ReturnType<typeof setTimeout> | undefined;
    const cancel = () => {
      limit ??= setTimeout(() => this.close(), RELEASE_TIMEOUT);
      copy.active = true;
      return copy.cancel();
    };
    this.#watch({ cancel } as Sendable<unknown>, signal);
    if (signal?.aborted) this.cancel();
    await step.then(this.#succeed, this.#fail).finally(() => clearTimeout(limit));
  }

  /** The error for a caller: the signal's reason if that caused it, else a `SqlError`. */
  explain(error: unknown, attempt: Attempt, signal?: AbortSignal): unknown {
    if (signal?.aborted && error === signal.reason) return error;
    const explained = toSqlError(error, { ...attempt, lost: this.closed });
    const lost = explained.kind === "connection";
    if (lost) this.close();
    return signal?.aborted && (lost || explained.code === "57014") ? signal.reason : explained;
  }

  readonly cancel = (): void => {
    this.#shortcut?.handOver();
    // If the request cannot be made, the client gives the connection up, and the query says so.
    Promise.resolve(this.#running?.cancel()).catch(() => {});
  };

  /** Says goodbye if `polite`, which only an idle connection can. */
  close(polite = false): Promise<void> {
    this.#shortcut?.handOver();
    return this.#closing ??= this.#release(polite && this.#running === undefined);
  }

  async #release(polite: boolean): Promise<void> {
    // The client passes this on to a query that was waiting when the connection was lost.
    this.#ended.abort(Object.assign(new Error("closed"), { code: "CONNECTION_DESTROYED" }));
    await this.#client.end({ timeout: polite ? RELEASE_TIMEOUT / 2 / 1000 : 0 });
    await Promise.allSettled(this.#dialling);
    await Promise.all(Array.from(
      this.#sockets,
      (socket) => new Promise((resolve) => socket.once("close", resolve).destroy()),
    ));
    this.#timers.clearAll();
  }

  #watch(query: Sendable<unknown>, signal: AbortSignal | undefined): void {
    this.#running = query;
    if (signal === undefined) return;
    signal.addEventListener("abort", this.cancel);
    this.#stopWatching = () => signal.removeEventListener("abort", this.cancel);
  }

  readonly #succeed = <T>(value: T): T => {
    this.#stopWatching?.();
    this.#running = this.#stopWatching = undefined;
    return value;
  };

  readonly #fail = (error: unknown): never => {
    throw this.#succeed(error);
  };

  #clientOptions({ dialer, options, password }: Route, logins: PostgresSocket[]): ClientOptions {
    const dial = async (host: string, port: number) => {
      const socket = await dialer.dial(host, port, this.#ended.signal);
      this.#sockets.add(socket.once("close", () => this.#sockets.delete(socket)));
      this.#ended.signal.throwIfAborted();
      if (this.#connection === undefined) logins.push(socket);
      return socket;
    };
    return {
      ...options,
      max: 1,
      idle_timeout: 0,
      max_lifetime: null,
      keep_alive: 0,
      fetch_types: false,
      no_subscribe: true,
      timers: this.#timers,
      cancel_timeout: RELEASE_TIMEOUT / 1000,
      socket: (_options: unknown, host: string, port: number) => {
        const dialling = dial(host, port).finally(() => this.#dialling.delete(dialling));
        this.#dialling.add(dialling);
        return dialling;
      },
      // SCRAM is the only method in which the client has already replied when it needs the
      // password.
      pass: () =>
        logins.at(-1)!.lastSent === AUTHENTICATION_REPLY ? prepareForScram(password) : password,
      onnotice: ({ code }) => logDebug("sql", `The server sent a notice with code ${code}`),
      onnotify: (_channel: string, payload: string) => this.listener?.notified(payload),
      onclose: (_id: number, error?: Error) => this.#lose(error),
    } as ClientOptions;
  }

  #lose(cause: Error | undefined): void {
    if (this.closed) return;
    this.close();
    this.listener?.lost(connectionLost("read notifications", cause));
  }
}

function noSuitableServer(wanted: string, cause: SqlError): SqlError {
  const last = cause.code === "CONNECTION_DESTROYED" ? "" : ` (the last: ${cause.message})`;
  return new SqlError(
    `Cannot connect: no server meets target_session_attrs=${wanted}${last}`,
    { kind: "connection", code: "08001", cause },
  );
}
