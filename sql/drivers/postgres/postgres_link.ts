import type {
  Command,
  Description,
  Link,
  Loader,
  NotificationHandler,
  StoredResult,
  TransactionMode,
} from "../driver.ts";
import { logSql } from "../../text/redact.ts";
import type { Result } from "../../results.ts";
import { SqlError } from "../../sql_error.ts";
import { quoteName } from "../../text/fragment.ts";
import type { ParsedStatement } from "../../text/statement_parser.ts";
import type { ClientDescription, ClientOptions, ClientQuery, ClientResult } from "./client.ts";
import { CopyLoader } from "./copy_loader.ts";
import { describeTypes } from "./describe.ts";
import { isStalePlan } from "./errors.ts";
import { mayAlter, PlanCache } from "./plan_cache.ts";
import { type Ask, ResultReader } from "./result_reader.ts";
import { ServerCursor } from "./server_cursor.ts";
import { type Protocol, Wire } from "./wire.ts";

/** What the links to one database share. */
export interface PostgresDatabase {
  readonly url: string;
  readonly options: ClientOptions;
  /** Goes up when one of them changes a table. */
  readonly schema: { version: number };
}

/** One exchange with the server. */
interface Request {
  text: string;
  /** The text to show in the log and in errors, if it differs. */
  source?: string | undefined;
  params?: readonly unknown[] | undefined;
  protocol: Protocol;
  /** For an application's statement that is worth caching, whose tables may change. */
  statement?: ParsedStatement | undefined;
  /** COMMIT in an aborted transaction succeeds, with the tag ROLLBACK. */
  commits?: boolean | undefined;
  isRetry?: boolean | undefined;
  arrays?: boolean | undefined;
  signal?: AbortSignal | undefined;
}

const EXECUTE = "execute statement";
const WORTH_CACHING = /^(?:select|insert|update|delete|with|values|merge|savepoint|release)$/;
const CHANGES_SCHEMA = /^(?:create|alter|drop|do)$/;
const MAX_CHANNEL_BYTES = 63;

export class PostgresLink implements Link {
  readonly #wire: Wire;
  readonly #plans: PlanCache;
  readonly #reader: ResultReader;
  #inTransaction = false;
  /** Whether the server refuses statements until a rollback. */
  #aborted = false;
  #changedSchema = false;
  /** A BEGIN that waits to share a round trip with the first statement. */
  #unsentBegin: string | undefined;
  #loader: CopyLoader | undefined;
  #cursorCount = 0;
  /** Cursors from outside an aborted transaction, in which they could not be closed. */
  readonly #unclosed: string[] = [];

  private constructor(wire: Wire, schema: PostgresDatabase["schema"]) {
    this.#wire = wire;
    this.#plans = new PlanCache(schema);
    this.#reader = new ResultReader(wire.client, this.#ask);
  }

  static async open(database: PostgresDatabase, signal?: AbortSignal): Promise<PostgresLink> {
    return new PostgresLink(
      await Wire.open(database.url, database.options, signal),
      database.schema,
    );
  }

  get closed(): boolean {
    return this.#wire.closed;
  }

  get inTransaction(): boolean {
    return this.#inTransaction && !this.closed;
  }

  begin({ isolation, readOnly }: TransactionMode): void {
    this.#unsentBegin = "BEGIN" + (isolation ? ` ISOLATION LEVEL ${isolation.toUpperCase()}` : "") +
      (readOnly ? " READ ONLY" : "");
    this.#inTransaction = true;
  }

