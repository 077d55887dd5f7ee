// One session on MySQL or MariaDB.
import { RELEASE_TIMEOUT } from "../../../internal/release.ts";
import { TimeLimit } from "../../../internal/signals.ts";
import type { Result } from "../../results.ts";
import { SqlError, withIndex } from "../../sql_error.ts";
import { logSql } from "../../text/redact.ts";
import type { ParsedStatement, StatementParser } from "../../text/statement_parser.ts";
import type {
  Command,
  Description,
  Link,
  Loader,
  StoredResult,
  TransactionMode,
} from "../driver.ts";
import { transactionEnded } from "../transaction_errors.ts";
import { interrupterFor } from "./cancel.ts";
import { Commands } from "./commands.ts";
import { describeColumn } from "./describe.ts";
import type { Dialer } from "./dial.ts";
import { type Attempt, ERROR, isAboutRow, isServerError, toSqlError } from "./errors.ts";
import { InsertLoader } from "./insert_loader.ts";
import { STATUS } from "./protocol.ts";
import type { ResultReply } from "./replies.ts";
import { ServerCursor } from "./server_cursor.ts";
import { SessionSettings } from "./session_settings.ts";
import type { Definitions } from "./statement_cache.ts";
import { Wire } from "./wire.ts";

/** What the links to one database share. */
export interface MysqlDatabase {
  readonly dialer: Dialer;
  readonly parser: StatementParser;
  /** How the parser reads strings. Each link sets it to what its server last said. */
  readonly syntax: { backslashEscapes: boolean };
  readonly definitions: Definitions;
  readonly bigints: boolean;
  readonly readOnly: boolean;
}

const EXECUTE = "execute statement";
/** Compiled even without parameters, since only binary rows hold a FLOAT exactly. */
const QUERIES = new Set(["select", "with", "values", "table"]);
const COUNTS_ROWS = new Set(["insert", "replace", "update", "delete", "with", "load", "call"]);
/** Statements that run others, which may commit and then begin anew. No flag would show that. */
const RUNS_OTHERS = new Set(["call", "execute", "begin"]);
/** Their locks outlast a transaction. FLUSH has them in FOR EXPORT and WITH READ LOCK. */
const LOCKING = new Set(["lock", "flush"]);
/** After these, a name may stand for a column of another type. */
const DEFINING = new Set(["alter", "create", "drop", "rename"]);
const MARKER = "SAVEPOINT scopekit_marker";
const UNKNOWN_PARAMETER = { type: "", size: null, digits: null, nullable: null };

export class MysqlLink implements Link {
  holdsTableLocks = false;
  readonly #database: MysqlDatabase;
  readonly #wire: Wire;
  readonly #commands: Commands;
  readonly #settings: SessionSettings;
  /** Whether the open transaction came from `begin()`, and not from a statement. */
  #isScoped = false;

  private constructor(wire: Wire, database: MysqlDatabase) {
    const offset = () => this.#settings.offset;
    const reading = { isMariaDb: wire.isMariaDb, bigints: database.bigints, offset };
    this.#database = database;
    this.#wire = wire;
    this.#commands = new Commands(wire, reading, database.definitions);
    this.#settings = new SessionSettings(this.#commands);
  }

  static async open(database: MysqlDatabase, signal?: AbortSignal): Promise<MysqlLink> {
    using limit = new TimeLimit(database.dialer.target.connectTimeout, signal);
    let wire: Wire | undefined;
    try {
      wire = new Wire(await database.dialer.signIn(limit.signal));
      const link = new MysqlLink(wire, database);
      await link.#setUp(limit.signal);
      return link;
    } catch (error) {
      await wire?.close();
      signal?.throwIfAborted();
      if (error instanceof Deno.errors.NotCapable || error instanceof TypeError) throw error;
      throw toSqlError(error, { action: "connect", lost: true });
    }
  }

  get closed(): boolean {
    return this.#wire.closed;
  }

