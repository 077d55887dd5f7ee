// The SQL of a resultset.
import { type Fragment, sql } from "../text/fragment.ts";
import { comparable, JoinTree, type Resolved, Source } from "./join_tree.ts";
import type { TableDialect } from "./table_dialect.ts";
import type { ColumnModel, TableModel } from "./table_model.ts";

export interface Ordering {
  readonly expression: Fragment;
  readonly direction: "ASC" | "DESC";
  /** The column, unless it is an expression. */
  readonly by: Resolved | undefined;
}

/** All that has been asked of a resultset. */
export interface QueryPlan {
  readonly tree: JoinTree;
  /** The root's columns that `select` named, if it was called. */
  readonly selected: readonly ColumnModel[] | undefined;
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
const DISTINCT = sql`DISTINCT `;
const AND = sql` AND `;
/** SQLite takes no OFFSET without a LIMIT. */
const NO_LIMIT = Number.MAX_SAFE_INTEGER;

export function allRowsOf(table: TableModel, dialect: TableDialect): QueryPlan {
  return {
    tree: new JoinTree(new Source(table, dialect, table.name)),
    selected: undefined,
    prefetched: [],
    conditions: [],
    groupBy: [],
    having: [],
    computed: [],
    order: [],
    limit: undefined,
    offset: undefined,
  };
}

/** The root's columns that a row has. */
export function shownColumns(plan: QueryPlan): readonly ColumnModel[] {
  const available = availableColumns(plan);
  const stray = plan.selected?.find((column) => !available.includes(column));
  if (stray === undefined) return plan.selected ?? available;
  throw new TypeError(`Cannot read rows: "${stray.name}" is selected, and is not grouped by`);
}

/** Those, and then the rest of the key where it must tell which joined rows belong together. */
export function fetchedColumns(plan: QueryPlan): readonly ColumnModel[] {
  const shown = shownColumns(plan);
  if (plan.selected === undefined || !repeatsRows(plan)) return shown;
  return [...new Set([...shown, ...plan.tree.root.table.key])];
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
  const columns = fetchedColumns(plan);
  const own = columns === root.table.columns ? root.selection : root.select(columns);
  const list = computed.length + prefetched.length === 0 ? own : sql.join([
    own,
    ...computed.map(([, expression]) => expression),
    ...prefetched.map(({ selection }) => selection),
  ]);
  const capped = atMost === undefined
    ? plan
    : { ...plan, limit: Math.min(plan.limit ?? atMost, atMost) };
  const term = (ordering: Ordering) => orderTerm(plan, ordering);
  if (!repeatsRows(plan)) {
    // Ties are broken as in `keysQuery`, so that a change meets the rows that were read.
    const ties = isSliced(plan) && !isSummary(plan) ? root.key : [];
    const ordered = orderBy([...order.map(term), ...ties]);
    return sql`SELECT ${list} ${body(withinReach(capped))}${ordered}${slice(capped)}`;
  }

  assertRowsCanBeTold(plan, [root, ...prefetched]);
  // A limit counts the root's rows, and the rows of each must come together.
  const conditions = isSliced(capped) ? [...plan.conditions, isChosen(capped)] : plan.conditions;
  return sql`SELECT ${list} ${body({ ...plan, conditions })}${
    orderBy([
      ...ownOrder(plan).map(term),
      ...root.key,
      ...order.filter(ordersList).map(term),
      ...prefetched.flatMap(({ key }) => key),
    ])
  }`;
}

export function countQuery(plan: QueryPlan): Fragment {
  if (!repeatsRows(plan)) {
    return sql`SELECT count(*) FROM (SELECT 1 ${body(plan)}${slice(plan)}) AS counted`;
  }
  assertRowsCanBeTold(plan, [plan.tree.root]);
  return sql`SELECT count(*) FROM (${keysQuery({ ...plan, order: [] })}) AS counted`;
}

/** The WHERE of an UPDATE or a DELETE, which can have no joins or limits of their own. */
export function targetClause(plan: QueryPlan): Fragment {
  if (isSummary(plan)) {
    throw new TypeError(
      "Cannot change rows: the resultset is grouped by other than its primary key",
    );
  }
  const standsAlone = plan.tree.joined.size + plan.groupBy.length + plan.having.length === 0;
  if (!standsAlone) return clause("WHERE", [isChosen(plan)], AND);
  // A row that another session changed meanwhile is tested again by the outer conditions alone.
  // Without them, two workers could both take the first job of a queue.
  return clause(
    "WHERE",
    isSliced(plan) ? [...plan.conditions, isChosen(plan)] : plan.conditions,
    AND,
  );
}

/** Whether a row stands for a group that may hold several of the table's. */
function isSummary({ groupBy, tree: { root: { table: { key } } } }: QueryPlan): boolean {
  return groupBy.length > 0 && !(key.length > 0 && key.every((one) => groupBy.includes(one)));
}

function availableColumns(plan: QueryPlan): readonly ColumnModel[] {
  return isSummary(plan) ? plan.groupBy : plan.tree.root.table.columns;
}

/** Without a key, a row that a join repeats cannot be told from two rows that are alike. */
function assertRowsCanBeTold({ tree }: QueryPlan, sources: readonly Source[]): void {
  for (const source of sources) {
    if (source.key.length > 0 || source.via?.join.toMany === false) continue;
    const leadsThere = new Set<Source>();
    for (let step: Source | undefined = source; step; step = step.via?.parent) leadsThere.add(step);
    const other = tree.joined.values().find((one) => one.via!.join.toMany && !leadsThere.has(one));
    if (other === undefined) continue;
    throw new TypeError(
      `Cannot read rows: the join "${other.via!.name}" would repeat those of ` +
        `"${source.table.name}", which has no primary key to tell them apart by`,
    );
  }
}

function ordersList({ by }: Ordering): boolean {
  return by?.source.multiplies === true;
}

/** The order of the rows themselves. The rest orders the prefetched lists within them. */
function ownOrder({ order, prefetched }: QueryPlan): Ordering[] {
  const lost = order.find((one) => ordersList(one) && !prefetched.includes(one.by!.source))?.by;
  if (lost === undefined) return order.filter((one) => !ordersList(one));
  throw new TypeError(
    `Cannot order rows by "${
      lost.source.via!.name
    }.${lost.column.name}": a row has many of those. ` +
      "Prefetch them to order the list, or group by the primary key and order by their min() or max()",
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
  const terms = order.map((one, at) =>
    orderTerm(plan, { ...one, expression: named("order_", at) })
  );
  // MySQL lets a change read its own table only through a query that has DISTINCT or LIMIT.
  const distinct = repeatsRows(plan) || !isSliced(plan) ? DISTINCT : NOTHING;
  const ordered = isSliced(plan) ? orderBy([...terms, ...keys]) : NOTHING;
  return sql`SELECT ${sql.join(keys)} FROM (SELECT ${distinct}${sql.join(list)} ${
    body(withinReach(plan))
  }${ordered}${slice(plan)}) AS chosen`;
}

/**
 * No index has the order of a column whose values have several spellings. But the first rows by
 * their spelling, which an index does have, tell how far the true first rows can lie.
 */
function withinReach(plan: QueryPlan): QueryPlan {
  const { tree: { root }, order: [first], limit, offset = 0 } = plan;
  if (first?.by?.source !== root || limit === undefined || plan.groupBy.length > 0) return plan;
  const { expression, spellings, column } = first.by;
  if (spellings === undefined) return plan;
  const list = repeatsRows(plan) ? sql`${DISTINCT}${sql.join(root.key)}, ` : NOTHING;
  const conditions = [...plan.conditions, sql`${expression} IS NOT NULL`];
  const nearest = sql`(SELECT ${list}${expression} AS spelling ${body({ ...plan, conditions })}
    ORDER BY spelling ${sql.raw(first.direction)} LIMIT ${
    Math.min(limit + offset, NO_LIMIT)
  }) AS nearest`;
  const reach = first.direction === "ASC"
    ? sql`${expression} <= (SELECT max(${spellings.upper(sql`spelling`)}) FROM ${nearest})`
    : sql`${expression} >= (SELECT min(${spellings.lower(sql`spelling`)}) FROM ${nearest})`;
  const test = column.nullable ? sql`(${reach} OR ${expression} IS NULL)` : reach;
  return { ...plan, conditions: [...plan.conditions, test] };
}

function body(plan: QueryPlan): Fragment {
  const { tree: { root, from }, conditions, groupBy, having } = plan;
  const filtered = sql`FROM ${from}${clause("WHERE", conditions, AND)}`;
  if (groupBy.length > 0) {
    // PostgreSQL does not see that a join to one row has one value for each key.
    const joined = isSummary(plan) ? [] : ownOrder(plan).filter(({ by }) => by?.source.via);
    const terms = [
      ...availableColumns(plan).map((column) =>
        root.resolve(column).spellings ? comparable(root.resolve(column)) : root.select([column])
      ),
      ...joined.map(({ expression }) => expression),
    ];
    return sql`${filtered}${clause("GROUP BY", terms)}${clause("HAVING", having, AND)}`;
  }
  if (having.length > 0) throw new TypeError("Cannot read rows: having() needs groupBy()");
  return filtered;
}

/** The databases differ on where NULL goes. Saying so needlessly can keep an index from use. */
function orderTerm(
  { tree: { root } }: QueryPlan,
  { expression, direction, by }: Ordering,
): Fragment {
  return by?.source === root && !by.column.nullable
    ? sql`${expression} ${sql.raw(direction)}`
    : root.dialect.orderWithNullsHigh(expression, direction);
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