  run({ statement, params, arrays, signal }: Command): Promise<Result<unknown>> {
    if (statement.control !== undefined) return this.#control(statement, signal);
    const { text, source, keyword } = statement;
    if (WORTH_CACHING.test(keyword)) {
      const request = {
        text,
        source,
        statement,
        params,
        protocol: "cached",
        arrays,
        signal,
      } as const;
      if (!mayAlter(this.#plans.planFor(statement), params)) return this.#send(request);
      return this.#checkTypes(statement, signal).then(() => this.#send(request));
    }
    if (keyword === "copy" && /\b(?:from\s+stdin|to\s+stdout)\b/i.test(text)) {
      throw new TypeError(
        `Cannot ${EXECUTE}: to COPY through the client, use insertMany() or cursor()`,
      );
    }
    const result = this.#send({ text, source, params, protocol: "once", arrays, signal });
    return CHANGES_SCHEMA.test(keyword) ? result.finally(() => this.#noteChange()) : result;
  }

  async runMany(
    statement: ParsedStatement,
    sets: readonly unknown[][],
    signal?: AbortSignal,
  ): Promise<Result<unknown>> {
    await this.#catchUp(signal);
    const known = this.#plans.planFor(statement);
    if (sets.some((params) => mayAlter(known, params))) await this.#checkTypes(statement, signal);
    logSql(statement.source);
    const plan = this.#plans.planFor(statement);
    const batch = this.#wire.batch(
      sets.map((params) => this.#wire.planned(plan, params)),
    );
    const results = await this.#wire.send(batch, signal).catch((error) => {
      throw this.#failure(error, { source: statement.source, params: sets[error?.index], signal });
    });
    plan.types ??= results[0]!.statement.types;
    const { rows, columns } = await this.#reader.read(results[0]!, results.flat());
    return { rowCount: results.reduce((sum, { count }) => sum + (count ?? 0), 0), rows, columns };
  }

  async describe(statement: ParsedStatement, signal?: AbortSignal): Promise<Description> {
    const { types, columns } = await this.#describe(statement, "prepare statement", signal);
    return await describeTypes(types, columns, this.#ask);
  }

  async load(table: string, columns: readonly string[], signal?: AbortSignal): Promise<Loader> {
    const action = "insert rows";
    const source = `COPY ${table} (${columns.join(", ")}) FROM STDIN`;
    const text = `SELECT ${columns.join(", ")} FROM ${table}`;
    const described = await this.#describe({ text, source }, action, signal);
    const translate = (error: unknown) => this.#failure(error, { action, source, signal });
    let copy: ClientQuery;
    const loader: CopyLoader = new CopyLoader({
      serializers: described.columns.map(({ type }) =>
        this.#wire.client.options.serializers[type]!
      ),
      start: async () => {
        await this.#catchUp(signal);
        logSql(source);
        this.#loader = loader;
        signal?.throwIfAborted();
        copy = this.#wire.query(source, [], "simple");
        return await this.#wire.watch(copy.writable(), copy, signal).catch((error) => {
          throw translate(error);
        });
      },
      translate,
      watch: (waiting) => this.#wire.watch(waiting, copy, signal),
      signal,
    });
    return loader;
  }

