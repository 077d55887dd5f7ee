// A resultset's calls: each shapes a plan, or runs it.
import { checkCount } from "../../internal/check_number.ts";
import { BaseQueryable } from "../calls/base_queryable.ts";
import { commandFor } from "../calls/commands.ts";
import { openCursor } from "../cursor/open_cursor.ts";
import type { Queryable } from "../queryable.ts";
import type { CallOptions, Row } from "../results.ts";
import { chain, triples } from "../text/constraint.ts";
import { type Fragment, sql, SqlFragment } from "../text/fragment.ts";
import {
  assertNoMore,
  changeOptions,
  insertOptions,
  readOptions,
  saveOptions,
  upsertOptions,
} from "./check_arguments.ts";
import { comparable, stepsOf } from "./join_tree.ts";
import {
  countQuery,
  type Ordering,
  type QueryPlan,
  selectQuery,
  targetClause,
} from "./query_plan.ts";
import type { ChangeOptions } from "./resultset.ts";
import { RowAssembler, rowReader } from "./row_assembler.ts";
import { streamRows } from "./row_stream.ts";
import { cellsOf, isIterable } from "./writes/cells.ts";
import {
  deleteReturning,
  deleteStart,
  updateReturning,
  updateStart,
} from "./writes/change_rows.ts";
import { insertRow, insertRows } from "./writes/insert_rows.ts";
import { saveRow } from "./writes/save_row.ts";
import { upsertRow, upsertRows } from "./writes/upsert_rows.ts";
import type { WriteRequest } from "./writes/write_request.ts";

/** A `Resultset` without its types, which exist only in the interface. */
export class TableResultset {
  readonly #db: Queryable;
  readonly #plan: QueryPlan;

  constructor(db: Queryable, plan: QueryPlan) {
    this.#db = db;
    this.#plan = plan;
  }

  search(...condition: unknown[]): TableResultset {
    return this.#with({ conditions: [...this.#plan.conditions, this.#condition(condition)] });
  }

  having(...condition: unknown[]): TableResultset {
    return this.#with({ having: [...this.#plan.having, this.#condition(condition)] });
  }

  orderBy(column: string | Fragment, direction = "asc", ...rest: unknown[]): TableResultset {
    assertNoMore(rest, "orderBy");
    const { tree, computed, order } = this.#plan;
    const word = String(direction).toUpperCase();
    if (word !== "ASC" && word !== "DESC") {
      throw new TypeError(`Cannot order rows: the direction must be "asc" or "desc"`);
    }
    const given = column instanceof SqlFragment
      ? column
      : computed.find(([name]) => name === column)?.[1];
    const by = given ? undefined : tree.resolve(String(column));
    const ordering: Ordering = {
      expression: by ? comparable(by) : sql`(${given})`,
      direction: word,
      by,
    };
    return this.#with({ order: [...order, ordering] });
  }

  limit(count: number, ...rest: unknown[]): TableResultset {
    assertNoMore(rest, "limit");
    return this.#with({ limit: checkCount(count, "set limit") });
  }

  offset(count: number, ...rest: unknown[]): TableResultset {
    assertNoMore(rest, "offset");
    return this.#with({ offset: checkCount(count, "set offset") });
  }

  join(path: string, ...rest: unknown[]): TableResultset {
    assertNoMore(rest, "join");
    return this.#with({ tree: this.#plan.tree.with(path) });
  }

  prefetch(path: string, ...rest: unknown[]): TableResultset {
    assertNoMore(rest, "prefetch");
    const tree = this.#plan.tree.with(path);
    const sources = stepsOf(path).map((step) => tree.joined.get(step)!);
    return this.#with({ tree, prefetched: [...new Set([...this.#plan.prefetched, ...sources])] });
  }

  select(...names: string[]): TableResultset {
    if (names.length === 0) throw new TypeError("Cannot select columns: none is named");
    return this.#with({ selected: this.#columns(names) });
  }

  groupBy(...names: string[]): TableResultset {
    return this.#with({ groupBy: this.#columns(names) });
  }

  compute(expressions: Record<string, Fragment>, ...rest: unknown[]): TableResultset {
    assertNoMore(rest, "compute");
    const added = Object.entries(expressions).map(([name, expression]) => {
      if (expression instanceof SqlFragment) return [name, sql`(${expression})`] as const;
      throw new TypeError(`Cannot compute "${name}": expected a sql\`…\` fragment`);
    });
    return this.#with({ computed: [...this.#plan.computed, ...added] });
  }

