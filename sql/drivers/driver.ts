// What a database must provide. Everything else in the module is written once, above this.
import type { ColumnDescription, ParameterDescription, Result } from "../results.ts";
import type { ParsedStatement } from "../text/statement_parser.ts";
import type { Dialect } from "./dialect.ts";
import type { MigrationSupport } from "./migration_support.ts";

export type { Dialect };

/** An embedded database answers at once, and a promise for each step would cost more than it. */
export type Awaitable<T> = T | Promise<T>;

/** One database, as a URL names it. */
export interface Driver {
  readonly dialect: Dialect;
  readonly migrations: MigrationSupport;
  /** What the URL asks of a pool. */
  readonly poolDefaults?: { max?: number | undefined; acquireTimeout?: number | undefined };
  open(signal?: AbortSignal): Promise<Link>;
  /** Releases what the links share, once all of them are closed. */
  close(): void;
}

/** A statement with its encoded parameters. */
export interface Command {
  readonly statement: ParsedStatement;
  readonly params: readonly unknown[];
  /** Rows as arrays, not objects. */
  readonly arrays?: boolean | undefined;
  /**
   * Whether each parameter goes straight into a column that the statement returns. A change of such
   * a column's type then changes the result's, which the database notices by itself.
   */
  readonly returnsItsParameters?: boolean | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** How a transaction begins. */
export interface TransactionMode {
  readonly isolation?: string | undefined;
  readonly readOnly?: boolean | undefined;
  readonly signal?: AbortSignal | undefined;
}

export interface Description {
  readonly parameters: readonly ParameterDescription[];
  readonly columns: readonly ColumnDescription[];
}

/** One database session. It is given one call at a time, throws `SqlError`, and never reconnects. */
export interface Link {
  readonly closed: boolean;
  /** As the database tells it, but true from `begin()` on, even if BEGIN is yet to be sent. */
  readonly inTransaction: boolean;
  begin(mode: TransactionMode): Awaitable<void>;
  run(command: Command): Awaitable<Result<unknown>>;
  /** Runs a statement for each set, inside a transaction. An error's `index` is within `sets`. */
  runMany(
    statement: ParsedStatement,
    sets: readonly unknown[][],
    signal?: AbortSignal,
  ): Awaitable<Result<unknown>>;
  describe(statement: ParsedStatement, signal?: AbortSignal): Awaitable<Description>;
  /** Starts a bulk load, inside a transaction. The names are quoted already. */
  load(table: string, columns: readonly string[], signal?: AbortSignal): Awaitable<Loader>;
  /**
   * Keeps a query's result, in the database or beside it. In a transaction, it need not outlast
   * that. `isAlone` promises that the link gets no other work until the result is freed.
   */
  storeResult(command: Command, scroll: boolean, isAlone: boolean): Awaitable<StoredResult>;
  /** Reads a script one statement at a time, where one can change how the next is to be read. */
  readScript?(script: string): Iterable<ParsedStatement>;
  /** Tidies up after each script, and after the rollback of one that failed. Never throws. */
  endScript?(hasFailed: boolean): Promise<void>;
  /** Whether it may hold locks on tables that no rollback releases. */
  readonly holdsTableLocks?: boolean;
  /** Releases those. Never throws. */
  unlockTables?(): Promise<void>;
  /** For each parameter: whether its type, under any domains, is an array or JSON. */
  takesDocuments?(statement: ParsedStatement, signal?: AbortSignal): Awaitable<boolean[]>;
  /** Starts to pass on notifications. Missing where the database has none. */
  listen?(channel: string, handler: NotificationHandler, signal?: AbortSignal): Promise<void>;
  /** Asks the server to stop the running statement. */
  cancel(): void;
  /** Ends the session in bounded time, at once if a call is pending. That call then throws. */
  close(): Promise<void>;
}

/** Takes the rows of a bulk load. Other statements may run on the link between its calls. */
export interface Loader {
  /** The database's error, if the load failed between two calls. */
  readonly failure?: unknown;
  /** Takes a row of encoded values. True asks for a `flush()` before the next. */
  add(row: readonly unknown[]): boolean;
  flush(): Promise<void>;
  /** Loads what is left, and tells how many rows the database took. */
  finish(): Awaitable<number>;
}

/** A result that is read by position. Without `scroll`, each read starts where the last ended. */
export interface StoredResult {
  read(start: number, count: number, signal?: AbortSignal): Awaitable<unknown[]>;
  size(signal?: AbortSignal): Awaitable<number>;
  free(): Awaitable<void>;
}

export interface NotificationHandler {
  notified(payload: string): void;
  lost(error: Error): void;
}
