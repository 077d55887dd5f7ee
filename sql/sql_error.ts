// The one error of every database.
/** Why a statement failed, in terms that hold for every database. */
export type SqlErrorKind =
  | "unique"
  | "foreignKey"
  | "notNull"
  | "check"
  | "serialization"
  | "deadlock"
  | "busy"
  | "connection"
  | "syntax"
  | "other";

/** What a {@linkcode SqlError} carries besides its message. */
export interface SqlErrorOptions extends ErrorOptions {
  /** The portable reason. */
  kind: SqlErrorKind;
  /** The database's own code. */
  code: string;
  /** The statement that failed. */
  sql?: string | undefined;
  /** Which of several parameter sets, rows or statements failed. */
  index?: number | undefined;
  /** The constraint that was broken. */
  constraint?: string | undefined;
  /** The table that the failure concerns. */
  table?: string | undefined;
  /** The column that the failure concerns. */
  column?: string | undefined;
}

/**
 * A failure in the database, or on the way to it. Its message holds no password and no parameter's
 * value.
 *
 * @example
 * ```ts
 * import { connect, SqlError } from "@scopekit/core/sql";
 *
 * await using db = await connect("sqlite::memory:");
 * await db.execute("CREATE TABLE users(name TEXT UNIQUE)");
 * try {
 *   await db.execute("INSERT INTO users VALUES (?), (?)", ["ada", "ada"]);
 * } catch (error) {
 *   if (!(error instanceof SqlError && error.kind === "unique")) throw error;
 * }
 * ```
 */
export class SqlError extends Error {
  /** Always `"SqlError"`. */
  override name = "SqlError";
  /** The portable reason. */
  readonly kind: SqlErrorKind;
  /** The database's own code, such as PostgreSQL's `"23505"` or SQLite's `"SQLITE_BUSY"`. */
  readonly code: string;
  /** The statement that failed, if there was one. */
  readonly sql: string | undefined;
  /** From 0, the failing set of `executeMany`, row of `insertMany` or statement of a script. */
  index: number | undefined;
  /** The name of the constraint that was broken, where the database tells it. */
  readonly constraint: string | undefined;
  /** The table that the failure concerns, without its schema, where the database tells it. */
  readonly table: string | undefined;
  /** The column that the failure concerns, where the database tells it and there is only one. */
  readonly column: string | undefined;

  /** Makes an error; applications need to only to inject a fault. */
  constructor(message: string, options: SqlErrorOptions) {
    super(message, options);
    this.kind = options.kind;
    this.code = options.code;
    this.sql = options.sql;
    this.index = options.index;
    this.constraint = options.constraint;
    this.table = options.table;
    this.column = options.column;
  }
}

/** Whether running the whole transaction again may succeed. */
export function isRetryable(error: unknown): error is SqlError {
  return error instanceof SqlError && (error.kind === "serialization" || error.kind === "deadlock");
}

/** Marks an error with the position, among several, of the thing that caused it. */
export function withIndex(error: unknown, index: number): unknown {
  return error instanceof Error ? Object.assign(error, { index }) : error;
}
