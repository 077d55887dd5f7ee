import type { ColumnInfo, ForeignKeyColumn } from "../catalog/catalog.ts";
import { byTable } from "../catalog/by_table.ts";
import type { Queryable } from "../queryable.ts";
import type { ColumnType } from "../tables/definition.ts";
import { valueKindOf } from "../values/declared_type.ts";
import { claimName, type SchemaJoin, type SchemaTable } from "./schema.ts";

export interface Introspection {
  tables: SchemaTable[];
  /** The tables that a schema file cannot describe, as they have no primary key. */
  skipped: string[];
}

/** Describes a live database's tables, with a join each way for every foreign key. */
export async function introspect(
  db: Queryable,
  schema: string | undefined,
): Promise<Introspection> {
  const { catalog, dialect } = db;
  const home = dialect === "sqlite"
    ? "main"
    : (await db.queryArrays("SELECT current_schema()"))[0]![0];
  const columnsOf = byTable(await catalog.columns({ schema }));
  const keyOf = byTable(await catalog.primaryKeys({ schema }));
  const infos = await catalog.tables({ schema, types: ["table"] });
  const classes = new Set<string>();
  const tables = new Map<string, SchemaTable>();
  const skipped = [];

  // The connection's own schema has first pick of the names.
  for (
    const info of infos.toSorted((a, b) => Number(b.schema === home) - Number(a.schema === home))
  ) {
    const { name } = info;
    const place = { schema: info.schema, table: name };
    const key = keyOf(place).map(({ column }) => column);
    if (key.length === 0) {
      skipped.push(`${info.schema}.${name}`);
      continue;
    }
    tables.set(`${info.schema}\0${name}`, {
      name,
      schema: info.schema === home ? undefined : info.schema,
      class: claimName(classes.has(name) ? `${info.schema}_${name}` : name, classes),
      columns: columnsOf(place).map((column) => ({
        name: column.name,
        type: columnType(column, dialect),
        primaryKey: key.includes(column.name) && (!column.serial || "serial"),
        nullable: column.nullable,
      })),
      joins: [],
    });
  }

  for (const key of splitKeys(await catalog.foreignKeys({ schema }))) {
    const { schema, table, referencedSchema, referencedTable } = key[0]!;
    const child = tables.get(`${schema}\0${table}`);
    const parent = tables.get(`${referencedSchema}\0${referencedTable}`);
    if (child !== undefined && parent !== undefined) addJoins(key, child, parent);
  }
  return { tables: [...tables.values()], skipped };
}

function columnType({ type }: ColumnInfo, dialect: Queryable["dialect"]): ColumnType {
  const kind = valueKindOf(type);
  if (kind === "float") return "double";
  if (kind !== "integer") return kind;
  // Any of SQLite's integers may have 64 bits.
  return dialect === "postgres" && type !== "bigint" ? "int" : "int64";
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
