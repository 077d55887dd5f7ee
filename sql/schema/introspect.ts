// Describes a live database as a schema.
import { BaseQueryable } from "../calls/base_queryable.ts";
import { byTable } from "../catalog/by_table.ts";
import type { ForeignKeyColumn } from "../catalog/catalog.ts";
import { type ColumnFacts, readColumnFacts, type ValueFacts } from "../catalog/column_facts.ts";
import type { Dialect } from "../drivers/dialect.ts";
import { RECORDS_TABLE } from "../migrations/records.ts";
import type { Queryable } from "../queryable.ts";
import type { ColumnType } from "../tables/definition.ts";
import { sql } from "../text/fragment.ts";
import { claimName, type SchemaColumn, type SchemaJoin, type SchemaTable } from "./schema.ts";

export interface Introspection {
  tables: SchemaTable[];
  /** Those of which the database tells no column, such as a view of a table that is gone. */
  skipped: string[];
}

/** Describes a live database's tables and views, with a join each way for every foreign key. */
export async function introspect(
  db: Queryable,
  schema: string | undefined,
): Promise<Introspection> {
  const { catalog } = db;
  const { dialect } = BaseQueryable.sourceOf(db);
  const [home] = (await db.queryArrays(sql`SELECT ${dialect.currentSchema}`))[0]!;
  const columnsOf = byTable(await readColumnFacts(catalog, { schema }));
  const keyOf = byTable(await catalog.primaryKeys({ schema }));
  const found = (await catalog.tables({ schema }))
    .filter(({ name }) => name !== RECORDS_TABLE)
    .map(({ schema, name: table }) => ({
      schema,
      table,
      columns: columnsOf({ schema, table }),
      key: keyOf({ schema, table }).map(({ column }) => column),
    }))
    .filter(({ columns }) => !columns[0]?.inPartition);
  const classes = new Set<string>();
  const tables = new Map<string, SchemaTable>();
  const skipped = [];

  // Tables with a key have first pick of the names, and among them the connection's own schema's.
  const rank = ({ key, schema }: typeof found[number]) =>
    (key.length > 0 ? 0 : 2) + (schema === home ? 0 : 1);
  for (const { schema, table: name, columns, key } of found.sort((a, b) => rank(a) - rank(b))) {
    if (columns.length === 0) {
      skipped.push(`${schema}.${name}`);
      continue;
    }
    tables.set(`${schema}\0${name}`, {
      name,
      schema: schema === home ? undefined : schema,
      class: claimName(classes.has(name) ? `${schema}_${name}` : name, classes),
      readOnly: key.length === 0,
      columns: columns.map((column) => describeColumn(column, key, dialect)),
      joins: [],
    });
  }

  const links = splitKeys(await catalog.foreignKeys({ schema })).flatMap((key) => {
    const { schema, table, referencedSchema, referencedTable } = key[0]!;
    const child = tables.get(`${schema}\0${table}`);
    const parent = tables.get(`${referencedSchema}\0${referencedTable}`);
    return child && parent
      ? [{ key, child, parent, isLate: child.readOnly || parent.readOnly }]
      : [];
  });
  links.sort((a, b) => Number(a.isLate) - Number(b.isLate));
  for (const { key, child, parent } of links) addJoins(key, child, parent);
  return { tables: [...tables.values()], skipped };
}

function describeColumn(
  facts: ColumnFacts,
  key: readonly string[],
  dialect: Dialect,
): SchemaColumn {
  const { name, element, nullable, writable } = facts;
  const elementType = element && columnType(element, dialect);
  const values = (element ?? facts).values;
  return {
    name,
    type: columnType(facts, dialect),
    element: elementType === "array" ? undefined : elementType,
    primaryKey: key.includes(name) && (!facts.serial || "serial"),
    nullable,
    required: key.length > 0 && !nullable && !facts.hasDefault && writable,
    generated: !writable,
    values,
  };
}

function columnType({ kind, type }: ValueFacts, dialect: Dialect): ColumnType {
  if (kind === "float") return "double";
  if (kind !== "integer") return kind;
  return dialect.isWideInteger(type) ? "int64" : "int";
}

function splitKeys(columns: ForeignKeyColumn[]): ForeignKeyColumn[][] {
  const keys: ForeignKeyColumn[][] = [];
  for (const column of columns) {
    if (column.position === 1) keys.push([]);
    keys.at(-1)!.push(column);
  }
  return keys;
}

function addJoins(key: ForeignKeyColumn[], child: SchemaTable, parent: SchemaTable): void {
  const on = key.map(({ column, referencedColumn }) => [column, referencedColumn] as const);
  // SQLite lets a key point at a column that does not exist.
  if (!on.every(([, foreign]) => parent.columns.some(({ name }) => name === foreign))) return;
  const by = on.map(([own]) => own);
  const optional = child.columns.some(({ name, nullable }) => nullable && by.includes(name));
  const add = (
    from: SchemaTable,
    to: SchemaTable,
    join: Pick<SchemaJoin, "on" | "rows">,
    fallback: string,
  ) => {
    const taken = new Set([...from.columns, ...from.joins].map(({ name }) => name));
    const wanted = from === to || taken.has(to.class) ? fallback : to.class;
    const name = claimName(wanted.replaceAll(".", "_"), taken);
    from.joins.push({ ...join, name, class: to.class, type: "LEFT JOIN" });
  };
  add(child, parent, { on, rows: optional ? "maybe" : "only" }, `${by.join("_")}_${parent.class}`);
  const back = on.map(([own, foreign]) => [foreign, own] as const);
  add(parent, child, { on: back, rows: "many" }, `${child.class}_by_${by.join("_")}`);
}