  async storeResult(
    { statement, params, arrays, signal }: Command,
    scroll: boolean,
  ): Promise<StoredResult> {
    const name = `scopekit_cursor_${++this.#cursorCount}`;
    const held = !this.#inTransaction;
    const kind = `${scroll ? "" : "NO "}SCROLL CURSOR${held ? " WITH HOLD" : ""}`;
    const declaring = (query: string) => `DECLARE ${name} ${kind} FOR ${query}`;
    const [text, source] = [declaring(statement.text), declaring(statement.source)];
    await this.#send({ text, source, params, protocol: "once", signal });
    return new ServerCursor(name, {
      run: (text, protocol, signal) => this.#send({ text, protocol, arrays, signal }),
      close: async () => {
        if (this.#aborted) return void (held && this.#unclosed.push(name));
        if (held || this.#inTransaction) {
          await this.#send({ text: `CLOSE ${name}`, protocol: "simple" });
        }
      },
    });
  }

  async listen(channel: string, handler: NotificationHandler, signal?: AbortSignal): Promise<void> {
    const text = `LISTEN ${quoteName(channel)}`;
    // The server would cut the name short, and listen to another channel.
    if (new TextEncoder().encode(channel).length > MAX_CHANNEL_BYTES) {
      throw new RangeError(
        `Cannot listen: a channel's name has at most ${MAX_CHANNEL_BYTES} bytes`,
      );
    }
    this.#wire.listener = handler;
    await this.#send({ text, protocol: "simple", signal });
  }

  cancel(): void {
    this.#wire.cancel();
  }

  close(): Promise<void> {
    return this.#wire.close(!this.#loader?.isCopying);
  }

  readonly #ask: Ask = async (text, params) =>
    (await this.#send({ text, params, protocol: "cached", arrays: true })).rows as unknown[][];

  async #send(request: Request): Promise<Result<unknown>> {
    const { text, source = text, params = [], protocol, arrays, signal } = request;
    if (this.#loader !== undefined) await this.#endCopy();
    const plan = request.statement && this.#plans.planFor(request.statement);
    const query = plan
      ? this.#wire.planned(plan, params)
      : this.#wire.query(text, params, protocol);
    if (arrays) query.values();
    let result: ClientResult;
    let rows: unknown[] = [];
    try {
      signal?.throwIfAborted();
      const begin = this.#takeBegin();
      logSql(source);
      if (begin === undefined) {
        // The client's own array has a class of its own.
        query.forEach((row) => void rows.push(row));
        result = await this.#wire.send(query, signal);
      } else {
        // In one batch, a statement cannot run, and autocommit, after a BEGIN that failed.
        result = (await this.#wire.send(this.#wire.batch([begin, query]), signal))[1]!;
        rows = Array.from(result);
      }
    } catch (error) {
      if (error instanceof Error && error !== signal?.reason) {
        Reflect.deleteProperty(error, "index");
      }
      const failure = this.#failure(error, { source, params, signal });
      if (!isStalePlan(error) || this.#inTransaction || request.isRetry) throw failure;
      return this.#send({ ...request, isRetry: true });
    }
    if (plan) plan.types ??= result.statement.types;
    if (request.commits && result.command === "ROLLBACK") throw rolledBackInstead();
    return this.#reader.read(result, rows, arrays);
  }

  async #control(statement: ParsedStatement, signal?: AbortSignal): Promise<Result<unknown>> {
    const { text, control } = statement;
    const ends = control === "commit" || control === "rollback";
    let result: Result<unknown> = { rowCount: 0, rows: [], columns: [] };
    signal?.throwIfAborted();
    try {
      const request = { text, protocol: "simple", commits: control === "commit", signal } as const;
      if (ends && this.#unsentBegin !== undefined) this.#unsentBegin = undefined;
      else result = await this.#send(request);
      this.#inTransaction = !ends;
      this.#aborted = false;
    } catch (error) {
      // The server ends a transaction that it refuses to commit. One whose COMMIT was cancelled
      // before it left is still open, so that counts as open, and is rolled back.
      if (ends && !signal?.aborted) this.#inTransaction = this.#aborted = false;
      throw error;
    } finally {
      if (this.#changedSchema) this.#noteChange();
    }
    for (const name of this.#unclosed.splice(0)) {
      await this.#send({ text: `CLOSE ${name}`, protocol: "simple" });
    }
    return result;
  }

  async #describe(
    { text, source }: { text: string; source: string },
    action: string,
    signal: AbortSignal | undefined,
  ): Promise<ClientDescription> {
    await this.#catchUp(signal);
    const query = this.#wire.query(text, [], "once");
    query.describe();
    try {
      return await this.#wire.send(query, signal) as unknown as ClientDescription;
    } catch (error) {
      throw this.#failure(error, { action, source, signal });
    }
  }

  /** Does what was put off, before an exchange that cannot take it along. */
  async #catchUp(signal: AbortSignal | undefined): Promise<void> {
    await this.#endCopy();
    const text = this.#unsentBegin;
    this.#unsentBegin = undefined;
    if (text !== undefined) await this.#send({ text, protocol: "simple", signal });
  }

  async #endCopy(): Promise<void> {
    const loader = this.#loader;
    this.#loader = undefined;
    await loader?.endCopy();
  }

  #takeBegin(): ClientQuery | undefined {
    const text = this.#unsentBegin;
    if (text === undefined) return undefined;
    this.#unsentBegin = undefined;
    logSql(text);
    return this.#wire.query(text, [], "cached");
  }

  #failure(error: unknown, request: Partial<Request> & { action?: string }): unknown {
    const { action = EXECUTE, source: sql, params, signal } = request;
    this.#aborted = this.#inTransaction;
    if (isStalePlan(error)) this.#plans.invalidate();
    return this.#wire.explain(error, { action, sql, params }, signal);
  }

  /** Has a statement compiled anew if its parameters' types have changed. */
  async #checkTypes(statement: ParsedStatement, signal: AbortSignal | undefined): Promise<void> {
    const { types } = await this.#describe(statement, EXECUTE, signal);
    if (String(types) !== String(this.#plans.planFor(statement).types)) {
      this.#plans.invalidate();
    }
  }

  /** Others see a change when it commits, and a rollback is a change too. */
  #noteChange(): void {
    this.#plans.invalidate();
    this.#changedSchema = this.#inTransaction;
  }
}

function rolledBackInstead(): SqlError {
  const message = "Cannot commit: the transaction had failed, and the server rolled it back";
  return new SqlError(message, { kind: "other", code: "25P02", sql: "COMMIT" });
}
