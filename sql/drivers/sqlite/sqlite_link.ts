// One session on a SQLite database.
import { setImmediate } from "node:timers";
import type {
  Awaitable,
  Command,
  Description,
  Link,
  Loader,
  StoredResult,
  TransactionMode,
} from "../driver.ts";
import { logSql } from "../../text/redact.ts";
import type { Result } from "../../results.ts";
import { connectionLost } from "../transaction_errors.ts";
import { SqlError, withIndex } from "../../sql_error.ts";
import type { ParsedStatement } from "../../text/statement_parser.ts";
import { parseDeclaredType } from "../../values/declared_type.ts";
import { takesDocuments } from "./document_columns.ts";
import { toSqlError } from "./errors.ts";
import { assertKeepsForeignKeys } from "./foreign_keys.ts";
import type { Handle } from "./handle.ts";
import { LockWait } from "./lock_wait.ts";
import { SpooledResult } from "./spooled_result.ts";

const WRITES = new Set(["insert", "update", "delete", "replace", "with"]);
const OPENS_LEVEL = new Set(["begin", "savepoint"]);
const CONTROLS = new Set([...OPENS_LEVEL, "commit", "end", "rollback", "release"]);
const QUERIES = new Set(["select", "values"]);
const WORTH_CACHING = new Set([...WRITES, ...CONTROLS, ...QUERIES]);
const TAKES_WRITE_LOCK = /\b(?:immediate|exclusive)\b/i;
/** How many rows a bulk load inserts before it lets other tasks run. */
const ROWS_PER_TURN = 10_000;
const TAKES_NULL = `SELECT NOT "notnull" AND pk = 0 FROM pragma_table_xinfo(?, ?) WHERE name = ?`;

export class SqliteLink implements Link {
  readonly #handle: Handle;
  readonly #locks: LockWait;
  #closed = false;

  constructor(handle: Handle, busyTimeout: number) {
    this.#handle = handle;
    this.#locks = new LockWait(handle, busyTimeout);
  }

  get closed(): boolean {
    return this.#closed;
  }

  get inTransaction(): boolean {
    return !this.#closed && this.#locks.inTransaction;
  }

