// What calls take and give back.
import type { DeclaredType } from "./values/declared_type.ts";

/** A row, by column name. */
export type Row = Record<string, unknown>;

/** What a statement did. */
export interface Result<T = Row> {
  /** The rows that it inserted, updated, deleted or returned; 0 for any other statement. */
  rowCount: number;
  /** The rows that it returned. */
  rows: T[];
  /** The names of the returned columns, in order. */
  columns: readonly string[];
  /** MySQL, which has no RETURNING: the first AUTO_INCREMENT value that an INSERT generated. */
  insertId?: number | bigint | undefined;
}

/** A parameter of a prepared statement. What the database does not tell is empty or `null`. */
export interface ParameterDescription extends DeclaredType {
  /** Whether the table's column behind it takes NULL. */
  nullable: boolean | null;
}

/** A column of a prepared statement's result. */
export interface ColumnDescription extends ParameterDescription {
  /** Its name in a row. */
  name: string;
}

/** The options that every call to the database takes. */
export interface CallOptions {
  /** Ends the wait, and cancels a running statement on the server. The call throws its reason. */
  signal?: AbortSignal | undefined;
}
