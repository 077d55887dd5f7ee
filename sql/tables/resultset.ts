// The public face of resultsets.
import type { CallOptions } from "../results.ts";
import type { Operator } from "../text/constraint.ts";
import type { Fragment } from "../text/fragment.ts";
import type {
  ColumnInput,
  ColumnsInReach,
  JoinPath,
  KeyOf,
  PathSteps,
  RowOf,
  RowWith,
  TableDefinition,
  ValuesOf,
} from "./definition.ts";

/** What a column may be compared with: a value, `null`, a list of those, or an expression. */
export type Comparand<C> = ColumnInput<C> | null | readonly (ColumnInput<C> | null)[] | Fragment;

/** The two forms of {@linkcode Resultset.search} and {@linkcode Resultset.having}. */
export interface Narrowing<Columns, Narrowed> {
  /** By a comparison, as in `where`. */
  <Name extends keyof Columns & string>(
    column: Name,
    operator: Operator | Uppercase<Operator>,
    value: Comparand<Columns[Name]>,
  ): Narrowed;
  /** By a comparison of an expression. */
  (expression: Fragment, operator: Operator | Uppercase<Operator>, value: unknown): Narrowed;
  /** By a constraint or a condition in SQL. */
  (constraint: Fragment): Narrowed;
}

/**
 * Some rows of a table. It is immutable: each of the calls that shape it gives a new one, and
 * nothing is sent until rows are asked for. `for await` reads them through a cursor.
 *
 * `Joined` and `Prefetched` are paths of joins, `Computed` is what `compute` added, and `Row` is the
 * table's share of a row.
 */
export interface Resultset<
  D extends TableDefinition,
  Joined extends string = never,
  Prefetched extends string = never,
  Computed = unknown,
  Row = RowWith<D, Prefetched>,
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
  ): Resultset<D, Joined | PathSteps<Path>, Prefetched, Computed, Row>;
  /** Joins a table and puts its rows into each row, in the same query. */
  prefetch<Path extends JoinPath<D>>(
    path: Path,
  ): Resultset<D, Joined | PathSteps<Path>, Prefetched | PathSteps<Path>, Computed>;
  /** Makes a row of each group, in place of any earlier grouping. It has the grouped columns, or all if they hold the primary key. */
  groupBy<Name extends keyof D["columns"] & string>(
    ...columns: [Name, ...Name[]]
  ): Resultset<
    D,
    Joined,
    Prefetched,
    Computed,
    [KeyOf<D>] extends [Name] ? RowOf<D> : Pick<RowOf<D>, Name>
  >;
  /** Adds expressions, such as a group's sum, to each row. */
  compute<Values extends object>(
    expressions: { [Name in keyof Values]: Fragment },
  ): Resultset<D, Joined, Prefetched, Computed & Values, Row>;

  /** All the rows. */
  all(options?: CallOptions): Promise<(Row & Computed)[]>;
  /** The one row. Throws if there is none, or more. */
  only(options?: CallOptions): Promise<Row & Computed>;
  /** The one row, or `undefined` for none. Throws if there are more. */
  maybe(options?: CallOptions): Promise<(Row & Computed) | undefined>;
  /** How many rows `all()` would give. */
  count(options?: CallOptions): Promise<number>;

  /** Adds a row to the table, and gives it as stored, with its generated key and defaults. */
  insert(values: ValuesOf<D>, options?: CallOptions): Promise<RowOf<D>>;
  /** Sets columns, to values or expressions, in all the rows. Tells how many there were. */
  update(
    values: ValuesOf<D>,
    options?: CallOptions,
  ): Promise<number>;
  /** Deletes all the rows. Tells how many there were. */
  delete(options?: CallOptions): Promise<number>;
  /** Writes the columns of `row` that changed since it was read. Throws if the row is gone. */
  save(row: RowOf<D>, options?: CallOptions): Promise<void>;
}
