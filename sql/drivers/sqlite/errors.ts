// Makes a SqlError of what SQLite throws.
import { redactSql, redactValues, rewriteMessage } from "../../text/redact.ts";
import { SqlError, type SqlErrorKind, type SqlErrorOptions } from "../../sql_error.ts";

/** SQLite's primary result codes, by number. */
const PRIMARY_CODES = (
  "OK ERROR INTERNAL PERM ABORT BUSY LOCKED NOMEM READONLY INTERRUPT IOERR CORRUPT NOTFOUND FULL " +
  "CANTOPEN PROTOCOL EMPTY SCHEMA TOOBIG CONSTRAINT MISMATCH MISUSE NOLFS AUTH FORMAT RANGE NOTADB"
).split(" ");
const BUSY = 5;
const CONSTRAINT = 19;

/** The codes that have a portable kind. */
const KNOWN_CODES: ReadonlyMap<number, [name: string, kind: SqlErrorKind]> = new Map([
  [5, ["BUSY", "busy"]],
  [6, ["LOCKED", "busy"]],
  [14, ["CANTOPEN", "connection"]],
  [26, ["NOTADB", "connection"]],
  [275, ["CONSTRAINT_CHECK", "check"]],
  [517, ["BUSY_SNAPSHOT", "serialization"]],
  [787, ["CONSTRAINT_FOREIGNKEY", "foreignKey"]],
  [1299, ["CONSTRAINT_NOTNULL", "notNull"]],
  [1555, ["CONSTRAINT_PRIMARYKEY", "unique"]],
  [2067, ["CONSTRAINT_UNIQUE", "unique"]],
  [2579, ["CONSTRAINT_ROWID", "unique"]],
]);

export interface Attempt {
  /** Completes "Cannot …". */
  action: string;
  sql?: string;
  params?: readonly unknown[];
}

/** Makes a portable error of SQLite's. Any other error stays as it is. */
export function toSqlError(cause: unknown, { action, sql, params = [] }: Attempt): unknown {
  if (!(cause instanceof Error && "errcode" in cause)) return cause;
  const number = Number(cause.errcode);
  const primary = number & 0xff;
  const [name, known] = KNOWN_CODES.get(number) ?? KNOWN_CODES.get(primary) ??
    [PRIMARY_CODES[primary] ?? "ERROR"];
  const kind = known ?? kindOfMessage(cause.message);
  if (kind === "other" || kind === "syntax") {
    rewriteMessage(cause, redactValues(cause.message, sql ?? "", params));
  }
  const options = { kind, code: `SQLITE_${name}`, sql: sql && redactSql(sql), cause };
  const advice = cause.message.endsWith("too many attached databases - max 0")
    ? ". VACUUM and ATTACH can reach any file, so Deno allows them only with --allow-all"
    : "";
  const subject = primary === CONSTRAINT ? subjectOf(cause.message) : {};
  return new SqlError(`Cannot ${action}: ${cause.message}${advice}`, { ...options, ...subject });
}

/** Whether another connection's lock is in the way, so that waiting can help. */
export function isLockedOut(error: unknown): boolean {
  return error instanceof SqlError && error.code === `SQLITE_${PRIMARY_CODES[BUSY]}`;
}

/** SQLite names the columns of a key, and a CHECK or an index on expressions, but no foreign key. */
function subjectOf(message: string): Pick<SqlErrorOptions, "constraint" | "table" | "column"> {
  // A CHECK without a name is shown as its expression.
  const [, check, index] =
    /^(?:CHECK constraint failed: ([\p{L}\d_$]+)|UNIQUE constraint failed: index '(.+)')$/u
      .exec(message) ?? [];
  if (check ?? index) return { constraint: check ?? index!.replaceAll("''", "'") };
  const [, list] =
    /^(?:(?:UNIQUE|NOT NULL) constraint failed:|cannot store \w+ value in \w+ column) (.+)/s
      .exec(message) ?? [];
  const columns = list?.split(", ").map((name) => name.split(".")) ?? [];
  // Names are not quoted, so with a dot in one there is no telling where the table's ends.
  if (columns.length === 0 || columns.some((parts) => parts.length !== 2)) return {};
  const [table, column] = columns[0]!;
  return { table, column: columns.length === 1 ? column : undefined };
}

function kindOfMessage(message: string): SqlErrorKind {
  if (/syntax error|^incomplete input|^unrecognized token/.test(message)) return "syntax";
  // ON DELETE RESTRICT fails with the code of a trigger.
  return message.startsWith("FOREIGN KEY constraint failed") ? "foreignKey" : "other";
}
