// How a table is described, and the types that follow from that.
import type { Fragment } from "../text/fragment.ts";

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

/** One column of a table. */
export interface ColumnDefinition {
  /** Default `"string"`. */
  readonly type?: ColumnType;
  /** Makes it part of the primary key; `"serial"` if the database numbers it. */
  readonly primaryKey?: boolean | "serial";
  /** `false` leaves `null` out of its type. A primary key's never has it. */
  readonly nullable?: boolean;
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
  readonly type?: "LEFT JOIN" | "INNER JOIN";
  /** How many rows match: any number, the default; exactly one; or at most one. */
  readonly rows?: "many" | "only" | "maybe";
}

/** What `defineTable` takes. */
export interface TableDefinition {
  /** The table's name in the database. */
  readonly name: string;
  /** Its schema, if the connection would not find it without. */
  readonly schema?: string;
  /** Its columns, by name. */
  readonly columns: Readonly<Record<string, ColumnDefinition>>;
  /** Its joins, by name. */
  readonly joins?: Readonly<Record<string, JoinDefinition>>;
}

/** The value of a column in a row. */
export type ColumnValue<C> =
  | (C extends { type: infer T extends ColumnType } ? ColumnValues[T] : string)
  | (C extends { primaryKey: true | "serial" } | { nullable: false } ? never : null);

/** The value that a column may be given or compared with. */
export type ColumnInput<C> =
  | ColumnValue<C>
  | (C extends { type: "decimal" } ? number | bigint
    : C extends { type: "timestamptz" } ? Date | Temporal.ZonedDateTime
    : C extends { type: "date" | "timestamp" } ? Date
    : never);

/** A row of a table: `RowOf<typeof accounts.definition>`. */
export type RowOf<D extends TableDefinition> = {
  -readonly [Name in keyof D["columns"]]: ColumnValue<D["columns"][Name]>;
};

/** Values or expressions for some of a table's columns. */
export type ValuesOf<D extends TableDefinition> = {
  readonly [Name in keyof D["columns"]]?: ColumnInput<D["columns"][Name]> | Fragment;
};

/** The names of a table's primary key's columns. */
export type KeyOf<D extends TableDefinition> = {
  [Name in keyof D["columns"]]: D["columns"][Name] extends { primaryKey: true | "serial" } ? Name
    : never;
}[keyof D["columns"]];

/** The definition of the table that a join, or a dotted path of joins, leads to. */
export type TableAt<D extends TableDefinition, Path extends string> = Path extends
  `${infer First}.${infer Rest}` ? TableAt<TableAt<D, First>, Rest>
  : D["joins"] extends
    { [Name in Path]: { table(): { definition: infer Other extends TableDefinition } } } ? Other
  : never;

/** The names of a table's joins, and the dotted paths of up to three that go on from them. */
export type JoinPath<D extends TableDefinition, Depth extends unknown[] = []> =
  Depth["length"] extends 3 ? never
    : {
      [Name in keyof D["joins"] & string]:
        | Name
        | `${Name}.${JoinPath<TableAt<D, Name>, [...Depth, 0]>}`;
    }[keyof D["joins"] & string];

/** A dotted path, and each path that it goes through. */
export type PathSteps<Path extends string> = Path extends `${infer First}.${infer Rest}`
  ? First | `${First}.${PathSteps<Rest>}`
  : Path;

/** The columns that a resultset can name: its table's, and those of the joined paths after a dot. */
export type ColumnsInReach<D extends TableDefinition, Joined extends string> =
  & D["columns"]
  & {
    [
      Pair in {
        [Path in Joined]: {
          [Name in keyof TableAt<D, Path>["columns"] & string]: [
            `${Path}.${Name}`,
            TableAt<D, Path>["columns"][Name],
          ];
        }[keyof TableAt<D, Path>["columns"] & string];
      }[Joined] as Pair[0]
    ]: Pair[1];
  };

/** A row with the rows of its prefetched paths. */
export type RowWith<D extends TableDefinition, Paths extends string> = [Paths] extends [never]
  ? RowOf<D>
  :
    & RowOf<D>
    & {
      [Name in Paths & keyof D["joins"]]: JoinedRows<
        D["joins"][Name],
        RowWith<TableAt<D, Name>, Paths extends `${Name}.${infer Rest}` ? Rest : never>
      >;
    };

/** What a prefetched join adds to a row: a list of rows, one row, or one row or `null`. */
export type JoinedRows<Join, Row> = Join extends { rows: "only" | "maybe" }
  ? Row | (Join extends { type: "INNER JOIN" } ? never : null)
  : Row[];
