// The values that a write is given, checked and in the form in which they are sent.
import { type Fragment, sql, SqlFragment } from "../../text/fragment.ts";
import type { Source } from "../join_tree.ts";
import { selected } from "../table_dialect.ts";
import type { ColumnModel, TableModel } from "../table_model.ts";

/** By column's index: a parameter, a fragment, or `undefined` for a column that is not given. */
export type Cells = unknown[];

export function cellsOf(table: TableModel, values: unknown): Cells {
  // A promise or a stream has no keys, and would make a row of defaults.
  if (
    typeof values !== "object" || values === null || isIterable(values) ||
    Symbol.asyncIterator in values || values instanceof Promise
  ) {
    throw new TypeError(`Cannot write to "${table.name}": expected one object of columns' values`);
  }
  const cells: Cells = new Array(table.columns.length);
  for (const name of Object.keys(values)) {
    const value = (values as Record<string, unknown>)[name];
    if (value === undefined) continue;
    const column = table.column(name);
    cells[column.index] = cellOf(column, value);
  }
  return cells;
}

export function cellOf(column: ColumnModel, value: unknown): unknown {
  const { name, values, isGenerated } = column;
  if (isGenerated) throw new TypeError(`Cannot write "${name}": the database generates it`);
  if (value instanceof SqlFragment) return sql`(${value})`;
  const cell = written(column, value);
  // Not every database enforces an enum.
  if (values && [cell].flat(Infinity).some((one) => one !== null && !values.has(one))) {
    const known = [...values].map((one) => JSON.stringify(one)).join(", ");
    throw new TypeError(`Cannot write "${name}": its value must be one of ${known}`);
  }
  return cell;
}

/** A row's value as the database is given it. */
export function written({ write }: ColumnModel, value: unknown): unknown {
  return write && value !== null && value !== undefined ? write(value) : value;
}

export function givenColumns(table: TableModel, cells: Cells): ColumnModel[] {
  return table.columns.filter(({ index }) => cells[index] !== undefined);
}

export function giveSameColumns(one: Cells, other: Cells): boolean {
  for (let index = 0; index < one.length; index++) {
    if ((one[index] === undefined) !== (other[index] === undefined)) return false;
  }
  return true;
}

export function isIterable(value: unknown): value is Iterable<unknown> {
  return typeof value === "object" && value !== null && Symbol.iterator in value;
}

export function returning({ dialect }: Source, columns: readonly ColumnModel[]): Fragment {
  return sql` RETURNING ${sql.join(columns.map((one) => selected(one, one.identifier, dialect)))}`;
}
