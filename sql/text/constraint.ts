// Conditions that are built from values: where(), and(), or() and not().
import { type Fragment, LIKE_ESCAPE, qualifiedName, sql, SqlFragment } from "./fragment.ts";

/** The comparisons of {@linkcode where}. `ilike` ignores the case of ASCII letters, at least. */
export type Operator =
  | "="
  | "!="
  | "<>"
  | "<"
  | "<="
  | ">"
  | ">="
  | "in"
  | "not in"
  | "like"
  | "not like"
  | "ilike"
  | "not ilike";

/**
 * A well-formed condition. Its string form is its text, and in a parameter list it stands for its
 * values. It also nests in a {@linkcode sql} template.
 */
export interface Constraint extends Fragment {}

/** Compares a column in which one value may be stored in several spellings. */
export interface Spellings {
  /** An expression that gives each value in the one spelling that parameters have. */
  canonical(expression: Fragment): Fragment;
  /** The same for a value or a fragment that the column is compared with. */
  operand(value: unknown): unknown;
  /**
   * A test of the bare column, which an index can answer. It holds at least for the rows that stand
   * in `relation` to one of `operands`, of which there is one or more.
   */
  narrow(column: Fragment, relation: string, operands: readonly unknown[]): Fragment;
  /** Given a stored value: what is equal or later is stored as no less than this. */
  lower(stored: Fragment): Fragment;
  /** Given a stored value: what is equal or earlier is stored as no more than this. */
  upper(stored: Fragment): Fragment;
}

/** Says what a column's name stands for, and how values compared with it are sent. */
export type ColumnResolver = (name: string) => {
  expression: Fragment;
  column?: {
    write?: ((value: unknown) => unknown) | undefined;
    holdsArrays?: boolean | undefined;
  };
  spellings?: Spellings | undefined;
  /** Is put around both sides of a comparison, but for a pattern. The column may be of text. */
  cast?: ((value: unknown) => Fragment) | undefined;
};

type Triple = [column: string | Fragment, operator: string, value: unknown];
type Render = (resolve: ColumnResolver) => Fragment;

export class Condition extends SqlFragment {
  readonly #render: Render;
  readonly #resolve: ColumnResolver;

  constructor(render: Render, resolve: ColumnResolver = byQuoting) {
    const { text, params } = render(resolve);
    super(text, params);
    this.#render = render;
    this.#resolve = resolve;
  }

  /** Writes a constraint again, with its names resolved otherwise. A fragment stays as it is. */
  static resolve(condition: Fragment, resolve: ColumnResolver): Fragment {
    if (condition instanceof Condition) {
      return condition.#resolve === resolve ? condition : condition.#render(resolve);
    }
    if (condition instanceof SqlFragment) return sql`(${condition})`;
    throw new TypeError("Cannot build constraint: expected a constraint or a sql`…` fragment");
  }
}

const SQL_OPERATORS: ReadonlyMap<string, string> = new Map([
  ["=", "="],
  ["in", "="],
  ["!=", "<>"],
  ["<>", "<>"],
  ["not in", "<>"],
  ...["<", "<=", ">", ">="].map((operator) => [operator, operator] as const),
  ["like", "LIKE"],
  ["ilike", "LIKE"],
  ["not like", "NOT LIKE"],
  ["not ilike", "NOT LIKE"],
]);
const TRUE = sql`(1 = 1)`;
const FALSE = sql`(1 = 0)`;
/** SQLite refuses an expression more than 1,000 deep, and each AND or OR in a row adds a level. */
const LONGEST_CHAIN = 100;

/**
 * Compares a column with a value, a list of values or `null`. A name is quoted, in parts where it
 * has dots; an expression, on either side, must be a {@linkcode sql} fragment. More columns,
 * operators and values may follow, and then all of the comparisons must hold.
 *
 * @example
 * ```ts
 * import { and, connect, where } from "@scopekit/core/sql";
 *
 * await using db = await connect("sqlite::memory:");
 * await db.execute("CREATE TABLE memos(author TEXT, read_at TIMESTAMP)");
 * const unread = and(where("author", "=", ["ada", "bo"]), where("read_at", "=", null));
 * console.log(await db.query(`SELECT * FROM memos WHERE ${unread}`, [unread]));
 * ```
 */
export function where(
  column: string | Fragment,
  operator: Operator | Uppercase<Operator>,
  value: unknown,
  ...more: unknown[]
): Constraint {
  // The caller may change a list before the constraint is written again.
  const kept = [column, operator, value, ...more].map((one) => Array.isArray(one) ? [...one] : one);
  return new Condition((resolve) => triples(kept, resolve));
}

/** Holds when all of the constraints do, and so when there are none. */
export function and(...constraints: Fragment[]): Constraint {
  return new Condition((resolve) => chain(constraints, "AND", resolve));
}

/** Holds when any of the constraints does, and so never when there are none. */
export function or(...constraints: Fragment[]): Constraint {
  return new Condition((resolve) => chain(constraints, "OR", resolve));
}

/** Holds when the constraints do not all hold. As in SQL, what is unknown stays unknown. */
export function not(...constraints: Fragment[]): Constraint {
  return new Condition((resolve) => sql`(NOT ${chain(constraints, "AND", resolve)})`);
}

