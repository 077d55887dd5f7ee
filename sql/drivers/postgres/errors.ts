// Makes portable errors of the client's and the server's.
import { HIDDEN, redactSql, redactValues, rewriteMessage } from "../../text/redact.ts";
import { SqlError, type SqlErrorKind } from "../../sql_error.ts";

export interface ClientError extends Error {
  code?: string;
  severity?: string;
  where?: string;
  routine?: string;
  query?: string;
  index?: number;
  constraint_name?: string;
  table_name?: string;
  column_name?: string;
}

const KINDS: readonly (readonly [RegExp, SqlErrorKind])[] = [
  [/^23505/, "unique"],
  [/^23503|^23001/, "foreignKey"],
  [/^23502/, "notNull"],
  [/^23514/, "check"],
  [/^40001/, "serialization"],
  [/^40P01/, "deadlock"],
  [/^55P03/, "busy"],
  [/^42601/, "syntax"],
  // Codes of npm:postgres. SQLSTATE class 08 is left out: it may be about a connection that the
  // server made to another.
  [/^CONNECT/, "connection"],
];
/** A prepared statement or a cursor is missing, or its name is taken. */
const LOST_SESSION_STATE = /^(?:26000|34000|42P05)$/;
/** Fields that quote rows. They stay on the cause, but do not print. */
const PRIVATE_FIELDS = ["detail", "where", "hint", "internal_query"];

export interface Attempt {
  /** Completes "Cannot …". */
  action: string;
  sql?: string | undefined;
  params?: readonly unknown[] | undefined;
  /** Whether the connection is gone, whatever the error says. */
  lost?: boolean;
  /** Whether a pooler or a proxy stands before the server. */
  isProxied?: boolean;
}

/** Makes a portable error, free of parameters' values, of the client's. */
export function toSqlError(thrown: unknown, attempt: Attempt): SqlError {
  if (thrown instanceof SqlError) return thrown;
  const { action, sql, params = [], lost } = attempt;
  const cause: ClientError = thrown instanceof Error ? thrown : new Error(String(thrown));
  const code = String(cause.code ?? cause.name);
  const kind = lost || cause.severity === "FATAL"
    ? "connection"
    : isStalePlan(cause)
    ? "serialization"
    : KINDS.find(([pattern]) => pattern.test(code))?.[1] ?? "other";

  let message = cause.message || code;
  // A message about bad data quotes the data.
  if (code.startsWith("22") || /portal.* parameter \$/.test(cause.where ?? "")) {
    message = message.replace(/".*"/s, `"${HIDDEN}"`);
  }
  if (kind === "other" || kind === "syntax") message = redactValues(message, sql ?? "", params);
  rewriteMessage(cause, message);
  for (const field of ["parameters", "args", "query"]) Reflect.deleteProperty(cause, field);
  for (const field of PRIVATE_FIELDS) {
    if (field in cause) Object.defineProperty(cause, field, { enumerable: false });
  }

  if (/^CONNECTION_/.test(code)) message = "the connection to the database is lost";
  if (attempt.isProxied && LOST_SESSION_STATE.test(code)) {
    message += ". Behind a pooler of transactions, put prepare=false in the URL";
  }
  return new SqlError(`Cannot ${action}: ${message}`, {
    kind,
    code,
    cause,
    sql: sql && redactSql(sql),
    index: cause.index,
    constraint: cause.constraint_name,
    table: cause.table_name,
    column: cause.column_name,
  });
}

/** Whether a kept statement failed because its table has changed, or the server has dropped it. */
export function isStalePlan(error: unknown): boolean {
  const { routine, where, query = "" } = (error ?? {}) as Partial<ClientError>;
  if (routine === "RevalidateCachedQuery") return true;
  // A function's body, EXECUTE and DEALLOCATE name statements of the application's own.
  return routine === "FetchPreparedStatement" && where === undefined &&
    !/^(?:execute|deallocate|explain)\b/i.test(query);
}
