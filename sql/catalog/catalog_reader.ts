// The catalog functions, written once over the lists that a driver gives.
import { optionsCheck } from "../../internal/check_options.ts";
import type { CallOptions, Row } from "../results.ts";
import { type Fragment, sql } from "../text/fragment.ts";
import {
  type DeclaredType,
  parseDeclaredType,
  type ValueKind,
  valueKindOf,
} from "../values/declared_type.ts";
import type {
  Catalog,
  CatalogFilter,
  ColumnFilter,
  ColumnInfo,
  ColumnPrivilege,
  ForeignKeyColumn,
  IndexColumn,
  PrimaryKeyColumn,
  ProcedureColumn,
  ProcedureFilter,
  ProcedureInfo,
  SpecialColumn,
  SpecialColumnFilter,
  TableFilter,
  TableInfo,
  TablePrivilege,
  TypeInfo,
} from "./catalog.ts";
import type { CatalogQueries, ColumnDetail, Listing, RunQuery } from "./catalog_queries.ts";
import { specialColumns } from "./special_columns.ts";

type FilterOf<Call extends keyof Catalog> = NonNullable<Parameters<Catalog[Call]>[0]>;

const FLAGS = ["nullable", "serial", "generated", "unique", "descending", "grantable"];
const NUMBERS = ["position", "rows"];

/** A misspelt filter would match everything. */
const checkFilter = optionsCheck<Record<string, unknown>>("read catalog", {
  signal: true,
  literal: true,
  catalog: true,
  schema: true,
  table: true,
  column: true,
  procedure: true,
  references: true,
  type: true,
  types: true,
  uniqueOnly: true,
  force: true,
  kind: true,
  scope: true,
  nullable: true,
});

/** Filters, orders and tidies the lists of any database. */
export class CatalogReader implements Catalog {
  readonly #queries: CatalogQueries;
  readonly #query: (query: Fragment, signal?: AbortSignal) => Promise<Row[]>;

  constructor(
    queries: CatalogQueries,
    query: (query: Fragment, signal?: AbortSignal) => Promise<Row[]>,
  ) {
    this.#queries = queries;
    this.#query = query;
  }

  async tables(filter: FilterOf<"tables"> = {}): Promise<TableInfo[]> {
    const tables = await this.#list<TableInfo>("tables", filter, { name: filter.table }, ["name"]);
    const types = filter.types?.map((type) => type.toLowerCase());
    return types?.length ? tables.filter(({ type }) => types.includes(type)) : tables;
  }

  tablePrivileges(filter: TableFilter = {}): Promise<TablePrivilege[]> {
    const order = ["table", "grantee", "privilege"];
    return this.#list("tablePrivileges", filter, { table: filter.table }, order);
  }

