// What a row held when it was read, by which save() tells what has changed.
import type { Row } from "../results.ts";
import type { ColumnModel, TableModel } from "./table_model.ts";

/** Which of a table's columns a row has, and where they start among a query's values. */
export interface RowLayout {
  readonly table: TableModel;
  readonly columns: readonly ColumnModel[];
  readonly start: number;
  /** Has each of the row's properties. */
  readonly template: Row;
}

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
  #layout: RowLayout;
  #values: readonly unknown[];

  constructor(row: object, layout: RowLayout, values: readonly unknown[]) {
    super(row);
    this.#layout = layout;
    this.#values = values;
  }

  /** The columns of a row that was read from `table`, with their values as the database gave them. */
  static of(row: object, table: TableModel): RowLayout & { values: unknown[] } {
    if (typeof row === "object" && row !== null && #layout in row && row.#layout.table === table) {
      const { start, columns } = row.#layout;
      return { ...row.#layout, start: 0, values: row.#values.slice(start, start + columns.length) };
    }
    throw new TypeError(
      `Cannot save row: it was not read from table "${table.name}"; for a copy or a new row use ` +
        "update() or insert()",
    );
  }

  static replace(row: object, values: readonly unknown[]): void {
    const origin = row as RowOrigin;
    origin.#layout = { ...origin.#layout, start: 0 };
    origin.#values = values;
  }
}
