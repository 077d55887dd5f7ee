// What a driver contributes to the catalog.
import type { Row } from "../results.ts";
import type { Fragment } from "../text/fragment.ts";
import type { DeclaredType, ValueKind } from "../values/declared_type.ts";
import type { ColumnInfo, IndexColumn, InTable, SpecialColumn } from "./catalog.ts";

/** Runs a query on the database whose catalog is read. */
export type RunQuery = (query: Fragment) => Promise<Row[]>;

/** A list that a database can give. Its rows' fields are those of the public row type. */
export type Listing =
  | "tables"
  | "tablePrivileges"
  | "statistics"
  | "columns"
  | "columnPrivileges"
  | "primaryKeys"
  | "foreignKeys"
  | "procedures"
  | "procedureColumns";

/** What a column's row in the public catalog does not tell. */
export interface ColumnDetail extends InTable {
  name: string;
  /** The type under any domains. An array's ends in `[]`. */
  type: string;
  /** An enum's values, or those of an array's element. */
  labels: string[] | null;
  /** Whether its domain refuses NULL, and whether that has a default. */
  typeRefusesNull?: boolean;
  typeHasDefault?: boolean;
  /** Whether the database numbers it, and takes no value for it. */
  alwaysNumbered?: boolean;
  /** Whether its table is a part of a partitioned one. */
  inPartition?: boolean;
}

/** One database's share of the catalog: its lists, unfiltered and in no order. */
export interface CatalogQueries {
  /**
   * Nothing where the database has no such thing. A `type` is as declared, a flag may be 0 or 1,
   * and foreign keys have a `key` that tells a table's apart. `isWanted` tests a schema's name, for
   * a database that is slow unless each part of a join is narrowed.
   */
  listing(name: Listing, isWanted: (schema: Fragment) => Fragment): Fragment | undefined;
  /** A listing of {@linkcode ColumnDetail}, for the columns that have any. */
  readonly columnDetails?: Fragment;
  /** The statement that updates a table's statistics, unless it is a bare ANALYZE. */
  analyze?(table: Fragment): Fragment;
  /** How a type's values appear in JavaScript, unless it is as on the other databases. */
  kindOf?(type: Pick<DeclaredType, "type" | "size">): ValueKind;
  /** Holds when `name` matches a LIKE pattern in which case matters and `\` escapes. */
  matches(name: Fragment, pattern: string): Fragment;
  /** Holds for a schema that is not the system's. */
  isUserSchema(name: Fragment): Fragment;
  /** Holds for the schemas to list when none is named, unless those are all of the users'. */
  isDefaultSchema?(name: Fragment): Fragment;
  /** Each type's names, the usual one first. */
  typeNames(run: RunQuery): string[][] | Promise<string[][]>;
  /** These fill in what a listing could not tell. */
  completeColumns?(columns: ColumnInfo[], run: RunQuery): Promise<void>;
  completeDetails?(details: ColumnDetail[]): void;
  completeIndexes?(columns: IndexColumn[], run: RunQuery): Promise<void>;
  /** The database's own column that identifies a row, or that changes with it. */
  pseudoColumn(
    kind: "unique" | "version",
    columns: readonly string[],
  ): Pick<SpecialColumn, "name" | "type" | "scope"> | undefined;
}
