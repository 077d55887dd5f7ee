// The errors of a migration that was tried.
import { SqlError } from "../sql_error.ts";
import { RECORDS_TABLE } from "./records.ts";

/** Says where `cause` happened. A `SqlError` stays one, so that its kind can still be asked. */
export function migrationFailure(
  cause: unknown,
  place: { origin: string; line?: number | undefined },
  advice?: string,
): Error {
  const where = place.line === undefined ? place.origin : `${place.origin}, line ${place.line}`;
  const reason = (cause instanceof Error ? cause.message : String(cause))
    .replace(/^Cannot execute statement: /, "");
  const message = `Cannot apply migration ${where}: ${reason}${advice ? `. ${advice}` : ""}`;
  if (!(cause instanceof SqlError)) return new Error(message, { cause });
  const { kind, code, sql, index, constraint, table, column } = cause;
  return new SqlError(message, { kind, code, sql, index, constraint, table, column, cause });
}

export function adviceOnUnfinished(name: string): string {
  return `${name} is recorded as unfinished: it ran outside a transaction, so a part of it may be ` +
    `done. Either undo that part and run the migrate command with --retry ${name}, or finish it ` +
    `by hand and use --baseline ${name}. Without the command line, delete its row of ` +
    `${RECORDS_TABLE}, or set its finished_at`;
}
