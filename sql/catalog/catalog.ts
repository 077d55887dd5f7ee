// The public face of the catalog.
import type { CallOptions } from "../results.ts";
import type { DeclaredType, ValueKind } from "../values/declared_type.ts";

/** Names are LIKE patterns, in which case matters and `\` escapes. One left out matches all. */
export interface CatalogFilter extends CallOptions {
  /** Takes the names as they are, not as patterns. */
  literal?: boolean | undefined;
  /** The database's name on PostgreSQL; `"main"` on SQLite; `"def"` on MySQL. */
  catalog?: string | undefined;
  /**
   * On SQLite `"main"`, `"temp"` or an attached database; on MySQL a database. System schemas show
   * only by their name.
   */
  schema?: string | undefined;
}

/** Chooses tables. */
export interface TableFilter extends CatalogFilter {
  /** The table's name. */
  table?: string | undefined;
}

/** Chooses columns. */
export interface ColumnFilter extends TableFilter {
  /** The column's name. */
  column?: string | undefined;
}

/** Chooses functions and procedures. */
export interface ProcedureFilter extends CatalogFilter {
  /** Its name. */
  procedure?: string | undefined;
}

/** The kinds of table. */
export type TableType = "table" | "view" | "materialized view" | "foreign table" | "virtual table";

/** Where a thing is. */
export interface InSchema {
  /** Its database. */
  catalog: string;
  /** Its schema. */
  schema: string;
}

/** Which table a thing belongs to. */
export interface InTable extends InSchema {
  /** The table's name. */
  table: string;
}

/** A row of {@linkcode Catalog.tables}. */
export interface TableInfo extends InSchema {
  /** Its name. */
  name: string;
  /** Its kind. */
  type: TableType;
  /** Its comment. */
  remarks: string | null;
}

/** A row of {@linkcode Catalog.columns}. */
export interface ColumnInfo extends InTable, DeclaredType {
  /** Its name. */
  name: string;
  /** Its place in the table, from 1. */
  position: number;
  /** Whether it takes NULL. */
  nullable: boolean;
  /** Its default, as SQL. */
  default: string | null;
  /** Whether the database numbers it by itself. */
  serial: boolean;
  /** Whether it is computed from other columns. */
  generated: boolean;
  /** Its comment. */
  remarks: string | null;
}

/** A row of {@linkcode Catalog.tablePrivileges}. */
export interface TablePrivilege extends InTable {
  /** The role that gave it. Empty on MySQL, which does not tell. */
  grantor: string;
  /** The role that has it, or `"PUBLIC"`. */
  grantee: string;
  /** Such as `"SELECT"`. */
  privilege: string;
  /** Whether it was given WITH GRANT OPTION. */
  grantable: boolean;
}

/** A row of {@linkcode Catalog.columnPrivileges}. */
export interface ColumnPrivilege extends TablePrivilege {
  /** The column's name. */
  column: string;
}

/** A row of {@linkcode Catalog.primaryKeys}: one column of a key. */
export interface PrimaryKeyColumn extends InTable {
  /** The column's name. */
  column: string;
  /** Its place in the key, from 1. */
  position: number;
  /** The constraint's name. SQLite does not tell it. */
  constraint: string | null;
}

/** A row of {@linkcode Catalog.foreignKeys}: one column of a key. A key's rows follow each other. */
export interface ForeignKeyColumn extends PrimaryKeyColumn {
  /** The schema of the table that it points at. */
  referencedSchema: string;
  /** The table that it points at. */
  referencedTable: string;
  /** The column that it points at. */
  referencedColumn: string;
  /** Such as `"NO ACTION"` or `"CASCADE"`. */
  onUpdate: string;
  /** Such as `"NO ACTION"` or `"SET NULL"`. */
  onDelete: string;
}

/** A row of {@linkcode Catalog.statistics}: one column of an index. */
export interface IndexColumn extends InTable {
  /** The index's name. */
  index: string;
  /** Whether the index is unique. */
  unique: boolean;
  /** The place in the index, from 1. */
  position: number;
  /** The column's name, or `null` for an expression. */
  column: string | null;
  /** The expression, as SQL, or `null` for a column. */
  expression: string | null;
  /** Whether it is in descending order. */
  descending: boolean;
  /** A partial index's condition, as SQL. */
  condition: string | null;
  /** About how many rows the index has, or `null` if the table was never analyzed. */
  rows: number | null;
}

