// The public face of resultsets.
import type { CallOptions } from "../results.ts";
import type { Operator } from "../text/constraint.ts";
import type { Fragment } from "../text/fragment.ts";
import type { TableDefinition } from "./definition.ts";
import type {
  ColumnInput,
  ColumnsInReach,
  JoinPath,
  Keyless,
  KeyOf,
  NewRowOf,
  PathSteps,
  RowOf,
  RowWith,
  ValuesOf,
} from "./row_types.ts";

/** What a column may be compared with: a value, `null`, a list of those, or an expression. */
export type Comparand<C> = ColumnInput<C> | null | readonly (ColumnInput<C> | null)[] | Fragment;

/** What the arguments `Given` must be, to be a column, an operator and a value for each comparison. */
export type Comparisons<Columns, Given> = Given extends readonly [] ? []
  : Given extends readonly [infer Name, unknown, unknown, ...infer Rest] ? [
      column: (keyof Columns & string) | Fragment,
      operator: Operator | Uppercase<Operator>,
      value: Name extends keyof Columns ? Comparand<Columns[Name]> : unknown,
      ...Comparisons<Columns, Rest>,
    ]
  : [column: keyof Columns & string, operator: Operator, value: unknown];

/** The options of {@linkcode Writes.update} and {@linkcode Writes.delete}. */
export interface ChangeOptions<Returning extends boolean = boolean> extends CallOptions {
  /** Gives the rows, and not their number. */
  returning?: Returning | undefined;
}

/** The options of {@linkcode Writes.upsert}. */
export interface UpsertOptions<Name extends string = string> extends CallOptions {
  /** The columns of a unique key, by which the row is found. Default: the primary key's. */
  on?: Name | readonly Name[] | undefined;
}

/** The calls that change a table. `Own` is the row that `select` has left. */
export interface Writes<D extends TableDefinition, Own = RowOf<D>> {
  /** Adds a row to the table, and gives it as stored, with its generated key and defaults. */
  insert(values: NewRowOf<D>, options?: CallOptions): Promise<Own>;
  /** Adds rows, all or nothing, and gives them as stored, in order. */
  insertMany(rows: Iterable<NewRowOf<D>>, options?: CallOptions): Promise<Own[]>;
  /** Adds a row or, if its key is taken, sets the given columns of the row that has it. */
  upsert(
    // An array would pass for a row of a table that has a column named `length`.
    values: NewRowOf<D> & { [Symbol.iterator]?: never },
    options?: UpsertOptions<keyof D["columns"] & string>,
  ): Promise<Own>;
  /** Upserts rows with different keys, all or nothing, and gives them as stored, in order. */
  upsert(
    rows: Iterable<NewRowOf<D>>,
    options?: UpsertOptions<keyof D["columns"] & string>,
  ): Promise<Own[]>;
  /** Sets columns, to values or expressions, in all the rows, and gives them as they now are. */
  update(values: ValuesOf<D>, options: ChangeOptions & { returning: true }): Promise<Own[]>;
  /** Sets columns, to values or expressions, in all the rows. Tells how many there were. */
  update(values: ValuesOf<D>, options?: ChangeOptions<false>): Promise<number>;
  /** Deletes all the rows, and gives them. */
  delete(options: ChangeOptions & { returning: true }): Promise<Own[]>;
  /** Deletes all the rows. Tells how many there were. */
  delete(options?: ChangeOptions<false>): Promise<number>;
  /** Writes the columns of `row` that changed since it was read. Throws if the row is gone. */
  save(row: RowOf<D> | Pick<RowOf<D>, KeyOf<D>>, options?: CallOptions): Promise<void>;
}

/** One of {@linkcode Writes}, unless the table is read-only. */
export type Write<D extends TableDefinition, Own, Name extends keyof Writes<TableDefinition>> =
  D extends { readOnly: true } ? never
    // Inferring `D` again as `Same` keeps every table assignable to a plain `Table`.
    : D extends infer Same extends TableDefinition ? Writes<Same, Own>[Name]
    : never;

/** The forms of {@linkcode Resultset.search} and {@linkcode Resultset.having}. */
export interface Narrowing<Columns, Narrowed> {
  /** By a comparison, as in `where`. */
  <Name extends keyof Columns & string>(
    column: Name,
    operator: Operator | Uppercase<Operator>,
    value: Comparand<Columns[Name]>,
  ): Narrowed;
  /** By a comparison of an expression. */
  (expression: Fragment, operator: Operator | Uppercase<Operator>, value: unknown): Narrowed;
  /** By several comparisons, all of which must hold. */
  <const Given extends readonly unknown[]>(
    ...comparisons: Given & Comparisons<Columns, Given>
  ): Narrowed;
  /** By constraints or conditions in SQL, all of which must hold. */
  (constraint: Fragment, ...more: Fragment[]): Narrowed;
}

