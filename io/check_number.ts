/** Gives back a count of bytes, or throws if it is not one. `action` completes "Cannot …". */
export function checkCount(value: number, action: string, least = 0): number {
  if (Number.isSafeInteger(value) && value >= least) return value;
  throw new RangeError(
    `Cannot ${action}: expected a whole number of at least ${least}, received ${value}`,
  );
}

/** As {@linkcode checkCount}, for a limit, which may be `Infinity`. */
export function checkLimit(value: number, action: string): number {
  return value === Infinity ? value : checkCount(value, action);
}

/** Gives back a number of milliseconds, or throws if it is not one. */
export function checkDuration(value: number, action: string): number {
  if (typeof value === "number" && value >= 0) return value;
  throw new RangeError(`Cannot ${action}: expected 0 or more milliseconds, received ${value}`);
}

/** The size of a buffer, given a `bufferSize` option. */
export function checkBufferSize(bufferSize = 65_536): number {
  return checkCount(bufferSize, "set bufferSize", 1);
}