/** How long a special column's value stays good, from the shortest to the longest. */
export type SpecialColumnScope = "row" | "transaction" | "session";

/** The filter of {@linkcode Catalog.specialColumns}. */
export interface SpecialColumnFilter extends TableFilter {
  /** Columns that identify a row, the default, or that change whenever it does. */
  kind?: "unique" | "version" | undefined;
  /** The least scope wanted. Default `"row"`. */
  scope?: SpecialColumnScope | undefined;
  /** Also accepts columns that take NULL. */
  nullable?: boolean | undefined;
}

/** A row of {@linkcode Catalog.specialColumns}. */
export interface SpecialColumn extends InTable {
  /** Its name. */
  name: string;
  /** Its type. */
  type: string;
  /** How long its value stays good. */
  scope: SpecialColumnScope;
  /** Whether it is the database's own, and not in `SELECT *`. */
  pseudo: boolean;
}

/** A row of {@linkcode Catalog.typeInfo}. */
export interface TypeInfo {
  /** As {@linkcode Catalog.columns} gives it, such as `"integer"`. */
  name: string;
  /** Other names for it, such as `"int4"`. */
  aliases: string[];
  /** How its values appear in JavaScript. */
  mapping: ValueKind;
}

/** A row of {@linkcode Catalog.procedures}. */
export interface ProcedureInfo extends InSchema {
  /** Its name. */
  name: string;
  /** Its name with its arguments' types, which tells overloads apart. */
  signature: string;
  /** Its kind. */
  type: "function" | "procedure";
  /** What a function returns, as SQL. */
  returns: string | null;
  /** Its comment. */
  remarks: string | null;
}

/** A row of {@linkcode Catalog.procedureColumns}: an argument, a result's column or a return value. */
export interface ProcedureColumn extends InSchema, DeclaredType {
  /** The procedure's name. */
  procedure: string;
  /** The procedure's name with its arguments' types. */
  signature: string;
  /** Its name, or `""` if it has none. */
  name: string;
  /** Its place, from 1; 0 for the return value. */
  position: number;
  /** What it is for. */
  mode: "in" | "out" | "inout" | "variadic" | "result" | "return";
}

/** Lists what a database holds, in rows of the same shape on every database. */
export interface Catalog {
  /** Tables and views, of the given `types` if any. */
  tables(
    filter?: TableFilter & { types?: readonly (TableType | Uppercase<TableType>)[] | undefined },
  ): Promise<TableInfo[]>;
  /** Who may do what with tables. None on SQLite. */
  tablePrivileges(filter?: TableFilter): Promise<TablePrivilege[]>;
  /** Indexes. `force` first analyzes the tables that have no statistics. */
  statistics(
    filter?: TableFilter & { uniqueOnly?: boolean | undefined; force?: boolean | undefined },
  ): Promise<IndexColumn[]>;
  /** Columns. */
  columns(filter?: ColumnFilter): Promise<ColumnInfo[]>;
  /** Who may do what with columns, by a grant on them or on their table. None on SQLite. */
  columnPrivileges(filter?: ColumnFilter): Promise<ColumnPrivilege[]>;
  /** Primary keys. */
  primaryKeys(filter?: TableFilter): Promise<PrimaryKeyColumn[]>;
  /** The foreign keys of `table`, or those that point at `references`; `schema` is that one's. */
  foreignKeys(
    filter?: TableFilter & { references?: string | undefined },
  ): Promise<ForeignKeyColumn[]>;
  /** The best columns to identify a table's rows by, or to tell that one has changed. */
  specialColumns(filter?: SpecialColumnFilter): Promise<SpecialColumn[]>;
  /** The data types, or those with a name or an alias like `type`, in any case. */
  typeInfo(
    filter?: CallOptions & { type?: string | undefined; literal?: boolean | undefined },
  ): Promise<TypeInfo[]>;
  /** Functions and procedures. None on SQLite. */
  procedures(filter?: ProcedureFilter): Promise<ProcedureInfo[]>;
  /** Their arguments and results. None on SQLite. */
  procedureColumns(
    filter?: ProcedureFilter & { column?: string | undefined },
  ): Promise<ProcedureColumn[]>;
}
