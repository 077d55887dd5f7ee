// Answers the catalog's questions from SQLite's schema table and pragmas.
import type { IndexColumn } from "../../catalog/catalog.ts";
import type { CatalogQueries, Listing, RunQuery } from "../../catalog/catalog_queries.ts";
import { type Fragment, sql } from "../../text/fragment.ts";
import { parseIndexDefinition } from "./index_definition.ts";
import { SPOOL_PREFIX } from "./spooled_result.ts";

const IN_TABLE = sql`'main' AS catalog, t.schema, t.name AS "table"`;
const TABLES = sql`(
  SELECT * FROM pragma_table_list
  WHERE type <> 'shadow' AND name NOT GLOB 'sqlite_*'
    AND NOT (schema = 'temp' AND name GLOB ${`${SPOOL_PREFIX}*`})
) AS t`;
/**
 * CROSS JOIN keeps the order, so that only the tables asked for are looked into. A view whose table
 * is gone has no columns, and asking for them would fail.
 */
const COLUMNS =
  sql`${TABLES} CROSS JOIN pragma_table_xinfo(iif(t.ncol > 0, t.name, ''), t.schema) AS c`;
/** A lone INTEGER primary key is the rowid, and so has no index of its own. */
const IS_ROWID = sql`(c.pk = 1 AND
  NOT EXISTS (SELECT 1 FROM pragma_index_list(t.name, t.schema) WHERE origin = 'pk'))`;

const LISTINGS: Partial<Record<Listing, Fragment>> = {
  tables: sql`
    SELECT 'main' AS catalog, t.schema, t.name,
      iif(t.type = 'virtual', 'virtual table', t.type) AS type, NULL AS remarks
    FROM ${TABLES}`,

  columns: sql`
    SELECT ${IN_TABLE}, c.name, c.cid + 1 AS position, c.type,
      NOT c."notnull" AND c.pk = 0 AS nullable, c.dflt_value AS "default", ${IS_ROWID} AS serial,
      c.hidden > 1 AS generated, NULL AS remarks
    FROM ${COLUMNS} WHERE c.hidden <> 1`,

  primaryKeys: sql`
    SELECT ${IN_TABLE}, c.name AS "column", c.pk AS position, NULL AS "constraint"
    FROM ${COLUMNS} WHERE t.type = 'table' AND c.pk > 0`,

  // REFERENCES may spell names in another case, and leaves the columns out to mean the primary key.
  foreignKeys: sql`
    SELECT ${IN_TABLE}, k."from" AS "column", k.seq + 1 AS position, NULL AS "constraint",
      -k.id AS key, t.schema AS referencedSchema,
      coalesce(
        (SELECT name FROM pragma_table_list(k."table") WHERE schema = t.schema), k."table"
      ) AS referencedTable,
      coalesce((
        SELECT name FROM pragma_table_xinfo(k."table", t.schema)
        WHERE iif(k."to" IS NULL, pk = k.seq + 1, name = k."to" COLLATE NOCASE)
      ), k."to", '') AS referencedColumn,
      k.on_update AS onUpdate, k.on_delete AS onDelete
    FROM ${TABLES} CROSS JOIN pragma_foreign_key_list(t.name, t.schema) AS k`,

  statistics: sql`
    SELECT ${IN_TABLE}, i.name AS "index", i."unique", c.seqno + 1 AS position, c.name AS "column",
      NULL AS expression, c."desc" AS descending, NULL AS condition, NULL AS "rows"
    FROM ${TABLES}
    CROSS JOIN pragma_index_list(t.name, t.schema) AS i
    CROSS JOIN pragma_index_xinfo(i.name, t.schema) AS c
    WHERE c.key`,
};

/** SQLite takes any name for a type. These are its own, and those that have a mapping. */
const TYPE_NAMES = [
  ["integer", "int"],
  ["smallint"],
  ["bigint"],
  ["real", "float", "double", "double precision"],
  ["numeric", "decimal"],
  ["boolean", "bool"],
  ["text"],
  ["varchar"],
  ["char"],
  ["uuid"],
  ["blob", "bytea"],
  ["date"],
  ["time"],
  ["timestamp", "datetime"],
  ["timestamptz"],
  ["json", "jsonb"],
];

export const sqliteCatalog: CatalogQueries = {
  listing: (name) => LISTINGS[name],
  // SQLite's LIKE ignores case; its GLOB does not.
  matches: (name, pattern) => sql`${name} GLOB ${toGlob(pattern)}`,
  isUserSchema: () => sql`1`,
  typeNames: () => TYPE_NAMES,
  completeIndexes,

  // A column of the table's own hides the name. VACUUM may renumber the rows.
  pseudoColumn(kind, columns) {
    const taken = columns.map((name) => name.toLowerCase());
    const name = ["rowid", "_rowid_", "oid"].find((name) => !taken.includes(name));
    return kind === "unique" && name ? { name, type: "integer", scope: "transaction" } : undefined;
  },
};

async function completeIndexes(all: IndexColumn[], run: RunQuery): Promise<void> {
  for (const [schema, columns] of Map.groupBy(all, ({ schema }) => schema)) {
    const objects = await run(
      sql`SELECT name, sql FROM ${sql.identifier(schema, "sqlite_master")}`,
    );
    const definitions = new Map(objects.map(({ name, sql }) => [name, sql as string | null]));
    const statistics = definitions.has("sqlite_stat1")
      ? await run(sql`SELECT idx, stat FROM ${sql.identifier(schema, "sqlite_stat1")}`)
      : [];
    const counts = new Map(statistics.map(({ idx, stat }) => [idx, parseInt(stat as string)]));
    for (const column of columns) {
      const { terms, condition } = parseIndexDefinition(definitions.get(column.index) ?? "");
      if (column.column === null) column.expression = terms[column.position - 1] ?? null;
      column.condition = condition;
      // The key of a table without rowids is counted under the table's name.
      column.rows = counts.get(column.index) ??
        (definitions.has(column.index) ? null : counts.get(column.table) ?? null);
    }
  }
}

function toGlob(pattern: string): string {
  return pattern.replace(/\\(.)|./gs, (character, escaped?: string) => {
    if (character === "%") return "*";
    if (character === "_") return "?";
    return (escaped ?? character).replace(/[*?[]/, "[$&]");
  });
}
