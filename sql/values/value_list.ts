/**
 * An array that is the whole of an `IN (…)`. It is that list, unless the column that it is compared
 * with holds arrays or JSON. Only the database knows which, so it is kept in both forms until then.
 */
export class ValueList {
  constructor(
    /** Its elements, each encoded. */
    readonly members: readonly unknown[],
    /** The array, encoded as one value. */
    readonly whole: unknown,
    /** Whether an element is an array too. */
    readonly isNested: boolean,
  ) {}
}
