// Groups the rows of a catalog query by their table.
import type { InTable } from "./catalog.ts";

/** Gives a look-up of the rows that belong to a table. */
export function byTable<T extends InTable>(rows: T[]): (table: Omit<InTable, "catalog">) => T[] {
  const keyOf = ({ schema, table }: Omit<InTable, "catalog">) => `${schema}\0${table}`;
  const groups = Map.groupBy(rows, keyOf);
  return (table) => groups.get(keyOf(table)) ?? [];
}
