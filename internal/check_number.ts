// Checks of the numbers that users give. In each, `action` completes "Cannot …".

/** The longest delay that a timer takes. A longer one would fire at once. */
export const MAX_DELAY = 2 ** 31 - 1;

/** Gives back a whole number, or throws if it is not one. */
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

/** Gives back a duration or a size, or throws if it is negative or no number. */
export function checkAmount(value: number, name: string, action: string): number {
  if (typeof value === "number" && value >= 0) return value;
  throw new RangeError(`Cannot ${action}: ${name} must be a number from 0 up, received ${value}`);
}
