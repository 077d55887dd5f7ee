// One open SQLite database, with its compiled statements and the state of its transaction.
import type { DatabaseSync, StatementSync } from "node:sqlite";
import { Semaphore } from "../../../internal/semaphore.ts";
import { logSql } from "../../text/redact.ts";
import { type Beginning, noteBegin } from "../open_transaction.ts";
import { CompiledStatement, type Compiler } from "./compiled_statement.ts";
import { toSqlError } from "./errors.ts";
import { defineTimeFunctions } from "./time_spellings.ts";

/** One thing that a statement does, as SQLite tells its authorizer while it compiles that. */
export type Action = [code: number, first: string | null, second: string | null, schema: string];

/** The runtime has this, though its types do not. */
type Authorizable = DatabaseSync & {
  setAuthorizer(authorize: (...action: Action) => number): void;
};

interface OpenTransaction {
  readonly beginning: Beginning;
  readOnly: boolean;
  /** Whether it has run anything but queries, and so may hold the write lock. */
  writes: boolean;
}

const CACHED_STATEMENTS = 200;
/** Of all their texts together. A statement of many rows takes some 100 bytes for each character. */
const CACHED_CHARACTERS = 600_000;
const SQLITE_OK = 0;
/** The handles on each open file. Its gate only makes waiting fair: SQLite's locks make it safe. */
const openFiles = new Map<string, { gate: Semaphore; handles: Set<Handle> }>();

export class Handle implements Compiler {
  readonly alwaysBigInt: boolean;
  /** Whether several links use it, so that even a reader must wait for another's transaction. */
  readonly isShared: boolean;
  /** Held by the link that is in a transaction which others must wait for. */
  readonly gate: Semaphore;
  compilations = 0;
  /** How many transactions and savepoints have begun. A rollback goes back to one of those. */
  rollbackPoints = 0;
  #closed = false;
  #transaction: OpenTransaction | undefined;
  #queryOnly = false;
  #actions: Action[] | undefined;
  readonly #afterTransaction: (() => void)[] = [];
  readonly #database: DatabaseSync;
  readonly #file: string | null;
  /** This handle, and this process's others on its file. */
  readonly #neighbours: Set<Handle>;
  readonly #cache = new Map<string, CompiledStatement>();
  #cachedCharacters = 0;

  constructor(database: DatabaseSync, alwaysBigInt: boolean) {
    this.#database = database;
    // SQLite's own wait blocks the thread, and so the very task that holds the lock.
    database.exec("PRAGMA busy_timeout = 0");
    // SQLite calls the authorizer when it compiles a statement again. That is our only sign that
    // the columns may have changed, perhaps by another process.
    (database as Authorizable).setAuthorizer((...action) => {
      this.compilations++;
      this.#actions?.push(action);
      return SQLITE_OK;
    });
    defineTimeFunctions(database);
    this.alwaysBigInt = alwaysBigInt;
    this.#file = database.location() || null;
    this.isShared = this.#file === null;
    const file = openFiles.get(this.#file ?? "") ?? { gate: new Semaphore(1), handles: new Set() };
    if (this.#file !== null) openFiles.set(this.#file, file);
    this.#neighbours = file.handles.add(this);
    this.gate = file.gate;
  }

  get inTransaction(): boolean {
    return !this.#closed && this.#database.isTransaction;
  }

  /**
   * Compiles a statement, or finds it compiled. Only garbage collection frees one, and until then
   * it slows each change of the schema or of a setting. So whatever recurs must come from here.
   */
  cached(text: string, key = text): CompiledStatement {
    let statement = this.#cache.get(key);
    if (statement !== undefined) return statement;
    statement = this.compile(text);
    this.#cachedCharacters += key.length;
    for (const oldest of this.#cache.keys()) {
      const hasRoom = this.#cache.size < CACHED_STATEMENTS;
      if (hasRoom && this.#cachedCharacters <= CACHED_CHARACTERS) break;
      this.#cache.delete(oldest);
      this.#cachedCharacters -= oldest.length;
    }
    this.#cache.set(key, statement);
    return statement;
  }

  compile(text: string): CompiledStatement {
    return new CompiledStatement(text, this);
  }

  prepare(text: string): StatementSync {
    return this.#database.prepare(text);
  }

  /** Compiles a statement to learn what it would do. */
  actionsOf(text: string): Action[] {
    const actions = this.#actions = [];
    try {
      this.prepare(text);
    } finally {
      this.#actions = undefined;
    }
    return actions;
  }

  refreshSchema(): void {
    this.ask("SELECT 1 FROM sqlite_master LIMIT 0");
  }

  /** Runs a statement of the driver's own, and gives its rows as they are stored. */
  ask(sql: string, params: readonly unknown[] = [], action = "execute statement"): unknown[][] {
    logSql(sql);
    try {
      return this.cached(sql).stored(params);
    } catch (error) {
      throw toSqlError(error, { action, sql, params });
    }
  }

  /** Makes the transaction that has just begun read-only. */
  refuseWrites(): void {
    this.#transaction!.readOnly = true;
  }

  /**
   * Comes before a statement that may write. The setting that refuses it waits until now, because
   * changing a setting makes SQLite compile every statement again.
   */
  expectWrite(): void {
    if (this.#transaction?.readOnly) this.#setQueryOnly(true);
  }

  /** Comes before work on temporary tables, which a read-only transaction may have too. */
  expectTemporaryWrite(): void {
    this.#setQueryOnly(false);
  }

  /** Comes after a statement that may have taken the write lock. */
  noteWrite(): void {
    if (this.#transaction?.readOnly === false) this.#transaction.writes = true;
  }

  /** Comes after whatever may have begun or ended a transaction, as any failure may. */
  settle(): void {
    if (this.inTransaction) {
      this.#transaction ??= { beginning: noteBegin(), readOnly: false, writes: false };
    } else if (this.#transaction !== undefined) {
      this.#transaction = undefined;
      this.#setQueryOnly(false);
      for (const work of this.#afterTransaction.splice(0)) work();
    }
  }

  afterTransaction(work: () => void): void {
    this.#afterTransaction.push(work);
  }

  /** The transaction of this process, if there is one, that a statement here must wait for. */
  blockingTransaction(): Beginning | undefined {
    if (this.isShared) return this.#transaction?.beginning;
    const open = [...this.#neighbours].flatMap((other) =>
      other !== this && other.#transaction || []
    );
    const writer = open.find(({ writes }) => writes);
    return (writer ?? (open.length > 0 && this.#waitsForReaders() ? open[0] : undefined))
      ?.beginning;
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#cache.clear();
    this.#database.close();
    this.#neighbours.delete(this);
    if (this.#file !== null && this.#neighbours.size === 0) openFiles.delete(this.#file);
  }

  #setQueryOnly(on: boolean): void {
    if (on === this.#queryOnly) return;
    this.ask(`PRAGMA query_only = ${on ? "ON" : "OFF"}`);
    this.#queryOnly = on;
  }

  #waitsForReaders(): boolean {
    try {
      return this.ask("PRAGMA journal_mode")[0]![0] !== "wal";
    } catch {
      return false; // Only a writer can keep this from being read.
    }
  }
}
