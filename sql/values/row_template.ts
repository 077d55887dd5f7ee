// Prepares the objects that a result's rows are made into.
import type { Row } from "../results.ts";

/** Throws if rows with these columns cannot be objects. */
export function assertDistinctColumns(names: readonly string[]): void {
  if (new Set(names).size === names.length) return;
  const twice = names.find((name, index) => names.indexOf(name) !== index);
  throw new TypeError(
    `Cannot read rows: two columns are named "${twice}"; rename one with AS, or use queryArrays()`,
  );
}

/**
 * An object to copy for each row. The copies share one shape, and a column named `__proto__` is
 * already their own property, so that setting it cannot change their prototype.
 */
export function rowTemplate(names: readonly string[]): Row {
  assertDistinctColumns(names);
  return Object.fromEntries(names.map((name) => [name, null]));
}
