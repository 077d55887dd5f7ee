import type { DatabaseSync, StatementSync } from "node:sqlite";
import { logSql } from "../../text/redact.ts";
import { Semaphore } from "../../../internal/semaphore.ts";
import { SqlError } from "../../sql_error.ts";
import { CompiledStatement, type Compiler } from "./compiled_statement.ts";
import { toSqlError } from "./errors.ts";

export interface HandleOptions {
  readonly path: string;
  readonly readOnly: boolean;
  readonly alwaysBigInt: boolean;
}

/** The runtime has this, though its types do not. */
type Authorizable = DatabaseSync & { setAuthorizer(authorize: () => number): void };

const CACHED_STATEMENTS = 200;
const SQLITE_OK = 0;
/** The queue of writers for each open file. It only makes waiting fair: SQLite's locks make it safe. */
const writerQueues = new Map<string, { gate: Semaphore; handles: number }>();

/** An open database, with its compiled statements. */
export class Handle implements Compiler {
  readonly alwaysBigInt: boolean;
  /** Whether several links use it, so that even a reader must wait for another's transaction. */
  readonly isShared: boolean;
  /** Held by the link that is in a transaction which others must wait for. */
  readonly gate: Semaphore;
  compilations = 0;
  #closed = false;
  /** Whether the open transaction is read-only. */
  #refusesWrites = false;
  /** Temporary tables whose DROP a rollback would undo. */
  readonly #dropAgain: string[] = [];
  readonly #database: DatabaseSync;
  readonly #file: string | null;
  readonly #cache = new Map<string, CompiledStatement>();

  constructor(Database: typeof DatabaseSync, { path, readOnly, alwaysBigInt }: HandleOptions) {
    try {
      this.#database = new Database(path, { readOnly });
    } catch (cause) {
      if (cause instanceof Deno.errors.NotCapable) throw cause;
      const message = `Cannot open "${path}": ${(cause as Error).message}`;
      throw new SqlError(message, { kind: "connection", code: "SQLITE_CANTOPEN", cause });
    }
    // SQLite's own wait blocks the thread, and so the very task that holds the lock.
    this.#database.exec("PRAGMA busy_timeout = 0");
    // The one sign that a statement's columns may have changed, even by another process's doing.
    (this.#database as Authorizable).setAuthorizer(() => (this.compilations++, SQLITE_OK));
    this.alwaysBigInt = alwaysBigInt;
    this.#file = this.#database.location() || null;
    this.isShared = this.#file === null;
    const queue = writerQueues.get(this.#file ?? "") ?? { gate: new Semaphore(1), handles: 0 };
    if (this.#file !== null) writerQueues.set(this.#file, queue);
    queue.handles++;
    this.gate = queue.gate;
  }

  get inTransaction(): boolean {
    return !this.#closed && this.#database.isTransaction;
  }

  /** Compiles a statement, or finds it compiled. */
  cached(text: string): CompiledStatement {
    let statement = this.#cache.get(text);
    if (statement !== undefined) return statement;
    statement = this.compile(text);
    if (this.#cache.size >= CACHED_STATEMENTS) this.#cache.delete(this.#cache.keys().next().value!);
    this.#cache.set(text, statement);
    return statement;
  }

  compile(text: string): CompiledStatement {
    return new CompiledStatement(text, this);
  }

  prepare(text: string): StatementSync {
    return this.#database.prepare(text);
  }

  /** Runs a statement of the driver's own, and gives its rows as they are stored. */
  ask(sql: string, params: readonly unknown[] = [], action = "execute statement"): unknown[][] {
    logSql(sql);
    try {
      return this.compile(sql).stored(params);
    } catch (error) {
      throw toSqlError(error, { action, sql, params });
    }
  }

  /** Makes the transaction that has just begun read-only. */
  refuseWrites(): void {
    this.ask("PRAGMA query_only = ON");
    this.#refusesWrites = true;
  }

  /** Runs work on temporary tables, which a read-only transaction may have too. */
  allowingWrites<T>(work: () => T): T {
    if (!this.#refusesWrites) return work();
    this.ask("PRAGMA query_only = OFF");
    try {
      return work();
    } finally {
      this.ask("PRAGMA query_only = ON");
    }
  }

  dropTemporary(table: string): void {
    this.allowingWrites(() => this.ask(`DROP TABLE IF EXISTS ${table}`));
    if (this.inTransaction) this.#dropAgain.push(table);
  }

  /** Tidies up after a transaction, if one has ended. */
  settle(): void {
    if ((!this.#refusesWrites && this.#dropAgain.length === 0) || this.inTransaction) return;
    if (this.#refusesWrites) this.ask("PRAGMA query_only = OFF");
    this.#refusesWrites = false;
    for (const table of this.#dropAgain.splice(0)) this.dropTemporary(table);
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#cache.clear();
    this.#database.close();
    if (this.#file !== null && --writerQueues.get(this.#file)!.handles === 0) {
      writerQueues.delete(this.#file);
    }
  }
}
