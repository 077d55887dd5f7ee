// The public face of connections, pools and transactions.
import type { Catalog } from "./catalog/catalog.ts";
import type { Capabilities, Cursor, CursorOptions } from "./cursor/cursor.ts";
import type { Listener } from "./listener.ts";
import type { CallOptions, Result, Row } from "./results.ts";
import type { Statement } from "./statement.ts";
import type { Fragment } from "./text/fragment.ts";

/** What may follow a statement's text: its parameters, its options, or both. */
export type StatementArguments<Options = CallOptions> =
  | [params?: readonly unknown[] | undefined, options?: Options | undefined]
  | [options: Options];

/** A row for {@linkcode Queryable.insertMany}: values in the columns' order, or by their names. */
export type InsertRow = readonly unknown[] | object;

/** The options of {@linkcode Queryable.begin}. A savepoint takes only `signal`. */
export interface BeginOptions extends CallOptions {
  /** The least isolation wanted. SQLite is always serializable. */
  isolation?:
    | "read uncommitted"
    | "read committed"
    | "repeatable read"
    | "serializable"
    | undefined;
  /** Refuses writes. On SQLite such a transaction also does not wait for a writer. */
  readOnly?: boolean | undefined;
}

/** The options of {@linkcode Queryable.transaction}. */
export interface TransactionOptions extends BeginOptions {
  /** How many more times to run after a serialization failure or a deadlock. Default 0. */
  retries?: number | undefined;
}

/**
 * What a {@linkcode Connection}, a {@linkcode Pool} and a {@linkcode Transaction} share, so that a
 * function can take any of them. A statement's text has `?` placeholders, or is a `sql` fragment.
 */
export interface Queryable {
  /** Runs one statement and gives its rows. */
  query<T = Row>(text: string | Fragment, ...rest: StatementArguments): Promise<T[]>;
  /** Gives the one row, or `undefined` for none. Throws if there are more. */
  queryOne<T = Row>(text: string | Fragment, ...rest: StatementArguments): Promise<T | undefined>;
  /** Gives rows as arrays, in which columns may share a name. */
  queryArrays<T = unknown[]>(text: string | Fragment, ...rest: StatementArguments): Promise<T[]>;
  /** Runs one statement and tells what it did. */
  execute<T = Row>(text: string | Fragment, ...rest: StatementArguments): Promise<Result<T>>;
  /** Runs literal SQL, as text or a file's bytes, one statement after another until one fails. */
  executeDirectly(script: string | Uint8Array, options?: CallOptions): Promise<Result[]>;
  /** Runs a statement once for each set of parameters, all or nothing, and sums the results. */
  executeMany<T = Row>(
    text: string | Fragment,
    paramSets: Iterable<readonly unknown[]>,
    options?: CallOptions,
  ): Promise<Result<T>>;
  /** Loads rows in bounded memory, all or nothing. A dot in `table` follows a schema's name. */
  insertMany(
    table: string | Fragment,
    columns: readonly string[],
    rows: Iterable<InsertRow> | AsyncIterable<InsertRow>,
    options?: CallOptions,
  ): Promise<{ rowCount: number }>;
  /** Has the database check and describe a statement, to be run any number of times. */
  prepare<T = Row>(text: string | Fragment, options?: CallOptions): Promise<Statement<T>>;
  /** Opens a cursor over a query's rows. */
  cursor<T = Row>(
    text: string | Fragment,
    ...rest: StatementArguments<CursorOptions>
  ): Promise<Cursor<T>>;
  /** Begins a transaction or, on a transaction, a savepoint. */
  begin(options?: BeginOptions): Promise<Transaction>;
  /** Runs `work` in a transaction that commits if it returns and rolls back if it throws. */
  transaction<T>(
    work: (tx: Transaction) => T | Promise<T>,
    options?: TransactionOptions,
  ): Promise<T>;
  /** Which database this is, for the SQL that differs. */
  readonly dialect: "postgres" | "sqlite" | "mysql";
  /** The database's tables, columns, keys and more. */
  readonly catalog: Catalog;
  /** What each type of cursor can do. */
  readonly capabilities: Capabilities;
}

/** A transaction or a savepoint. Any end other than `commit()` rolls it back. */
export interface Transaction extends Queryable, AsyncDisposable {
  /** Resolves only if the work is committed. After an error in the transaction, it throws. */
  commit(options?: CallOptions): Promise<void>;
  /** Rolls back, and throws if that fails. */
  rollback(): Promise<void>;
  /** Rolls back unless it has ended. A failure is logged, not thrown. */
  close(): Promise<void>;
}

/** One database session, for one task at a time. It never reconnects. */
export interface Connection extends Queryable, AsyncDisposable {
  /** Receives a PostgreSQL channel's notifications, over a session of the listener's own. */
  listen(channel: string, options?: CallOptions): Promise<Listener>;
  /** Rolls back and closes what is open on it, then ends the session or returns it to its pool. */
  close(): Promise<void>;
}

/** Connections for concurrent work. Each call borrows one for as long as it needs it. */
export interface Pool extends Queryable, AsyncDisposable {
  /** Lends a connection until its disposal. */
  acquire(options?: CallOptions): Promise<Connection>;
  /** Receives a PostgreSQL channel's notifications, over a session outside the pool's `max`. */
  listen(channel: string, options?: CallOptions): Promise<Listener>;
  /** Rolls back and closes all that it has lent, then ends every session. */
  close(): Promise<void>;
}
