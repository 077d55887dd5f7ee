// Makes portable errors, free of parameters' values, of the server's.
import { SqlError, type SqlErrorKind } from "../../sql_error.ts";
import { HIDDEN, redactSql, redactValues, rewriteMessage } from "../../text/redact.ts";
import { OVERFLOW } from "./mysql_dialect.ts";

export interface ServerError extends Error {
  errno: number;
  code: string | undefined;
  sqlState: string;
}

export interface Attempt {
  /** Completes "Cannot …". */
  action: string;
  sql?: string | undefined;
  params?: readonly unknown[] | undefined;
  /** Whether the connection is gone, whatever the error says. */
  lost?: boolean | undefined;
  isMariaDb?: boolean | undefined;
}

export const ERROR = {
  noSuchSavepoint: 1305,
  tooManyStatements: 1461,
  outOfRange: 1690,
  cannotRecode: 3988,
} as const;

const NUMBERS: Partial<Record<SqlErrorKind, readonly number[]>> = {
  unique: [1022, 1062, 1169, 1586, 1859],
  foreignKey: [1216, 1217, 1451, 1452],
  notNull: [1048, 1263, 1364],
  // MariaDB's snapshot isolation, and MySQL's group replication.
  serialization: [1020, 3101],
  deadlock: [1213],
  busy: [1205, 3572],
  syntax: [1064, 1149],
  check: [3819],
};

/**
 * The faults of a row that get the general SQLSTATE: a bad value, one that no partition takes, a
 * geometry of another SRID, a failed check, and text that the column's character set cannot hold.
 */
const OF_ROWS = [1366, 1526, 3643, 3819, 3854, ERROR.cannotRecode];

const MARIADB_CHECK = 4025;
const MARIADB_NAMES: Readonly<Record<number, string>> = {
  1927: "ER_CONNECTION_KILLED",
  1969: "ER_STATEMENT_TIMEOUT",
  [MARIADB_CHECK]: "ER_CONSTRAINT_FAILED",
};

/** The parts of messages that quote data. */
const QUOTED_DATA = [
  /(?<=^Duplicate entry ').*(?=' for key ')/s,
  /(?<= value: ').*(?=' for (?:column|function) )/s,
  /(?<= value: ')(?!.*' for (?:column|function) ).*(?=')/s,
  /(?<= is out of range in ').*(?=')/s,
  /(?<=, record ').*(?=' would lead )/s,
];

/** For a failure that the server has let pass as a success. */
export function serverError(errno: number, code: string, message: string): ServerError {
  return Object.assign(new Error(message), { errno, code, sqlState: "HY000" });
}

export function isServerError(error: unknown): error is ServerError {
  return error instanceof Error && "sqlState" in error;
}

/** Whether MySQL refused a parameter's text, which it does before the statement starts. */
export function isCannotRecode(error: unknown): boolean {
  return isServerError(error) && error.errno === ERROR.cannotRecode &&
    error.message.endsWith(" for parameter");
}

/** Whether the values of a row caused it, by the class of its SQLSTATE, as a lock or a KILL do not. */
export function isAboutRow({ cause }: SqlError): boolean {
  return isServerError(cause) &&
    (/^(?:01|2[23]|4[45])/.test(cause.sqlState) || OF_ROWS.includes(cause.errno));
}

export function toSqlError(thrown: unknown, attempt: Attempt): SqlError {
  if (thrown instanceof SqlError) return thrown;
  const { action, params = [], lost } = attempt;
  const cause = thrown instanceof Error ? thrown : new Error(String(thrown));
  const sql = attempt.sql && redactSql(attempt.sql);
  if (!isServerError(cause)) {
    const code = String((cause as { code?: unknown }).code ?? cause.name);
    const options = { kind: "connection", code, sql, cause } as const;
    return new SqlError(`Cannot ${action}: ${cause.message}`, options);
  }

  const { errno } = cause;
  // The client knows MySQL's names, and MariaDB has other errors under these numbers.
  const isMariaDbOwn = attempt.isMariaDb && ((errno >= 1900 && errno < 2000) || errno >= 4000);
  const isCheck = isMariaDbOwn && errno === MARIADB_CHECK;
  const isOtherKey = errno === ERROR.outOfRange && cause.message.includes(OVERFLOW) &&
    Boolean(sql?.includes(`IF(${OVERFLOW} + ((`));
  const kind = lost ? "connection" : isCheck ? "check" : isOtherKey ? "unique" : kindOf(errno);
  let message = isOtherKey
    ? "the row has the same values as another, in a unique key other than the one to update on"
    : QUOTED_DATA.reduce((text, data) => text.replace(data, HIDDEN), cause.message);
  if (kind === "other" || kind === "syntax") message = redactValues(message, sql ?? "", params);
  // A syntax error quotes the statement from where it went wrong.
  if (kind === "syntax" && sql !== attempt.sql) message = message.replace(/ near '.*/s, "");
  message = message.replace("READ ONLY transaction", "read-only transaction");
  rewriteMessage(cause, message);
  Reflect.deleteProperty(cause, "sqlMessage");
  const named = isMariaDbOwn ? MARIADB_NAMES[errno] : cause.code;
  const code = isOtherKey ? "ER_DUP_ENTRY" : named ?? `ER_${errno}`;
  return new SqlError(`Cannot ${action}: ${message}`, {
    kind,
    code,
    sql,
    cause,
    ...namesIn(message),
  });
}

function kindOf(errno: number): SqlErrorKind {
  const kinds = Object.keys(NUMBERS) as SqlErrorKind[];
  return kinds.find((kind) => NUMBERS[kind]!.includes(errno)) ?? "other";
}

/** The server names things only in its message, so this finds them in English alone. */
const NAMES = [
  /^Duplicate entry '.*' for key '(?:(?<table>[^.]*)\.)?(?<constraint>.*)'$/s,
  /\.`(?<table>(?:[^`]|``)*)`, CONSTRAINT `(?<constraint>(?:[^`]|``)*)` FOREIGN KEY/,
  /^CONSTRAINT `(?<constraint>.*)` failed for `.*`\.`(?<table>.*)`$/s,
  /^Check constraint '(?<constraint>.*)' is violated/s,
  /^(?:Column|Field) '(?<column>.*)' (?:cannot be null|doesn't have a default value)/s,
  / for column '(?<column>.*)' at row \d+$/s,
  / for column `.*`\.`(?<table>.*)`\.`(?<column>.*)` at row \d+$/s,
];

function namesIn(message: string): Record<string, string | undefined> {
  const groups = NAMES.map((pattern) => pattern.exec(message)?.groups).find(Boolean) ?? {};
  return Object.fromEntries(
    Object.entries(groups).map(([field, name]) => [field, name?.replaceAll("``", "`")]),
  );
}
