/**
 * Why a request was not carried out. After any of these but `"unknown"`, nothing was written.
 *
 * - `"rejected"`: an object was not as required, such as a name to hold that is taken.
 * - `"badName"`: a name breaks the rules for names.
 * - `"duplicate"`: a transaction names one object twice.
 * - `"tooMany"`: past the limit on objects, subscriptions or connections.
 * - `"tooLarge"`: past the limit on the size of a transaction's values.
 * - `"denied"`: the token does not allow it.
 * - `"full"`: the store has no room.
 * - `"disconnected"`: no node could be reached, or the connection broke.
 * - `"failed"`: anything else, such as a store that does not answer.
 * - `"unknown"`: the answer to a put was lost, and no node could tell its outcome in time.
 */
export type FailureStatus =
  | "rejected"
  | "badName"
  | "duplicate"
  | "tooMany"
  | "tooLarge"
  | "denied"
  | "full"
  | "disconnected"
  | "failed"
  | "unknown";

/** A request that failed. */
export class StasherError extends Error {
  /** Always `"StasherError"`. */
  override readonly name = "StasherError";
  /** The kind of failure. */
  readonly status: FailureStatus;

  /** Makes an error of the given kind. */
  constructor(status: FailureStatus, message: string, options?: ErrorOptions) {
    super(message, options);
    this.status = status;
  }
}

export function hasStatus(error: unknown, ...statuses: FailureStatus[]): error is StasherError {
  return error instanceof StasherError && statuses.includes(error.status);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Gives any error a status. `action` completes "Cannot …". */
export function asStasherError(
  error: unknown,
  action: string,
  status: FailureStatus = "failed",
): StasherError {
  if (error instanceof StasherError) return error;
  return new StasherError(status, `Cannot ${action}: ${messageOf(error)}`, { cause: error });
}
