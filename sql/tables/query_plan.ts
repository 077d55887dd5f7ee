// The SQL of a resultset.
import { type Fragment, sql } from "../text/fragment.ts";
import type { JoinTree, Source } from "./join_tree.ts";
import type { ColumnModel } from "./table_model.ts";

export interface Ordering {
  readonly expression: Fragment;
  /** Such as "DESC NULLS FIRST". */
  readonly direction: Fragment;
  /** The table whose column it is, unless it is an expression. */
  readonly source: Source | undefined;
}

/** All that has been asked of a resultset. */
export interface QueryPlan {
  readonly tree: JoinTree;
  readonly prefetched: readonly Source[];
  readonly conditions: readonly Fragment[];
  readonly groupBy: readonly ColumnModel[];
  readonly having: readonly Fragment[];
  readonly computed: readonly (readonly [name: string, expression: Fragment])[];
  readonly order: readonly Ordering[];
  readonly limit: number | undefined;
  readonly offset: number | undefined;
}

const NOTHING = sql``;
const AND = sql` AND `;
/** SQLite takes no OFFSET without a LIMIT. */
const NO_LIMIT = Number.MAX_SAFE_INTEGER;

/** The root's columns that a row has. */
export function rootColumns(plan: QueryPlan): readonly ColumnModel[] {
  return rowsHaveKeys(plan) ? plan.tree.root.table.columns : plan.groupBy;
}

/** Whether the query gives a root's row once for each of its joined rows. */
export function repeatsRows(plan: QueryPlan): boolean {
  return plan.tree.multiplies && plan.groupBy.length === 0;
}

/** Selects the root's columns, then what is computed, then each prefetched table's columns. */
export function selectQuery(plan: QueryPlan, atMost?: number): Fragment {
  const { tree: { root }, prefetched, computed, order } = plan;
  if (plan.groupBy.length > 0 && prefetched.length > 0) {
    throw new TypeError("Cannot read rows: a group has no joined rows to prefetch; use join()");
  }
  const own = rowsHaveKeys(plan) ? root.selection : root.select(plan.groupBy);
  const list = computed.length + prefetched.length === 0 ? own : sql.join([
    own,
    ...computed.map(([, expression]) => expression),
    ...prefetched.map(({ selection }) => selection),
  ]);
  const capped = atMost === undefined
    ? plan
    : { ...plan, limit: Math.min(plan.limit ?? atMost, atMost) };
  if (!repeatsRows(plan)) {
    // Ties are broken as in `keysQuery`, so that a change meets the rows that were read.
    const ties = isSliced(plan) && rowsHaveKeys(plan) ? root.key : [];
    return sql`SELECT ${list} ${body(plan)}${orderBy([...order.map(term), ...ties])}${
      slice(capped)
    }`;
  }

  // A limit counts the root's rows, and the rows of each must come together.
  const conditions = isSliced(capped) ? [...plan.conditions, isChosen(capped)] : plan.conditions;
  return sql`SELECT ${list} ${body({ ...plan, conditions })}${
    orderBy([
      ...ownOrder(plan).map(term),
      ...root.key,
      ...order.filter(({ source }) => source?.multiplies).map(term),
      ...prefetched.flatMap(({ key }) => key),
    ])
  }`;
}

export function countQuery(plan: QueryPlan): Fragment {
  const unordered = { ...plan, order: [] };
  const rows = repeatsRows(plan) ? keysQuery(unordered) : sql`SELECT 1 ${body(plan)}${slice(plan)}`;
  return sql`SELECT count(*) FROM (${rows}) AS counted`;
}

/** The WHERE of an UPDATE or a DELETE, which can have no joins or limits of their own. */
export function targetClause(plan: QueryPlan): Fragment {
  if (!rowsHaveKeys(plan)) {
    throw new TypeError(
      "Cannot change rows: the resultset is grouped by other than its primary key",
    );
  }
  const isPlain = plan.tree.joined.size === 0 && plan.groupBy.length + plan.having.length === 0 &&
    !isSliced(plan);
  return clause("WHERE", isPlain ? plan.conditions : [isChosen(plan)], AND);
}

function rowsHaveKeys({ groupBy, tree }: QueryPlan): boolean {
  return groupBy.length === 0 || tree.root.table.key.every((column) => groupBy.includes(column));
}

/** The order of the rows themselves. The rest orders the prefetched lists within them. */
function ownOrder({ order, prefetched }: QueryPlan): Ordering[] {
  const lost = order.find(({ source }) => source?.multiplies && !prefetched.includes(source));
  if (lost === undefined) return order.filter(({ source }) => !source?.multiplies);
  throw new TypeError(
    `Cannot order rows by ${lost.expression}: a row has many of those. Prefetch them to order the ` +
      "list, or group by the primary key and order by their min() or max()",
  );
}

function isSliced({ limit, offset }: QueryPlan): boolean {
  return limit !== undefined || offset !== undefined;
}

function isChosen(plan: QueryPlan): Fragment {
  return sql`(${sql.join(plan.tree.root.key)}) IN (${keysQuery(plan)})`;
}

/** Selects the primary key of each of the resultset's rows, once. */
function keysQuery(plan: QueryPlan): Fragment {
  const { key } = plan.tree.root;
  const order = ownOrder(plan);
  const named = (prefix: string, at: number) => sql.raw(prefix + at);
  const keys = key.map((_, at) => named("key_", at));
  // DISTINCT can be ordered only by what it selects.
  const list = [
    ...key.map((column, at) => sql`${column} AS ${keys[at]}`),
    ...order.map(({ expression }, at) => sql`${expression} AS ${named("order_", at)}`),
  ];
  const terms = order.map(({ direction }, at) => sql`${named("order_", at)} ${direction}`);
  const distinct = repeatsRows(plan) ? sql`DISTINCT ` : NOTHING;
  const ordered = isSliced(plan) ? orderBy([...terms, ...keys]) : NOTHING;
  return sql`SELECT ${sql.join(keys)} FROM (SELECT ${distinct}${sql.join(list)} ${
    body(plan)
  }${ordered}${slice(plan)}) AS chosen`;
}

function body(plan: QueryPlan): Fragment {
  const { tree, conditions, groupBy, having } = plan;
  const filtered = sql`FROM ${tree.from}${clause("WHERE", conditions, AND)}`;
  if (groupBy.length > 0) {
    // PostgreSQL does not see that a join to one row has one value for each key.
    const joined = rowsHaveKeys(plan) ? ownOrder(plan).filter(({ source }) => source?.via) : [];
    const terms = [
      tree.root.select(rootColumns(plan)),
      ...joined.map(({ expression }) => expression),
    ];
    return sql`${filtered}${clause("GROUP BY", terms)}${clause("HAVING", having, AND)}`;
  }
  if (having.length > 0) throw new TypeError("Cannot read rows: having() needs groupBy()");
  return filtered;
}

function term({ expression, direction }: Ordering): Fragment {
  return sql`${expression} ${direction}`;
}

function orderBy(terms: readonly Fragment[]): Fragment {
  return clause("ORDER BY", terms);
}

function slice({ limit, offset }: QueryPlan): Fragment {
  if (offset !== undefined) return sql` LIMIT ${limit ?? NO_LIMIT} OFFSET ${offset}`;
  return limit === undefined ? NOTHING : sql` LIMIT ${limit}`;
}

function clause(keyword: string, parts: readonly Fragment[], separator?: Fragment): Fragment {
  return parts.length === 0 ? NOTHING : sql` ${sql.raw(keyword)} ${sql.join(parts, separator)}`;
}
