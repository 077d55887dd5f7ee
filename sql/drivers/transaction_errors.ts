// The errors of lost connections and failed transactions, which read the same on every database.
import { isRetryable, SqlError } from "../sql_error.ts";

/** For work on a connection that is known to be dead, so that nothing was sent. */
export function connectionLost(action: string, cause?: unknown): SqlError {
  return new SqlError(`Cannot ${action}: the connection to the database is lost`, {
    kind: "connection",
    code: "08003",
    cause,
  });
}

/** For work in a transaction after an error in it. A failure that asks for a retry still does. */
export function transactionFailed(action: string, cause: unknown): SqlError {
  const earlier = cause instanceof Error ? ` (${cause.message})` : "";
  return new SqlError(
    `Cannot ${action}: the transaction was aborted by an earlier error${earlier}. ` +
      "To go on after an error, make it inside a savepoint: tx.begin()",
    { kind: isRetryable(cause) ? cause.kind : "other", code: "25P02", cause },
  );
}

export function outcomeUnknown(cause: unknown): SqlError {
  return new SqlError(
    "Cannot commit: the connection was lost during COMMIT, so the outcome is unknown",
    { kind: "connection", code: "08007", sql: "COMMIT", cause },
  );
}

/** For work in a scoped transaction that the database has ended by itself. */
export function transactionEnded(action: string): SqlError {
  return new SqlError(
    `Cannot ${action}: the database has ended the transaction, so what came before may be committed`,
    { kind: "other", code: "25P01" },
  );
}
