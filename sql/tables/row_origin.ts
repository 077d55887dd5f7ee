import type { TableModel } from "./table_model.ts";

/** Makes `new` add a subclass's private fields to an object that exists already. */
class Adopter {
  constructor(adopted: object) {
    return adopted;
  }
}

/**
 * What a row held when it was read. It is kept in private fields of the plain row itself: nothing
 * can see them, and a WeakMap would cost more than reading the row did.
 */
export class RowOrigin extends Adopter {
  readonly #table: TableModel;
  #values: readonly unknown[];
  #start: number;

  /** The table's columns, as the database gave them, are in `values` from `start`. */
  constructor(row: object, table: TableModel, values: readonly unknown[], start: number) {
    super(row);
    this.#table = table;
    this.#values = values;
    this.#start = start;
  }

  /** The stored values of a row that was read from `table`, by the columns' order. */
  static valuesOf(row: object, table: TableModel): unknown[] {
    if (typeof row === "object" && row !== null && #table in row && row.#table === table) {
      return row.#values.slice(row.#start, row.#start + table.columns.length);
    }
    throw new TypeError(
      `Cannot save row: it was not read from table "${table.name}"; for a copy or a new row use ` +
        "update() or insert()",
    );
  }

  static replace(row: object, values: readonly unknown[]): void {
    (row as RowOrigin).#values = values;
    (row as RowOrigin).#start = 0;
  }
}