  [Symbol.asyncIterator](): AsyncIterator<Row> {
    const source = BaseQueryable.sourceOf(this.#db);
    const query = commandFor(source, selectQuery(this.#plan), [], { arrays: true });
    return streamRows(() => openCursor(source, query, {}), new RowAssembler(this.#plan));
  }

  all(...options: unknown[]): Promise<Row[]> {
    return this.#read(undefined, options);
  }

  async only(...options: unknown[]): Promise<Row> {
    const row = await this.maybe(...options);
    if (row !== undefined) return row;
    throw new Deno.errors.NotFound(`Cannot read one row of "${this.#table.name}": none matches`);
  }

  async maybe(...options: unknown[]): Promise<Row | undefined> {
    const rows = await this.#read(2, options);
    if (rows.length <= 1) return rows[0];
    throw new RangeError(`Cannot read one row of "${this.#table.name}": more than one matches`);
  }

  async count(...options: unknown[]): Promise<number> {
    const { signal } = readOptions(this.#table, options);
    return Number((await this.#db.queryArrays(countQuery(this.#plan), [], { signal }))[0]![0]);
  }

  async insert(values: unknown, ...options: unknown[]): Promise<Row> {
    const request = this.#write(insertOptions(this.#table, options));
    return readerFor(request)(await insertRow(request, values));
  }

  async insertMany(rows: Iterable<unknown>, ...options: unknown[]): Promise<Row[]> {
    const request = this.#write(insertOptions(this.#table, options));
    return (await insertRows(request, rows)).map(readerFor(request));
  }

  async upsert(values: unknown, ...options: unknown[]): Promise<Row | Row[]> {
    const { signal, on } = upsertOptions(this.#table, options);
    const request = this.#write({ signal });
    if (isIterable(values)) return (await upsertRows(request, values, on)).map(readerFor(request));
    return readerFor(request)(await upsertRow(request, values, on));
  }

  async update(values: unknown, ...options: unknown[]): Promise<number | Row[]> {
    const given = changeOptions(this.#table, options);
    const request = this.#write(given);
    const cells = cellsOf(this.#table, values);
    if (!isReturning(given)) return await this.#change(request, updateStart(this.#table, cells));
    return (await updateReturning(request, cells, targetClause(this.#plan))).map(
      readerFor(request),
    );
  }

  async delete(...options: unknown[]): Promise<number | Row[]> {
    const given = changeOptions(this.#table, options);
    const request = this.#write(given);
    if (!isReturning(given)) return await this.#change(request, deleteStart(this.#table));
    return (await deleteReturning(request, targetClause(this.#plan))).map(readerFor(request));
  }

  async save(row: Row, ...options: unknown[]): Promise<void> {
    await saveRow(this.#write(saveOptions(this.#table, options)), row);
  }

  get #table() {
    return this.#plan.tree.root.table;
  }

  #with(changes: Partial<QueryPlan>): TableResultset {
    return new TableResultset(this.#db, { ...this.#plan, ...changes });
  }

  #columns(names: readonly string[]) {
    return [...new Set(names.map((name) => this.#table.column(name)))];
  }

  /** The second of a comparison's arguments is a string, so it cannot be taken for constraints. */
  #condition(given: unknown[]): Fragment {
    const { resolve } = this.#plan.tree;
    return given.length === 1 || given[1] instanceof SqlFragment
      ? chain(given as Fragment[], "AND", resolve)
      : triples(given, resolve);
  }

  async #read(atMost: number | undefined, options: unknown[]): Promise<Row[]> {
    const { signal } = readOptions(this.#table, options);
    const query = selectQuery(this.#plan, atMost);
    const assembler = new RowAssembler(this.#plan);
    const rows: Row[] = [];
    const keep = (row: Row | undefined) => row && rows.push(row);
    for (const values of await this.#db.queryArrays(query, [], { signal })) {
      keep(assembler.add(values));
    }
    keep(assembler.finish());
    return rows;
  }

  #write({ signal }: CallOptions): WriteRequest {
    const { tree: { root }, selected = root.table.columns } = this.#plan;
    if (root.table.isReadOnly) {
      throw new TypeError(`Cannot write to "${root.table.name}": it is defined as read-only`);
    }
    return { db: this.#db, root, columns: selected, call: { signal } };
  }

  async #change({ db, call }: WriteRequest, start: Fragment): Promise<number> {
    return (await db.execute(sql`${start}${targetClause(this.#plan)}`, [], call)).rowCount;
  }
}

function readerFor({ root, columns }: WriteRequest): (values: readonly unknown[]) => Row {
  return rowReader(root, columns);
}

function isReturning({ returning = false }: ChangeOptions): boolean {
  if (typeof returning === "boolean") return returning;
  throw new TypeError("Cannot change rows: returning is true or false; select() names its columns");
}
