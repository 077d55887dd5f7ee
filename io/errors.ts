/** The input is longer than a read limit or a `maxLength` allows. */
export class ReadLimitError extends Error {
  /** The name of the class. */
  override readonly name = "ReadLimitError";
  /** The POSIX name of the condition. */
  readonly code = "EOVERFLOW";
}

/** A wait lasted longer than its timeout, or past a deadline. */
export class TimeoutError extends Error {
  /** The name of the class. */
  override readonly name = "TimeoutError";
  /** The POSIX name of the condition. */
  readonly code = "ETIMEDOUT";
}
