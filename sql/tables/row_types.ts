// The types that follow from a table's description.
import type { Fragment } from "../text/fragment.ts";
import type { ColumnDefinition, ColumnType, ColumnValues, TableDefinition } from "./definition.ts";

/** The value of a column, other than NULL, before any codec. */
export type StoredValue<C> = C extends { type: "array" }
  ? C extends { values: readonly (infer Value)[] } ? Value[]
  : C extends { element: infer T extends ColumnType } ? ColumnValues[T][]
  : unknown[]
  : C extends { values: readonly (infer Value)[] } ? Value
  : C extends { type: infer T extends ColumnType } ? ColumnValues[T]
  : string;

/** The columns that are never NULL. */
export type NeverNull = { primaryKey: true | "serial" } | { nullable: false } | { required: true };

/** The value of a column in a row. */
export type ColumnValue<C> =
  | (C extends { codec: { read(stored: never): infer Value } } ? Value : StoredValue<C>)
  | (C extends NeverNull ? never : null);

/** The value that a column may be given or compared with. */
export type ColumnInput<C> =
  | ColumnValue<C>
  | (C extends { codec: object } ? never
    : C extends { type: "decimal" } ? number | bigint
    : C extends { type: "timestamptz" } ? Date | Temporal.ZonedDateTime
    : C extends { type: "date" | "timestamp" } ? Date
    : never);

/** A row of a table: `RowOf<typeof accounts.definition>`. */
export type RowOf<D extends TableDefinition> = {
  -readonly [Name in keyof D["columns"]]: ColumnValue<D["columns"][Name]>;
};

/** A value or an expression that a column may be set to. */
export type Assignable<C> = C extends { generated: true } ? never : ColumnInput<C> | Fragment;

/** Values or expressions for any of a table's columns. */
export type ValuesOf<D extends TableDefinition> = {
  readonly [Name in keyof D["columns"]]?: Assignable<D["columns"][Name]> | undefined;
};

/** Values or expressions for a new row: all of the required columns, and any of the others. */
export type NewRowOf<D extends TableDefinition> =
  & ValuesOf<D>
  & { readonly [Name in RequiredOf<D>]: Assignable<D["columns"][Name]> };

/** The names of the columns that a new row must be given. */
export type RequiredOf<D extends TableDefinition> = {
  [Name in keyof D["columns"]]: D["columns"][Name] extends { required: true } ? Name : never;
}[keyof D["columns"]];

/** The names of a table's primary key's columns. */
export type KeyOf<D extends TableDefinition> = {
  [Name in keyof D["columns"]]: D["columns"][Name] extends { primaryKey: true | "serial" } ? Name
    : never;
}[keyof D["columns"]];

/** The tables that have no primary key. */
export interface Keyless {
  /** None of them is a part of one. */
  readonly columns: Record<string, ColumnDefinition & { primaryKey?: false | undefined }>;
}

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

/** A row with the rows of its prefetched paths. `Own` is what it has of the table's columns. */
export type RowWith<D extends TableDefinition, Paths extends string, Own = RowOf<D>> =
  [Paths] extends [never] ? Own
    :
      & Own
      & {
        [Name in Paths & keyof D["joins"]]: JoinedRows<
          D["joins"][Name],
          RowWith<TableAt<D, Name>, Paths extends `${Name}.${infer Rest}` ? Rest : never>,
          D["columns"]
        >;
      };

/** What a prefetched join from `Columns` adds to a row: a list, one row, or one row or `null`. */
export type JoinedRows<Join, Row, Columns = Record<string, object>> = Join extends
  { rows: "only" | "maybe" } ?
    | Row
    | (Join extends { type: "INNER JOIN" } ? never
      : Join extends { rows: "only"; on: infer On }
        ? (Columns extends Record<keyof On, NeverNull> ? never : null)
      : null)
  : Row[];
