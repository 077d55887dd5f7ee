import { checkCount } from "../../internal/check_number.ts";
import { commandFor } from "../calls/commands.ts";
import { openCursor } from "../cursor/open_cursor.ts";
import type { Queryable } from "../queryable.ts";
import type { CallOptions, Row } from "../results.ts";
import { BaseQueryable } from "../calls/base_queryable.ts";
import { comparison, Condition } from "../text/constraint.ts";
import { type Fragment, sql, SqlFragment } from "../text/fragment.ts";
import { stepsOf } from "./join_tree.ts";
import { countQuery, type QueryPlan, selectQuery, targetClause } from "./query_plan.ts";
import { RowAssembler } from "./row_assembler.ts";
import { insertRow, saveRow, updateStart } from "./row_changes.ts";
import { streamRows } from "./row_stream.ts";

type ConditionArguments = [Fragment] | [string | Fragment, string, unknown];

/** A `Resultset` without its types, which exist only in the interface. */
export class TableResultset {
  readonly #db: Queryable;
  readonly #plan: QueryPlan;

  constructor(db: Queryable, plan: QueryPlan) {
    this.#db = db;
    this.#plan = plan;
  }

  search(...condition: ConditionArguments): TableResultset {
    return this.#with({ conditions: [...this.#plan.conditions, this.#condition(condition)] });
  }

  having(...condition: ConditionArguments): TableResultset {
    return this.#with({ having: [...this.#plan.having, this.#condition(condition)] });
  }

  orderBy(column: string | Fragment, direction = "asc"): TableResultset {
    const { tree, computed, order } = this.#plan;
    const word = String(direction).toUpperCase();
    if (word !== "ASC" && word !== "DESC") {
      throw new TypeError(`Cannot order rows: the direction must be "asc" or "desc"`);
    }
    const given = column instanceof SqlFragment
      ? column
      : computed.find(([name]) => name === column)?.[1];
    const resolved = given ? undefined : tree.resolve(String(column));
    // The databases differ on where NULL goes. Saying so needlessly can keep an index from use.
    const neverNull = resolved?.source === tree.root && !resolved.column.nullable;
    const ordering = {
      expression: resolved?.expression ?? sql`(${given})`,
      direction: sql.raw(neverNull ? word : `${word} NULLS ${word === "ASC" ? "LAST" : "FIRST"}`),
      source: resolved?.source,
    };
    return this.#with({ order: [...order, ordering] });
  }

  limit(count: number): TableResultset {
    return this.#with({ limit: checkCount(count, "set limit") });
  }

  offset(count: number): TableResultset {
    return this.#with({ offset: checkCount(count, "set offset") });
  }

  join(path: string): TableResultset {
    return this.#with({ tree: this.#plan.tree.with(path) });
  }

  prefetch(path: string): TableResultset {
    const tree = this.#plan.tree.with(path);
    const sources = stepsOf(path).map((step) => tree.joined.get(step)!);
    return this.#with({ tree, prefetched: [...new Set([...this.#plan.prefetched, ...sources])] });
  }

  groupBy(...names: string[]): TableResultset {
    const columns = names.map((name) => this.#table.column(name));
    return this.#with({ groupBy: [...new Set(columns)] });
  }

  compute(expressions: Record<string, Fragment>): TableResultset {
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

  all(options?: CallOptions): Promise<Row[]> {
    return this.#read(undefined, options);
  }

  async only(options?: CallOptions): Promise<Row> {
    const row = await this.maybe(options);
    if (row !== undefined) return row;
    throw new Deno.errors.NotFound(`Cannot read one row of "${this.#table.name}": none matches`);
  }

  async maybe(options?: CallOptions): Promise<Row | undefined> {
    const rows = await this.#read(2, options);
    if (rows.length <= 1) return rows[0];
    throw new RangeError(`Cannot read one row of "${this.#table.name}": more than one matches`);
  }

  async count(options?: CallOptions): Promise<number> {
    return Number((await this.#db.queryArrays(countQuery(this.#plan), [], options))[0]![0]);
  }

  insert(values: object, options?: CallOptions): Promise<Row> {
    return insertRow(this.#db, this.#plan.tree.root, values, options);
  }

  async update(values: object, options?: CallOptions): Promise<number> {
    return await this.#change(updateStart(this.#table, values), options);
  }

  delete(options?: CallOptions): Promise<number> {
    return this.#change(sql`DELETE FROM ${this.#table.target}`, options);
  }

  save(row: Row, options?: CallOptions): Promise<void> {
    return saveRow(this.#db, this.#table, row, options);
  }

  get #table() {
    return this.#plan.tree.root.table;
  }

  #with(changes: Partial<QueryPlan>): TableResultset {
    return new TableResultset(this.#db, { ...this.#plan, ...changes });
  }

  #condition(given: ConditionArguments): Fragment {
    const { resolve } = this.#plan.tree;
    return given.length === 1 ? Condition.resolve(given[0], resolve) : comparison(given, resolve);
  }

  async #read(atMost: number | undefined, options: CallOptions | undefined): Promise<Row[]> {
    const query = selectQuery(this.#plan, atMost);
    const assembler = new RowAssembler(this.#plan);
    const rows: Row[] = [];
    const keep = (row: Row | undefined) => row && rows.push(row);
    for (const values of await this.#db.queryArrays(query, [], options)) {
      keep(assembler.add(values));
    }
    keep(assembler.finish());
    return rows;
  }

  async #change(start: Fragment, options: CallOptions | undefined): Promise<number> {
    return (await this.#db.execute(sql`${start}${targetClause(this.#plan)}`, [], options)).rowCount;
  }
}