  async statistics(filter: FilterOf<"statistics"> = {}): Promise<IndexColumn[]> {
    const { table, uniqueOnly, force } = filter;
    const run = this.#runner(filter);
    const all = await this.#list<IndexColumn>("statistics", filter, { table }, [
      "table",
      "index",
      "position",
    ]);
    const columns = uniqueOnly ? all.filter(({ unique }) => unique) : all;
    await this.#queries.completeIndexes?.(columns, run);
    const unanalyzed = Map.groupBy(
      columns.filter(({ rows }) => force && rows === null),
      ({ schema, table }) => `${schema}\0${table}`,
    );
    if (unanalyzed.size === 0) return columns;
    for (const [first] of unanalyzed.values()) {
      const name = sql.identifier(first!.schema, first!.table);
      await run(this.#queries.analyze?.(name) ?? sql`ANALYZE ${name}`);
    }
    const analyzed = await this.statistics({ ...filter, force: false });
    // An empty table leaves no statistics.
    return analyzed.map((column) => ({ ...column, rows: column.rows ?? 0 }));
  }

  async columns(filter: ColumnFilter = {}): Promise<ColumnInfo[]> {
    const names = { table: filter.table, name: filter.column };
    const listed = await this.#list<ColumnInfo>("columns", filter, names, ["table", "position"]);
    const columns = listed.map(withSize);
    await this.#queries.completeColumns?.(columns, this.#runner(filter));
    return columns;
  }

  columnPrivileges(filter: ColumnFilter = {}): Promise<ColumnPrivilege[]> {
    const { table, column } = filter;
    const order = ["table", "column", "grantee", "privilege"];
    return this.#list("columnPrivileges", filter, { table, column }, order);
  }

  primaryKeys(filter: TableFilter = {}): Promise<PrimaryKeyColumn[]> {
    return this.#list("primaryKeys", filter, { table: filter.table }, ["table", "position"]);
  }

  async foreignKeys(filter: FilterOf<"foreignKeys"> = {}): Promise<ForeignKeyColumn[]> {
    const { table, references, schema } = filter;
    const inbound = table === undefined && references !== undefined;
    const rows = await this.#list<ForeignKeyColumn & { key: unknown }>(
      "foreignKeys",
      inbound ? { ...filter, schema: undefined } : filter,
      { table, referencedTable: references, referencedSchema: inbound ? schema : undefined },
      ["table", "key", "position"],
    );
    return rows.map(({ key: _, ...column }) => column);
  }

  specialColumns(filter: SpecialColumnFilter = {}): Promise<SpecialColumn[]> {
    return specialColumns(this, this.#queries, filter);
  }

  async typeInfo(filter: FilterOf<"typeInfo"> = {}): Promise<TypeInfo[]> {
    const run = this.#runner(filter);
    const types = (await this.#queries.typeNames(run)).map((names) => {
      const name = parseDeclaredType(names[0]!).type;
      const aliases = [...new Set(names)].filter((alias) => alias !== name);
      return { name, aliases, mapping: this.kindOf({ type: name, size: null }) };
    }).sort((a, b) => a.name < b.name ? -1 : 1);
    if (filter.type === undefined) return types;

    const wanted = filter.type.toLowerCase();
    const matches = filter.literal ? (name: string) => name === wanted : likeTest(wanted);
    return types.filter(({ name, aliases }) =>
      [name, ...aliases].some((one) => matches(one.toLowerCase()))
    );
  }

  procedures(filter: ProcedureFilter = {}): Promise<ProcedureInfo[]> {
    return this.#list("procedures", filter, { name: filter.procedure }, ["name", "signature"]);
  }

  async procedureColumns(filter: FilterOf<"procedureColumns"> = {}): Promise<ProcedureColumn[]> {
    const names = { procedure: filter.procedure, name: filter.column };
    const order = ["procedure", "signature", "position"];
    return (await this.#list<ProcedureColumn>("procedureColumns", filter, names, order)).map(
      withSize,
    );
  }

  /** Not public: how a type's values appear in JavaScript. */
  kindOf(type: Pick<DeclaredType, "type" | "size">): ValueKind {
    return this.#queries.kindOf?.(type) ?? valueKindOf(type.type);
  }

  /** Not public: what typed tables need to know of columns, beyond `columns()`. */
  async columnDetails(filter: TableFilter): Promise<ColumnDetail[]> {
    const names = { table: filter.table };
    const details = await this.#list<ColumnDetail>("columnDetails", filter, names, []);
    this.#queries.completeDetails?.(details);
    return details;
  }

  async #list<T>(
    listing: Listing | "columnDetails",
    filter: CatalogFilter,
    names: Record<string, string | undefined>,
    order: string[],
  ): Promise<T[]> {
    const run = this.#runner(filter);
    const { catalog, schema } = filter;
    const isWanted = (name: Fragment) => {
      const isUsers = this.#queries.isUserSchema(name);
      if (schema !== undefined) {
        return sql`${this.#match(name, schema, filter)} AND (${isUsers} OR ${name} = ${schema})`;
      }
      // The keys that point into a schema may come from any other.
      const isDefault = names.referencedSchema === undefined &&
        this.#queries.isDefaultSchema?.(name);
      return isDefault ? sql`${isUsers} AND ${isDefault}` : isUsers;
    };
    const query = listing === "columnDetails"
      ? this.#queries.columnDetails
      : this.#queries.listing(listing, isWanted);
    if (query === undefined) return [];
    const field = (name: string) => sql.identifier("listing", name);
    const conditions = Object.entries({ catalog, ...names }).flatMap(([name, given]) =>
      given === undefined ? [] : [this.#match(field(name), given, filter)]
    );
    conditions.push(isWanted(field("schema")));
    const rows = await run(sql`
      SELECT * FROM (${query}) AS listing
      WHERE ${sql.join(conditions, sql` AND `)} ORDER BY ${
      sql.join(["schema", ...order].map(field))
    }`);
    for (const row of rows) {
      for (const name of FLAGS) if (name in row) row[name] = Boolean(row[name]);
      for (const name of NUMBERS) if (typeof row[name] === "bigint") row[name] = Number(row[name]);
    }
    return rows as T[];
  }

  #match(name: Fragment, given: string, { literal }: CatalogFilter): Fragment {
    if (literal) return sql`${name} = ${given}`;
    // A backslash at the very end has nothing to escape, and stands for itself.
    return this.#queries.matches(name, given.replace(/\\.|\\$/gs, (pair) => pair.padEnd(2, "\\")));
  }

  #runner(filter: CallOptions): RunQuery {
    checkFilter({ ...filter });
    return (query) => this.#query(query, filter.signal);
  }
}

function withSize<T extends { type: string }>(row: T): T {
  return { ...row, ...parseDeclaredType(row.type) };
}

function likeTest(pattern: string): (name: string) => boolean {
  const source = pattern.replace(
    /\\(.)|%+|./gsu,
    (part, escaped?: string) =>
      part[0] === "%" ? ".*" : part === "_" ? "." : RegExp.escape(escaped ?? part),
  );
  const expression = new RegExp(`^${source}$`, "su");
  return (name) => expression.test(name);
}
