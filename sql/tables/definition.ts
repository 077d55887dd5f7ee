// How a table is described.

/** The JavaScript value of each type of column. */
export interface ColumnValues {
  /** Any value, as text. */
  string: string;
  /** An integer of up to 32 bits. */
  int: number;
  /** An integer of up to 64 bits: a `number` when that is exact. */
  int64: number | bigint;
  /** A float. */
  double: number;
  /** An exact number, as text. */
  decimal: string;
  /** True or false. */
  boolean: boolean;
  /** A day. */
  date: Temporal.PlainDate;
  /** A time of day. */
  time: Temporal.PlainTime;
  /** A day and a time, in no zone. */
  timestamp: Temporal.PlainDateTime;
  /** A moment. */
  timestamptz: Temporal.Instant;
  /** Binary data. */
  bytes: Uint8Array;
  /** Any JSON value; here a string is a JSON string. */
  json: unknown;
  /** A PostgreSQL array. */
  array: unknown[];
}

/** The types of column. */
export type ColumnType = keyof ColumnValues;

/** Gives a column values of any type. Neither function is given NULL. */
export interface ColumnCodec {
  /** Takes a value of the column's `type`, and gives what a row holds. */
  // deno-lint-ignore no-explicit-any -- So that `(text) => …` needs no annotation.
  read(stored: any): unknown;
  /** Takes what a row holds, and gives a value of the column's `type`. */
  // deno-lint-ignore no-explicit-any
  write(value: any): unknown;
}

/** One column of a table. */
export interface ColumnDefinition {
  /** Default `"string"`. */
  readonly type?: ColumnType | undefined;
  /** Its name in the database, if that is not its name in a row. */
  readonly column?: string | undefined;
  /** Makes it part of the primary key; `"serial"` if the database numbers it. */
  readonly primaryKey?: boolean | "serial" | undefined;
  /** `false` leaves `null` out of its type. A primary key's never has it. */
  readonly nullable?: boolean | undefined;
  /** It is never NULL and has no default, so a new row must give it a value. */
  readonly required?: boolean | undefined;
  /** The database computes it, and it cannot be written. */
  readonly generated?: boolean | undefined;
  /** The only strings that it, or each of its elements, may be. */
  readonly values?: readonly string[] | undefined;
  /** The type of an array's elements. */
  readonly element?: Exclude<ColumnType, "array"> | undefined;
  /** Converts its values. What `read` returns is its type in a row. */
  readonly codec?: ColumnCodec | undefined;
}

/** A way from a table to another. */
export interface JoinDefinition {
  /**
   * A function that gives the other table: `() => payments`. Its type is loose, since the compiler
   * could not otherwise infer two tables that name each other.
   */
  readonly table: object;
  /** For each of this table's columns, the other table's that must equal it. */
  readonly on: Readonly<Record<string, string>>;
  /** Default `"LEFT JOIN"`. */
  readonly type?: "LEFT JOIN" | "INNER JOIN" | undefined;
  /** How many rows match: any number, the default; exactly one; or at most one. */
  readonly rows?: "many" | "only" | "maybe" | undefined;
}

/** What `defineTable` takes. */
export interface TableDefinition {
  /** The table's name in the database. */
  readonly name: string;
  /** Its schema, if the connection would not find it without. */
  readonly schema?: string | undefined;
  /** Its rows cannot be changed, and it needs no primary key: a view, for one. */
  readonly readOnly?: boolean | undefined;
  /** Its columns, by their names in a row. */
  readonly columns: Readonly<Record<string, ColumnDefinition>>;
  /** Its joins, by name. */
  readonly joins?: Readonly<Record<string, JoinDefinition>> | undefined;
}
