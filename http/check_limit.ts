/** The longest delay that a timer takes. A longer one would fire at once. */
export const MAX_DELAY = 2 ** 31 - 1;

/** Gives back a count, size or duration, or throws if it is negative or no number. */
export function checkLimit(value: number, name: string, action: string): number {
  if (typeof value === "number" && value >= 0) return value;
  throw new RangeError(`Cannot ${action}: ${name} must be a number from 0 up, received ${value}`);
}
