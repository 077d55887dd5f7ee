import type { Row } from "../results.ts";
import type { Fragment } from "../text/fragment.ts";
import type { IndexColumn, SpecialColumn } from "./catalog.ts";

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

/** One database's share of the catalog: its lists, unfiltered and in no order. */
export interface CatalogQueries {
  /**
   * Nothing where the database has no such thing. A `type` is as declared, a flag may be 0 or 1,
   * and foreign keys have a `key` that tells a table's apart.
   */
  listing(name: Listing): Fragment | undefined;
  /** Holds when `name` matches a LIKE pattern in which case matters and `\` escapes. */
  matches(name: Fragment, pattern: string): Fragment;
  /** Holds for a schema that is not the system's. */
  isUserSchema(name: Fragment): Fragment;
  /** Each type's names, the usual one first. */
  typeNames(run: RunQuery): string[][] | Promise<string[][]>;
  /** Fills in what the listing could not tell of indexes. */
  completeIndexes?(columns: IndexColumn[], run: RunQuery): Promise<void>;
  /** The database's own column that identifies a row, or that changes with it. */
  pseudoColumn(
    kind: "unique" | "version",
    columns: readonly string[],
  ): Pick<SpecialColumn, "name" | "type" | "scope"> | undefined;
}
