import { HIDDEN, redactSql, redactValues, rewriteMessage } from "../../text/redact.ts";
import { SqlError, type SqlErrorKind } from "../../sql_error.ts";

interface ClientError extends Error {
  code?: string;
  severity?: string;
  where?: string;
  routine?: string;
  index?: number;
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
  [/^08(?!P01)|^57P|^CONNECT/, "connection"],
];
/** Fields that quote rows. They stay on the cause, but do not print. */
const PRIVATE_FIELDS = ["detail", "where", "hint", "internal_query"];

export interface Attempt {
  /** Completes "Cannot …". */
  action: string;
  sql?: string;
  params?: readonly unknown[];
  /** Whether the connection is gone, whatever the error says. */
  lost?: boolean;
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
  const options = { kind, code, cause, sql: sql && redactSql(sql), index: cause.index };
  return new SqlError(`Cannot ${action}: ${message}`, options);
}

/** Whether a compiled statement failed because another session has changed its table since. */
export function isStalePlan(error: unknown): boolean {
  return (error as ClientError | undefined)?.routine === "RevalidateCachedQuery";
}