/**
 * Some rows of a table. It is immutable: each of the calls that shape it gives a new one, and
 * nothing is sent until rows are asked for. `for await` reads them through a cursor.
 *
 * `Joined` and `Prefetched` are paths of joins, `Computed` is what `compute` added, `Row` is the
 * table's share of a row, and `Own` is that without joined rows or grouping.
 */
export interface Resultset<
  out D extends TableDefinition,
  Joined extends string = never,
  Prefetched extends string = never,
  Computed = unknown,
  Row = RowWith<D, Prefetched>,
  Own = RowOf<D>,
> extends AsyncIterable<Row & Computed> {
  /** Keeps the rows that also meet a condition. */
  readonly search: Narrowing<ColumnsInReach<D, Joined>, this>;
  /** Keeps the groups that also meet a condition. */
  readonly having: Narrowing<ColumnsInReach<D, Joined>, this>;
  /** Orders by a column or an expression, after any earlier order. NULL counts as the largest. */
  orderBy(
    column: ((keyof ColumnsInReach<D, Joined> | keyof Computed) & string) | Fragment,
    direction?: "asc" | "desc" | "ASC" | "DESC",
  ): this;
  /** Keeps at most `count` of the table's rows, however many joined rows each has. */
  limit(count: number): this;
  /** Passes over the first `count` of the table's rows. */
  offset(count: number): this;
  /** Joins a table, whose columns can then be named as `"path.column"`. No row is repeated. */
  join<Path extends JoinPath<D>>(
    path: Path,
  ): Resultset<D, Joined | PathSteps<Path>, Prefetched, Computed, Row, Own>;
  /** Joins a table and puts its rows into each row, in the same query. */
  prefetch<Path extends JoinPath<D>>(
    path: Path,
  ): Resultset<
    D,
    Joined | PathSteps<Path>,
    Prefetched | PathSteps<Path>,
    Computed,
    RowWith<D, Prefetched | PathSteps<Path>, Own>,
    Own
  >;
  /** Reads only these of the table's columns. The others can still be searched and ordered by. */
  select<Name extends keyof Own & keyof Row & string>(
    ...columns: [Name, ...Name[]]
  ): Resultset<
    D,
    Joined,
    Prefetched,
    Computed,
    RowWith<D, Prefetched, Pick<Own, Name>>,
    Pick<Own, Name>
  >;
  /** Makes a row of each group, in place of any earlier grouping. It has the grouped columns, or all if they hold the primary key. */
  groupBy<Name extends keyof D["columns"] & string>(
    ...columns: [Name, ...Name[]]
  ): Resultset<
    D,
    Joined,
    Prefetched,
    Computed,
    [KeyOf<D>] extends [Name] ? (D extends Keyless ? Pick<Own, Name & keyof Own> : Own)
      : Pick<Own, Name & keyof Own>,
    Own
  >;
  /** Adds expressions, such as a group's sum, to each row. */
  compute<Values extends object>(
    expressions: { [Name in keyof Values]: Fragment },
  ): Resultset<D, Joined, Prefetched, Computed & Values, Row, Own>;

  /** All the rows. */
  all(options?: CallOptions): Promise<(Row & Computed)[]>;
  /** The one row. Throws if there is none, or more. */
  only(options?: CallOptions): Promise<Row & Computed>;
  /** The one row, or `undefined` for none. Throws if there are more. */
  maybe(options?: CallOptions): Promise<(Row & Computed) | undefined>;
  /** How many rows `all()` would give. */
  count(options?: CallOptions): Promise<number>;

  /** See {@linkcode Writes.insert}. */
  readonly insert: Write<D, Own, "insert">;
  /** See {@linkcode Writes.insertMany}. */
  readonly insertMany: Write<D, Own, "insertMany">;
  /** See {@linkcode Writes.upsert}. */
  readonly upsert: Write<D, Own, "upsert">;
  /** See {@linkcode Writes.update}. */
  readonly update: Write<D, Own, "update">;
  /** See {@linkcode Writes.delete}. */
  readonly delete: Write<D, Own, "delete">;
  /** See {@linkcode Writes.save}. */
  readonly save: Write<D, Own, "save">;
}
