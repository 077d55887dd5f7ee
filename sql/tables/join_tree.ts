// The tables of a query, and the joins between them.
import type { Row } from "../results.ts";
import type { Spellings } from "../text/constraint.ts";
import { type Fragment, portableName, sql } from "../text/fragment.ts";
import { rowTemplate } from "../values/row_template.ts";
import { selected, type TableDialect } from "./table_dialect.ts";
import type { ColumnModel, JoinModel, TableModel } from "./table_model.ts";

/** A table's place in a query: the resultset's own, or one at the end of a path of joins. */
export class Source {
  readonly table: TableModel;
  readonly dialect: TableDialect;
  readonly alias: string;
  /** How it is reached, unless it is the root. */
  readonly via: { parent: Source; name: string; join: JoinModel } | undefined;
  /** Whether it can have several rows for one of the root's. */
  readonly multiplies: boolean;
  readonly template: Row;
  /** All of its columns, as a SELECT lists them. */
  readonly selection: Fragment;
  readonly key: readonly Fragment[];
  readonly #columns: readonly Resolved[];

  constructor(table: TableModel, dialect: TableDialect, alias: string, via?: Source["via"]) {
    this.table = table;
    this.dialect = dialect;
    this.alias = portableName(alias);
    this.via = via;
    this.multiplies = via !== undefined && (via.join.toMany || via.parent.multiplies);
    this.template = rowTemplate(table.columns.map(({ name }) => name));
    this.#columns = table.columns.map((column) => ({
      source: this,
      column,
      expression: sql.raw(`${this.alias}.${column.identifier}`),
      spellings: dialect.spellingsOf(column.type),
      cast: dialect.castTo(column.type),
    }));
    this.selection = this.select(table.columns);
    this.key = table.key.map((column) => this.resolve(column).expression);
  }

  resolve(column: ColumnModel): Resolved {
    return this.#columns[column.index]!;
  }

  select(columns: readonly ColumnModel[]): Fragment {
    return sql.join(
      columns.map((column) => selected(column, this.resolve(column).expression, this.dialect)),
    );
  }
}

/** A column that a name stands for in a query. */
export interface Resolved {
  readonly source: Source;
  readonly column: ColumnModel;
  readonly expression: Fragment;
  readonly spellings: Spellings | undefined;
  readonly cast: ReturnType<TableDialect["castTo"]>;
}

/** The expression by which a column's equal values are equal, and sort as they should. */
export function comparable({ expression, spellings }: Resolved): Fragment {
  return spellings?.canonical(expression) ?? expression;
}

/** PostgreSQL cuts a longer name short. This leaves room for a suffix, at three bytes a character. */
const SURELY_SHORT = 20;

/** The tables of a query, by their paths. It is immutable. */
export class JoinTree {
  readonly root: Source;
  /** A parent comes before its children. */
  readonly joined: ReadonlyMap<string, Source>;
  readonly multiplies: boolean;
  readonly from: Fragment;

  constructor(root: Source, joined: ReadonlyMap<string, Source> = new Map()) {
    this.root = root;
    this.joined = joined;
    this.multiplies = joined.values().some(({ multiplies }) => multiplies);
    this.from = sql`${root.table.target}${joinClauses(root, [...joined.values()])}`;
  }

  /** Adds a path, and those that it goes through. */
  with(path: string): JoinTree {
    const joined = new Map(this.joined);
    let parent = this.root;
    for (const step of stepsOf(path)) {
      if (!joined.has(step)) {
        const name = step.slice(step.lastIndexOf(".") + 1);
        const join = parent.table.join(name);
        const alias = freeAlias(step.replaceAll(".", "_"), [this.root, ...joined.values()]);
        joined.set(step, new Source(join.target, parent.dialect, alias, { parent, name, join }));
      }
      parent = joined.get(step)!;
    }
    return new JoinTree(this.root, joined);
  }

  /** Finds `column`, `path.column` or `table.column`. A column's own name may have dots. */
  readonly resolve = (name: string): Resolved => {
    let source: Source | undefined = this.root;
    let column = source.table.find(name);
    for (let dot = -1; column === undefined && (dot = name.indexOf(".", dot + 1)) >= 0;) {
      const path = name.slice(0, dot);
      source = this.joined.get(path) ?? (path === this.root.table.name ? this.root : undefined);
      column = source?.table.find(name.slice(dot + 1));
    }
    if (source === undefined || column === undefined) {
      throw new TypeError(
        `Cannot use column "${name}": neither table "${this.root.table.name}" nor a joined one has it`,
      );
    }
    return source.resolve(column);
  };
}

/** "a.b" goes through "a" and "a.b". */
export function stepsOf(path: string): string[] {
  return path.split(".").map((_, at, names) => names.slice(0, at + 1).join("."));
}

/** The joins that start at `parent`, and all that go on from those. */
function joinClauses(parent: Source, all: Source[]): Fragment {
  const clauses = all.filter(({ via }) => via!.parent === parent).map((source) => {
    const { type, on } = source.via!.join;
    const tests = on.map(([own, other]) => equality(source.resolve(other), parent.resolve(own)));
    const table = sql`${source.table.target} AS ${sql.raw(source.alias)}`;
    const condition = sql`ON ${sql.join(tests, sql` AND `)}`;
    const further = joinClauses(source, all);
    // After an outer join, an inner one would drop the rows that the outer one is there to keep.
    const nests = type === "LEFT JOIN" &&
      all.some(({ via }) => via!.parent === source && via!.join.type !== type);
    return nests
      ? sql` ${sql.raw(type)} (${table}${further}) ${condition}`
      : sql` ${sql.raw(type)} ${table} ${condition}${further}`;
  });
  return sql.join(clauses, sql``);
}

function equality(other: Resolved, own: Resolved): Fragment {
  const { expression, spellings } = other;
  const plain = sql`${expression} = ${own.expression}`;
  if (spellings === undefined || own.spellings === undefined) return plain;
  // The range lets an index find the few rows whose spellings need comparing.
  const range = sql`${spellings.lower(own.expression)} AND ${spellings.upper(own.expression)}`;
  const same = sql`${comparable(other)} = ${spellings.canonical(own.expression)}`;
  return sql`(${plain} OR (${expression} BETWEEN ${range} AND ${same}))`;
}

/** The path, so that expressions can name it, unless that would clash. SQLite trips over a dot. */
function freeAlias(path: string, others: Source[]): string {
  const taken = others.map(({ alias }) => alias.toLowerCase());
  let alias = new TextEncoder().encode(path).length < 60
    ? path
    : path.slice(0, SURELY_SHORT).toWellFormed();
  const stem = alias;
  for (let count = 2; taken.includes(portableName(alias).toLowerCase()); count++) {
    alias = `${stem}_${count}`;
  }
  return alias;
}