/** Holds when each comparison does. `given` has a column, an operator and a value for each. */
export function triples(given: readonly unknown[], resolve: ColumnResolver): Fragment {
  if (given.length === 3) return comparison(given as Triple, resolve);
  if (given.length === 0 || given.length % 3 !== 0) {
    throw new TypeError(
      "Cannot build constraint: expected a column, an operator and a value for each comparison, " +
        `but received ${given.length} arguments`,
    );
  }
  const terms = Array.from(
    { length: given.length / 3 },
    (_, at) => comparison(given.slice(at * 3, at * 3 + 3) as Triple, resolve),
  );
  return chain(terms, "AND", resolve);
}

export function comparison(
  [column, operator, value]: Triple,
  resolve: ColumnResolver,
): Fragment {
  const name = String(operator).toLowerCase();
  const symbol = SQL_OPERATORS.get(name);
  if (symbol === undefined) {
    const known = [...SQL_OPERATORS.keys()].join(", ");
    throw new TypeError(`Cannot build constraint: the operator must be one of ${known}`);
  }
  const resolved: ReturnType<ColumnResolver> = typeof column === "string"
    ? resolve(column)
    : { expression: sql`(${qualifiedName(column)})` };
  const { expression, column: { write, holdsArrays } = {}, spellings, cast } = resolved;
  const operand = (value: unknown) => {
    if (value === undefined) throw new TypeError("Cannot build constraint: a value is undefined");
    if (value instanceof SqlFragment) return sql`(${value})`;
    const written = write && value !== null ? write(value) : value;
    return cast && written !== null && !name.endsWith("like") ? cast(written) : written;
  };

  const equality = symbol === "=" || symbol === "<>";
  const isList = Array.isArray(value) && (!holdsArrays || name.endsWith("in"));
  if (isList || (equality && value === null)) {
    if (!equality) throw new TypeError(`Cannot build constraint: ${name} does not take a list`);
    return membership(
      resolved,
      Array.from(isList ? value : [null], operand),
      symbol === "<>",
    );
  }
  const right = operand(value);
  if (name.endsWith("in") && value instanceof SqlFragment) {
    return sql`(${expression} ${sql.raw(name.toUpperCase())} ${right})`;
  }
  const between = sql.raw(symbol);
  if (name.endsWith("ilike")) {
    return sql`(lower(${expression}) ${between} lower(${right}) ${LIKE_ESCAPE})`;
  }
  if (name.endsWith("like")) return sql`(${expression} ${between} ${right} ${LIKE_ESCAPE})`;
  if (spellings === undefined) {
    // A fragment is the user's own SQL, and is compared as it is.
    const left = cast && !(value instanceof SqlFragment) ? cast(expression) : expression;
    return sql`(${left} ${between} ${right})`;
  }
  const respelled = spellings.operand(right);
  const exact = sql`(${spellings.canonical(expression)} ${between} ${respelled})`;
  if (symbol === "<>") return exact;
  return sql`(${spellings.narrow(expression, symbol, [respelled])} AND ${exact})`;
}

function membership(
  { expression, spellings, cast }: ReturnType<ColumnResolver>,
  list: unknown[],
  negated: boolean,
): Fragment {
  const given = list.filter((value) => value !== null);
  if (given.length === 0) {
    if (negated) return sql`(${expression} IS NOT NULL)`;
    return list.length === 0 ? FALSE : sql`(${expression} IS NULL)`;
  }
  const values = spellings ? given.map((value) => spellings.operand(value)) : given;
  const left = spellings?.canonical(expression) ?? cast?.(expression) ?? expression;
  const hasNull = given.length < list.length;
  // One array between the parentheses of IN would be taken for the list. MySQL's IN takes no JSON.
  const isOneByOne = (values.length === 1 && Array.isArray(values[0])) ||
    cast !== undefined || values.some(isLongDecimal);
  const alone = (value: unknown) => sql`${left} ${sql.raw(negated ? "<>" : "=")} ${value}`;
  const exact = isOneByOne
    ? chain(values.map(alone), negated ? "AND" : "OR", byQuoting)
    : sql`${left} ${sql.raw(negated ? "NOT IN" : "IN")} (${sql.join(values)})`;
  if (negated) {
    return hasNull ? sql`(${exact} AND ${expression} IS NOT NULL)` : sql`(${exact})`;
  }
  const test = spellings ? sql`${spellings.narrow(expression, "=", values)} AND ${exact}` : exact;
  return hasNull ? sql`(${test} OR ${expression} IS NULL)` : sql`(${test})`;
}

/** MariaDB compares a DECIMAL with one string exactly, but with a list of them as doubles. */
function isLongDecimal(value: unknown): boolean {
  return typeof value === "string" && /^-?(?:(?=.{17})\d+\.\d+|\d{20,})$/.test(value);
}

export function chain(
  terms: readonly Fragment[],
  word: "AND" | "OR",
  resolve: ColumnResolver,
): Fragment {
  if (terms.length === 0) return word === "AND" ? TRUE : FALSE;
  const half = terms.length >> 1;
  const parts = terms.length > LONGEST_CHAIN
    ? [chain(terms.slice(0, half), word, resolve), chain(terms.slice(half), word, resolve)]
    : terms.map((term) => Condition.resolve(term, resolve));
  return parts.length === 1 ? parts[0]! : sql`(${sql.join(parts, sql.raw(` ${word} `))})`;
}

function byQuoting(name: string): { expression: Fragment } {
  return { expression: qualifiedName(name) };
}