  /** Checks that the file is a database. A new one gets WAL, so that readers never wait. */
  async initialize(writable: boolean, signal?: AbortSignal): Promise<void> {
    await this.#locks.run(() => {
      const isNew = this.#handle.ask("PRAGMA page_count", [], "connect")[0]![0] === 0n;
      if (isNew && writable) this.#handle.ask("PRAGMA journal_mode = WAL", [], "connect");
    }, signal);
  }

  begin({ readOnly, signal }: TransactionMode): Awaitable<void> {
    // A writer that took its lock late could only fail, if another had written meanwhile.
    const text = readOnly ? "BEGIN" : "BEGIN IMMEDIATE";
    const begin = () => {
      this.#execute({ text, source: text, keyword: "begin" }, []);
      if (readOnly) this.#handle.refuseWrites();
    };
    return this.#locks.run(begin, signal, !readOnly);
  }

  run({ statement, params, arrays, signal }: Command): Awaitable<Result<unknown>> {
    return this.#locks.run(() => this.#execute(statement, params, arrays), signal);
  }

  async runMany(
    statement: ParsedStatement,
    sets: readonly unknown[][],
    signal?: AbortSignal,
  ): Promise<Result<unknown>> {
    const total: Result<unknown> = { rowCount: 0, rows: [], columns: [] };
    signal?.throwIfAborted();
    for (const [index, params] of sets.entries()) {
      try {
        const running = this.run({ statement, params, signal });
        const { rowCount, rows, columns } = running instanceof Promise ? await running : running;
        total.rowCount += rowCount;
        total.columns = columns;
        for (const row of rows) total.rows.push(row);
      } catch (error) {
        throw error instanceof SqlError ? withIndex(error, index) : error;
      }
    }
    return total;
  }

  describe(statement: ParsedStatement, signal?: AbortSignal): Awaitable<Description> {
    const unknown = { type: "", size: null, digits: null, nullable: null };
    const describe = () => ({
      parameters: Array.from({ length: statement.parameterCount }, () => unknown),
      columns: this.#compile(statement.text, "prepare statement").columns().map((origin) => {
        const { name, type, table, database, column } = origin;
        const [row] = table === null ? [] : this.#handle.ask(TAKES_NULL, [table, database, column]);
        return { name, ...parseDeclaredType(type), nullable: row ? row[0] === 1n : null };
      }),
    });
    return this.#locks.run(() => {
      this.#handle.refreshSchema();
      return describe();
    }, signal);
  }

  takesDocuments(statement: ParsedStatement, signal?: AbortSignal): Awaitable<boolean[]> {
    return this.#locks.run(() => {
      try {
        return takesDocuments(this.#handle, statement);
      } catch (error) {
        throw toSqlError(error, { action: "execute statement", sql: statement.source });
      }
    }, signal);
  }

  load(table: string, columns: readonly string[], signal?: AbortSignal): Loader {
    const action = "insert rows";
    const sql = `INSERT INTO ${table} (${columns.join(", ")}) VALUES (${columns.map(() => "?")})`;
    const insert = this.#compile(sql, action);
    logSql(sql);
    let index = 0;
    let loaded = 0;
    return {
      add: (params) => {
        try {
          this.#handle.expectWrite();
          loaded += insert.run(params, true).rowCount;
        } catch (error) {
          this.#handle.settle();
          this.#locks.leaveGate();
          throw withIndex(toSqlError(error, { action, sql, params }), index);
        }
        return ++index % ROWS_PER_TURN === 0;
      },
      flush: async () => {
        await new Promise((resolve) => setImmediate(resolve));
        signal?.throwIfAborted();
        if (this.#closed) throw connectionLost(action);
      },
      finish: () => loaded,
    };
  }

  storeResult(command: Command): Awaitable<StoredResult> {
    return this.#locks.run(() => new SpooledResult(this.#handle, command), command.signal);
  }

  cancel(): void {
    const message = "Cannot execute statement: it was cancelled while it waited for a lock";
    this.#locks.interrupt(new SqlError(message, { kind: "other", code: "SQLITE_INTERRUPT" }));
  }

  // deno-lint-ignore require-await -- A failure must reach the caller as a rejection.
  async close(): Promise<void> {
    if (this.#closed) return;
    const mustRollBack = this.#handle.isShared && this.inTransaction;
    this.#closed = true;
    this.#locks.interrupt(connectionLost("execute statement"));
    try {
      if (mustRollBack) {
        this.#execute({ text: "ROLLBACK", source: "ROLLBACK", keyword: "rollback" }, []);
      }
      if (!this.#handle.isShared) this.#handle.close();
    } finally {
      this.#locks.leaveGate();
    }
  }

  #execute(
    { text, source, keyword }: Pick<ParsedStatement, "text" | "source" | "keyword">,
    params: readonly unknown[],
    arrays?: boolean,
  ): Result<unknown> {
    const handle = this.#handle;
    logSql(source);
    const controls = CONTROLS.has(keyword);
    const mayWrite = !controls && !QUERIES.has(keyword);
    try {
      if (mayWrite) handle.expectWrite();
      else if (OPENS_LEVEL.has(keyword)) handle.rollbackPoints++;
      if (keyword === "pragma" && handle.inTransaction) assertKeepsForeignKeys(handle, text);
      const compiled = WORTH_CACHING.has(keyword) ? handle.cached(text) : handle.compile(text);
      const result = compiled.run(params, WRITES.has(keyword), arrays);
      if (controls) handle.settle();
      if (mayWrite || (keyword === "begin" && TAKES_WRITE_LOCK.test(text))) handle.noteWrite();
      return result;
    } catch (error) {
      handle.settle();
      throw toSqlError(error, { action: "execute statement", sql: source, params });
    }
  }

  #compile(sql: string, action: string) {
    try {
      return this.#handle.compile(sql);
    } catch (error) {
      throw toSqlError(error, { action, sql });
    }
  }
}
