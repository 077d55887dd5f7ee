// Sends requests over a wire, each with whatever was put off until then: a BEGIN, the settings that
// a pooler does not keep, the end of a COPY.
import { SqlError } from "../../sql_error.ts";
import { logSql } from "../../text/redact.ts";
import type { TransactionMode } from "../driver.ts";
import { transactionFailed } from "../transaction_errors.ts";
import type {
  ClientDescription,
  ClientQuery,
  ClientResult,
  ClientStatement,
  Compiled,
  Sendable,
} from "./client.ts";
import type { Attempt } from "./errors.ts";
import type { SessionSettings } from "./session_settings.ts";
import type { ShortAnswer } from "./short_answer.ts";
import type { Exchange } from "./shortcut.ts";
import type { Wire } from "./wire.ts";

/** What an error is to tell of a request, and what cancels it. */
export interface Request extends Attempt {
  readonly sql: string;
  readonly signal: AbortSignal | undefined;
}

/** A load whose COPY stays open between its calls. */
export interface OpenCopy {
  readonly isCopying: boolean;
  readonly failure: unknown;
  endCopy(): Promise<void>;
  abandon(): Promise<void>;
}

/** One run of a kept statement. */
export interface ShortRun {
  readonly sql: string;
  readonly statement: ClientStatement | undefined;
  /** Text or null. */
  readonly params: readonly unknown[];
  /** The name of a statement to bind first. */
  readonly sentinel: string | undefined;
}

export const EXECUTE = "execute statement";

export class Sender {
  /** Goes up whenever locks and cursors may have been let go, by a commit or by any rollback. */
  stretch = 0;
  readonly #wire: Wire;
  readonly #settings: SessionSettings;
  /** A BEGIN that waits to share a round trip with the first statement. */
  #unsentBegin: string | undefined;
  /** The last BEGIN that the client sent in a batch, which the server so keeps compiled. */
  #keptBegin: { text: string; query: ClientQuery } | undefined;
  /** The stretch in which the prelude last ran. */
  #preludeRanIn: number | undefined;
  #loader: OpenCopy | undefined;

  constructor(wire: Wire, settings: SessionSettings) {
    this.#wire = wire;
    this.#settings = settings;
  }

