// What a table's definition needs to know of its columns, in the same terms on every database.
import { parseDeclaredType, type ValueKind } from "../values/declared_type.ts";
import { byTable } from "./by_table.ts";
import type { Catalog, InTable, TableFilter } from "./catalog.ts";
import type { CatalogReader } from "./catalog_reader.ts";

export interface ValueFacts {
  /** The name of the type, under any domains. */
  type: string;
  kind: ValueKind;
  /** An enum's values. */
  values: string[] | undefined;
}

export interface ColumnFacts extends InTable, ValueFacts {
  name: string;
  /** An array's element. */
  element: ValueFacts | undefined;
  nullable: boolean;
  /** Whether it gets a value when an INSERT leaves it out. */
  hasDefault: boolean;
  serial: boolean;
  writable: boolean;
  /** Whether its table is a part of a partitioned one. */
  inPartition: boolean;
}

/** The columns of tables and views, in the order of `columns()`. */
export async function readColumnFacts(
  catalog: Catalog,
  filter: TableFilter,
): Promise<ColumnFacts[]> {
  const reader = catalog as CatalogReader;
  const columns = await reader.columns(filter);
  const detailsOf = byTable(await reader.columnDetails(filter));
  return columns.map((column) => {
    const { catalog, schema, table, name, size, serial, generated } = column;
    const detail = detailsOf(column).find((other) => other.name === name);
    const type = detail ? parseDeclaredType(detail.type).type : column.type;
    const values = detail?.labels ?? undefined;
    const factsOf = (type: string) => ({ type, kind: reader.kindOf({ type, size }), values });
    const own = factsOf(type);
    const element = own.kind === "array" ? factsOf(type.slice(0, -"[]".length)) : undefined;
    return {
      ...{ catalog, schema, table, name },
      ...own,
      values: element ? undefined : values,
      element,
      nullable: column.nullable && !detail?.typeRefusesNull,
      hasDefault: column.default !== null || serial || generated || Boolean(detail?.typeHasDefault),
      serial,
      writable: !generated && !detail?.alwaysNumbered,
      inPartition: Boolean(detail?.inPartition),
    };
  });
}