  get inTransaction(): boolean {
    return (this.#wire.status & STATUS.inTransaction) !== 0 && !this.closed;
  }

  /** BEGIN has its own round trip: a statement sent behind one that failed would autocommit. */
  async begin({ isolation, readOnly, signal }: TransactionMode): Promise<void> {
    const texts = [
      ...isolation ? [`SET TRANSACTION ISOLATION LEVEL ${isolation.toUpperCase()}`] : [],
      readOnly ? "START TRANSACTION READ ONLY" : "START TRANSACTION",
    ];
    await this.#attempt({ action: "begin transaction" }, signal, async () => {
      for (const text of texts) {
        logSql(text);
        await this.#commands.query(text, { signal });
      }
    });
    this.#isScoped = true;
  }

  async run(command: Command): Promise<Result<unknown>> {
    const { statement: { source, keyword }, params, signal } = command;
    logSql(source);
    try {
      const isWatched = this.#isScoped && RUNS_OTHERS.has(keyword);
      const reply = await (isWatched ? this.#sendWatched(command) : this.#send(command));
      if (LOCKING.has(keyword)) this.holdsTableLocks = true;
      if (DEFINING.has(keyword)) {
        const isTemporary = command.statement.words[1] === "temporary";
        this.#commands.statements.noteDefinition({ isTemporary });
      }
      if (reply.warnings > 0) await this.#commands.assertNothingWasCut(reply);
      if (this.#settings.mayHaveChanged(keyword, reply.status!)) {
        await this.#settings.follow(keyword);
      }
      this.#noteStatus();
      return resultOf(reply, keyword, this.#database.bigints);
    } catch (error) {
      const failure = await this.#explain(error, { action: EXECUTE, sql: source, params }, signal);
      // A procedure may have changed a setting before it failed, and then no flag tells that.
      if (RUNS_OTHERS.has(keyword)) await this.#settings.follow("").catch(() => this.close());
      throw failure;
    }
  }

  /** One by one: after a deadlock, the sets that were sent ahead would autocommit. */
  async runMany(
    statement: ParsedStatement,
    sets: readonly unknown[][],
    signal?: AbortSignal,
  ): Promise<Result<unknown>> {
    const total: Result<unknown> = { rowCount: 0, rows: [], columns: [] };
    for (const [index, params] of sets.entries()) {
      const result = await this.run({ statement, params, signal }).catch((error) => {
        throw error === signal?.reason ? error : withIndex(error, index);
      });
      if (!this.inTransaction) throw withIndex(transactionEnded(EXECUTE), index);
      total.rowCount += result.rowCount;
      total.columns = result.columns;
      if (result.insertId !== undefined) total.insertId ??= result.insertId;
      for (const row of result.rows) total.rows.push(row);
    }
    return total;
  }

  describe(statement: ParsedStatement, signal?: AbortSignal): Promise<Description> {
    const { text, source, parameterCount } = statement;
    return this.#attempt({ action: "prepare statement", sql: source }, signal, async () => {
      const { id, columns } = await this.#commands.prepare(text, parameterCount, signal);
      await this.#commands.ping(id);
      const parameters = Array.from({ length: parameterCount }, () => UNKNOWN_PARAMETER);
      return { parameters, columns: columns.map(describeColumn) };
    });
  }

  async load(table: string, columns: readonly string[], signal?: AbortSignal): Promise<Loader> {
    const attempt = { action: "insert rows", sql: `INSERT INTO ${table} (${columns.join(", ")})` };
    // Prepares the INSERT now, so that a missing table or column is an error even with no rows.
    await this.#attempt(attempt, signal, async () => {
      const text = `${attempt.sql} VALUES (${columns.map(() => "?")})`;
      await this.#commands.ping((await this.#commands.prepare(text, columns.length, signal)).id);
    });
    return new InsertLoader(table, columns, {
      maxPacket: this.#wire.request.limits.maxPacket,
      insert: (text, params) =>
        this.#attempt({ ...attempt, params }, signal, async () => {
          logSql(attempt.sql);
          return (await this.#commands.execute(text, params, { signal })).affectedRows;
        }),
      canRepeat: (error) => this.#attempt(attempt, signal, () => this.#wasUndone(error)),
    });
  }

  storeResult(command: Command, scroll: boolean): Promise<StoredResult> {
    const { statement: { source: sql }, params, signal } = command;
    logSql(sql);
    const guard = <T>(step: () => Promise<T>, signal?: AbortSignal) =>
      this.#attempt({ action: "move cursor", sql, params }, signal, step);
    return this.#attempt(
      { action: "open cursor", sql, params },
      signal,
      () => ServerCursor.open(this.#commands, command, { scroll, guard }),
    );
  }

  *readScript(script: string): Iterable<ParsedStatement> {
    this.#settings.beginScript();
    const statements = this.#database.parser.readScript(script);
    for (;;) {
      this.#noteStatus();
      const { done, value } = statements.next();
      if (done) return;
      yield value;
    }
  }

  async endScript(hasFailed: boolean): Promise<void> {
    using limit = new TimeLimit(RELEASE_TIMEOUT);
    // A session that cannot be put in order must not be used again.
    await this.#settings.endScript(hasFailed, limit.signal).catch(() => this.close());
    this.#noteStatus();
  }

  async unlockTables(): Promise<void> {
    if (!this.holdsTableLocks) return;
    this.holdsTableLocks = false;
    await this.#commands.query("UNLOCK TABLES").catch(() => this.close());
  }

  cancel(): void {
    this.#wire.cancel();
  }

  close(): Promise<void> {
    return this.#wire.close();
  }

  async #setUp(signal: AbortSignal): Promise<void> {
    const { dialer, readOnly } = this.#database;
    const { maxPacket, maxStatements, maxConnections, server, sessionId } = await this.#settings
      .start(dialer.target, readOnly, signal);
    const { reading: { offset }, statements } = this.#commands;
    this.#wire.request.limits = { maxPacket: Number(maxPacket), offset };
    statements.keepToShare(Number(maxStatements), Number(maxConnections));
    this.#wire.interrupter = interrupterFor(dialer, server, sessionId);
    this.#noteStatus();
  }

  #send(command: Command): Promise<ResultReply> {
    const { statement: { text, keyword }, params } = command;
    return params.length > 0 || QUERIES.has(keyword)
      ? this.#commands.execute(text, params, command)
      : this.#commands.query(text, command);
  }

  /** A transaction's savepoints end with it. If the marker is gone, so is the transaction. */
  async #sendWatched(command: Command): Promise<ResultReply> {
    const { signal } = command;
    await this.#commands.query(MARKER, { signal });
    try {
      return await this.#send(command);
    } finally {
      await this.#commands.query(`RELEASE ${MARKER}`).catch(async (error) => {
        const isGone = isServerError(error) && error.errno === ERROR.noSuchSavepoint;
        if (isGone) await this.#commands.query("ROLLBACK");
        else await this.close();
      });
    }
  }

  /** Whether a failed INSERT was the fault of a row, and left none of its rows behind. */
  async #wasUndone(error: unknown): Promise<boolean> {
    if (!(error instanceof SqlError) || !this.inTransaction || !isAboutRow(error)) return false;
    await this.#commands.query(MARKER);
    // The server warns here if the transaction has written to a table that cannot roll back.
    return (await this.#commands.query(`ROLLBACK TO ${MARKER}`)).warnings === 0;
  }

  #noteStatus(): void {
    const { status } = this.#wire;
    this.#database.syntax.backslashEscapes = (status & STATUS.noBackslashEscapes) === 0;
    this.#isScoped &&= (status & STATUS.inTransaction) !== 0;
  }

  async #attempt<T>(
    attempt: Attempt,
    signal: AbortSignal | undefined,
    work: () => Promise<T>,
  ): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw await this.#explain(error, attempt, signal);
    }
  }

  async #explain(
    error: unknown,
    attempt: Attempt,
    signal: AbortSignal | undefined,
  ): Promise<unknown> {
    if (isServerError(error) && !this.closed) {
      // An error does not say whether it has ended the transaction, or the connection.
      using limit = new TimeLimit(RELEASE_TIMEOUT);
      await this.#commands.ping(undefined, limit.signal).catch(() => this.close());
      this.#noteStatus();
    }
    if (signal?.aborted) return signal.reason;
    const lost = this.closed;
    if (!lost && !isServerError(error)) return error;
    return toSqlError(error, { ...attempt, lost, isMariaDb: this.#wire.isMariaDb });
  }
}

function resultOf(reply: ResultReply, keyword: string, bigints: boolean): Result<unknown> {
  const { shape, rows, affectedRows, insertId } = reply;
  if (shape !== undefined) return { rowCount: rows.length, rows, columns: shape.names };
  const rowCount = COUNTS_ROWS.has(keyword) ? affectedRows : 0;
  if (insertId === 0) return { rowCount, rows, columns: [] };
  return { rowCount, rows, columns: [], insertId: bigints ? BigInt(insertId) : insertId };
}
