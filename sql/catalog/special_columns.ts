// Picks the columns that identify a table's rows, or that change with each update.
import { byTable } from "./by_table.ts";
import type {
  Catalog,
  ColumnInfo,
  IndexColumn,
  SpecialColumn,
  SpecialColumnFilter,
  SpecialColumnScope,
} from "./catalog.ts";
import type { CatalogQueries } from "./catalog_queries.ts";

const SCOPES: readonly SpecialColumnScope[] = ["row", "transaction", "session"];

/** For identity: the primary key, else the shortest unique index, else the database's own column. */
export async function specialColumns(
  catalog: Catalog,
  queries: CatalogQueries,
  { kind = "unique", scope = "row", nullable = false, ...filter }: SpecialColumnFilter,
): Promise<SpecialColumn[]> {
  if (!SCOPES.includes(scope) || (kind !== "unique" && kind !== "version")) {
    throw new TypeError(
      `Cannot list special columns: kind must be unique or version, and scope one of ${
        SCOPES.join(", ")
      }`,
    );
  }
  const tables = await catalog.tables({ ...filter, types: ["table"] });
  const columnsOf = byTable(await catalog.columns(filter));
  const keysOf = byTable(kind === "unique" ? await catalog.primaryKeys(filter) : []);
  const indexesOf = byTable(
    kind === "unique" ? await catalog.statistics({ ...filter, uniqueOnly: true }) : [],
  );

  return tables.flatMap((info): SpecialColumn[] => {
    const place = { catalog: info.catalog, schema: info.schema, table: info.name };
    const columns = columnsOf(place);
    const named = ({ column }: { column: string | null }) =>
      columns.find(({ name }) => name === column);
    const best = [keysOf(place), ...wholeIndexes(indexesOf(place))]
      .map((key) => key.map(named))
      .find((key): key is ColumnInfo[] =>
        key.length > 0 && key.every((column) => column && (nullable || !column.nullable))
      );
    if (best) {
      return best.map(({ name, type }) => ({
        ...place,
        name,
        type,
        scope: "session",
        pseudo: false,
      }));
    }
    const own = queries.pseudoColumn(kind, columns.map(({ name }) => name));
    return own && SCOPES.indexOf(own.scope) >= SCOPES.indexOf(scope)
      ? [{ ...place, ...own, pseudo: true }]
      : [];
  });
}

/** The indexes that cover every row, shortest first. */
function wholeIndexes(columns: IndexColumn[]): IndexColumn[][] {
  const whole = columns.filter(({ condition }) => condition === null);
  return [...Map.groupBy(whole, ({ index }) => index).values()].sort((a, b) => a.length - b.length);
}