  get inTransaction(): boolean {
    return (this.#wire.state.status !== "I" || this.#unsentBegin !== undefined) &&
      !this.#wire.closed;
  }

  get isCopying(): boolean {
    return this.#loader?.isCopying ?? false;
  }

  /** Whether a query can go out by itself, with {@linkcode Wire.send}. */
  get isClear(): boolean {
    return this.#unsentBegin === undefined && this.#isTidy;
  }

  /** Logs what is sent. What is handed over to the client has been logged already. */
  log(text: string): void {
    if (!this.#wire.shortcut.isHandingOver) logSql(text);
  }

  begin({ isolation, readOnly }: TransactionMode): void {
    this.stretch++;
    this.#unsentBegin = "BEGIN" + (isolation ? ` ISOLATION LEVEL ${isolation.toUpperCase()}` : "") +
      (readOnly ? " READ ONLY" : "");
  }

  /**
   * Sends queries in one batch with what must come before them. So none can run, and autocommit,
   * after a BEGIN that failed. An error's `index` is among `queries`.
   */
  async send(
    queries: ClientQuery[],
    request: Request,
    withPrelude = true,
  ): Promise<ClientResult[]> {
    if (this.#loader !== undefined || this.#settings.needsRepair) await this.#tidy(request);
    if (this.#wire.isTooLate(request.signal)) throw request.signal!.reason;
    const begin = this.#unsentBegin;
    const before = this.#takeOpening(withPrelude).map((text) => {
      const query = this.#wire.query(text, [], "cached");
      if (text === begin) this.#keptBegin = { text, query };
      return query;
    });
    this.log(request.sql);
    try {
      const batch = this.#wire.batch([...before, ...queries]);
      return (await this.#wire.send(batch, request.signal)).slice(before.length);
    } catch (error) {
      const failed = error as { index?: number };
      if (error !== request.signal?.reason && failed.index !== undefined) {
        failed.index = Math.max(failed.index - before.length, 0);
      }
      throw error;
    }
  }

  /** Runs a kept statement by the shortcut, with the BEGIN that waits. Gives nothing if it cannot. */
  sendShort<T>(run: ShortRun, exchange: Omit<Exchange<T>, "columns">): Promise<T> | undefined {
    const { shortcut } = this.#wire;
    const compiled = shortcut.ready(run.statement, run.params);
    const { arrays, signal, viaClient } = exchange;
    if (!compiled || !shortcut.isOpen || !this.#isTidy || signal?.aborted) return undefined;
    let { answered } = exchange;
    if (this.#unsentBegin !== undefined) {
      const begin = this.#compiledBegin();
      if (begin === undefined) return undefined;
      this.log(this.#unsentBegin);
      shortcut.messages.bind(begin.name, []).execute();
      answered = (answer) => {
        this.#unsentBegin = undefined;
        return exchange.answered(answer);
      };
    }
    this.log(run.sql);
    if (run.sentinel !== undefined) shortcut.messages.bind(run.sentinel, run.params);
    shortcut.messages.bind(compiled.name, run.params).execute().sync();
    return shortcut.send({ columns: compiled.columns!, arrays, signal, answered, viaClient });
  }

  /** Sends bare text, as a COPY must be sent. Gives the last statement's result. */
  async sendText(request: Request, onBuilt?: (query: ClientQuery) => void): Promise<ClientResult> {
    await this.#tidy(request);
    request.signal?.throwIfAborted();
    // In one message, the statements after one that fails do not run.
    const opening = this.#takeOpening(true);
    this.log(request.sql);
    const query = this.#wire.query([...opening, request.sql].join("; "), [], "simple");
    onBuilt?.(query);
    const result = await this.#explained(query, request);
    return opening.length > 0 && Array.isArray(result) ? result.at(-1) as ClientResult : result;
  }

  /** Sends a statement that begins or ends a transaction. Gives its tag, if it had to be sent. */
  async control(request: Request, kind: "begin" | "commit" | "rollback" | "rollbackTo") {
    const { sql, signal } = request;
    signal?.throwIfAborted();
    const hadPrelude = this.#preludeRanIn === this.stretch++;
    // The prelude ran before the savepoint was made, so its settings survive the rollback.
    if (hadPrelude && kind === "rollbackTo") this.#preludeRanIn = this.stretch;
    if (this.#unsentBegin !== undefined && kind !== "rollbackTo") {
      return this.#unsentBegin = undefined;
    }
    if (this.#loader !== undefined) {
      await (kind === "rollback" || kind === "rollbackTo" ? this.#dropCopy() : this.#tidy(request));
    }
    const opening = this.#takeOpening(false, kind === "begin" || this.#unsentBegin !== undefined);
    this.log(sql);
    const text = [...opening, sql].join("; ");
    const viaClient = async () => {
      const { command } = await this.#explained(this.#wire.query(text, [], "simple"), request);
      return command as string | undefined;
    };
    const { shortcut } = this.#wire;
    if (text !== "COMMIT" || signal?.aborted || !shortcut.isOpen) return await viaClient();
    shortcut.messages.query(text);
    return await shortcut.send({ columns: [], signal, answered: tagOfCommit, viaClient });
  }

  /** Has the server compile a statement and tell of its parameters and columns. */
  async describe(text: string, request: Request): Promise<ClientDescription> {
    await this.#tidy(request);
    // A description cannot be part of a batch, so the prelude needs a transaction to last in.
    const isOwn = this.#settings.preludeIsFromUrl && !this.inTransaction;
    if (isOwn) this.begin({});
    try {
      const opening = this.#takeOpening(this.inTransaction).join("; ");
      if (opening) await this.#explained(this.#wire.query(opening, [], "simple"), request);
      const query = this.#wire.query(text, [], "once");
      query.describe();
      return await this.#explained(query, request) as unknown as ClientDescription;
    } finally {
      if (isOwn && this.inTransaction) {
        await this.control({ ...request, sql: "ROLLBACK", signal: undefined }, "rollback");
      }
    }
  }

  /** The next request ends this loader's COPY. */
  yieldTo(loader: OpenCopy): void {
    this.#loader = loader;
  }

  /** The error for a caller, of one that the client threw. */
  explain(error: unknown, request: Request): unknown {
    const { isProxied } = this.#settings;
    return this.#wire.explain(error, { ...request, isProxied }, request.signal);
  }

  /** Whether nothing but a BEGIN waits to be sent. */
  get #isTidy(): boolean {
    return this.#loader === undefined && !this.#settings.hasPrelude && !this.#settings.needsRepair;
  }

  #compiledBegin(): Compiled | undefined {
    const kept = this.#keptBegin;
    if (kept === undefined || kept.text !== this.#unsentBegin) return undefined;
    return this.#wire.shortcut.ready(kept.query.wire?.statement, []);
  }

  #explained<T>(query: Sendable<T>, request: Request): Promise<T> {
    return this.#wire.send(query, request.signal).catch((error) => {
      throw this.explain(error, request);
    });
  }

  /** The statements that must open the next request. */
  #takeOpening(withPrelude: boolean, begins = this.#unsentBegin !== undefined): string[] {
    const { status } = this.#wire.state;
    const opening = status === "I" && (withPrelude || begins) ? this.#settings.modes : [];
    if (this.#unsentBegin !== undefined) opening.push(this.#unsentBegin);
    const hasRun = status !== "I" && this.#preludeRanIn === this.stretch;
    if (withPrelude && this.#settings.hasPrelude && !hasRun && status !== "E") {
      opening.push(...this.#settings.prelude);
      this.#preludeRanIn = this.inTransaction ? this.stretch : undefined;
    }
    this.#unsentBegin = undefined;
    for (const text of opening) this.log(text);
    return opening;
  }

  async #tidy(request: Request): Promise<void> {
    const loader = this.#loader;
    this.#loader = undefined;
    if (loader?.isCopying) {
      await loader.endCopy();
      const { failure } = loader;
      if (failure instanceof SqlError && failure.kind === "connection") throw failure;
      if (failure !== undefined) throw transactionFailed(request.action, failure);
    }
    if (!this.#settings.needsRepair) return;
    const repairs = this.#settings.takeRepairs();
    this.log(repairs);
    await this.#explained(this.#wire.query(repairs, [], "simple"), request);
  }

  async #dropCopy(): Promise<void> {
    const loader = this.#loader!;
    this.#loader = undefined;
    await loader.abandon();
  }
}

function tagOfCommit({ initial }: ShortAnswer): string {
  return initial === "C" ? "COMMIT" : "ROLLBACK";
}
