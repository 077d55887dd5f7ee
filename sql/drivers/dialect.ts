// What a database can do, and how it spells what the databases spell differently. The code above
// the drivers asks these questions, and never which database it has.
import type { CatalogQueries } from "../catalog/catalog_queries.ts";
import { CAPABILITIES, type Capabilities } from "../cursor/cursor.ts";
import type { Spellings } from "../text/constraint.ts";
import { type Fragment, sql } from "../text/fragment.ts";
import { decodeScript } from "../text/script_text.ts";
import type { ParsedStatement, StatementParser } from "../text/statement_parser.ts";
import type { ValueEncoder } from "../values/encode_params.ts";

/** What can be known of a database without talking to it. */
export interface Dialect {
  /** For users, and for the names of their files. */
  readonly name: "postgres" | "sqlite" | "mysql";
  /** Reads SQL text, and quotes the names of fragments as the database does. */
  readonly parser: StatementParser;
  readonly maxParameters: number;
  readonly encode: ValueEncoder;
  readonly catalog: CatalogQueries;
  readonly capabilities: Capabilities;
  /** The text of a script, which may be given as a file's bytes. */
  scriptText(script: string | Uint8Array): string;

  /** Whether INSERT, UPDATE and DELETE take RETURNING. */
  readonly supportsReturning: boolean;
  /** Whether DDL is part of the open transaction. Otherwise it commits that. */
  readonly supportsTransactionalDdl: boolean;
  /** Whether the database would commit the open transaction before it ran this statement. */
  commitsImplicitly(statement: ParsedStatement): boolean;
  /** Whether a row of an INSERT's VALUES may hold DEFAULT. */
  readonly supportsDefaultInValues: boolean;
  /** Whether a compiled statement is freed when it is done with, and not only by garbage collection. */
  readonly freesStatements: boolean;
  /** Whether `unnest` makes rows of array parameters. */
  readonly supportsUnnest: boolean;
  /** Whether `(a, b) > (?, ?)` can use an index. */
  readonly indexesRowComparisons: boolean;

  /** About how many characters and bytes of parameters one statement surely takes. */
  readonly maxStatementData: number;

  /** An expression for how far apart the numbers are that one INSERT gives its rows. */
  readonly serialStep: Fragment;
  /** An expression for the schema in which a table without one is made. */
  readonly currentSchema: Fragment;
  /** What follows `INSERT INTO table` for a row of nothing but defaults. */
  readonly defaultValues: Fragment;
  /** Ends an INSERT so that a row with the same `key` takes the new row's `updated` columns. */
  onConflict(key: readonly Fragment[], updated: readonly Fragment[]): Fragment;
  asText(expression: Fragment): Fragment;
  /** An expression whose value, sent back as a parameter, equals the column's exactly. */
  storedValue(column: Fragment): Fragment;
  /** Terms for ORDER BY, by which NULL is greater than every value. */
  orderWithNullsHigh(expression: Fragment, direction: "ASC" | "DESC"): Fragment;
  /** What stands for `IN ()` or `NOT IN ()`. */
  inNothing(negated: boolean): string;
  /** Whether an integer column of this type may hold more than a `number` does exactly. */
  isWideInteger(type: string): boolean;
  /** What makes a parameter or a column a value of this type, if comparing them does not. */
  castTo(type: string): ((value: unknown) => Fragment) | undefined;
  /** How to compare a type's columns, if the database keeps one value in several spellings. */
  spellingsOf(type: string): Spellings | undefined;
}

/** The answers that most databases give. A dialect starts from these, and states its own. */
export const COMMON_DIALECT: Omit<
  Dialect,
  "name" | "parser" | "maxParameters" | "encode" | "catalog"
> = {
  capabilities: CAPABILITIES,
  scriptText: decodeScript,
  supportsReturning: true,
  supportsTransactionalDdl: true,
  commitsImplicitly: () => false,
  supportsDefaultInValues: true,
  freesStatements: true,
  supportsUnnest: false,
  indexesRowComparisons: true,
  maxStatementData: 100_000_000,
  serialStep: sql`1`,
  currentSchema: sql`current_schema()`,
  defaultValues: sql`DEFAULT VALUES`,
  onConflict(key, updated) {
    const settings = updated.map((column) => sql`${column} = excluded.${column}`);
    return sql`ON CONFLICT (${sql.join(key)}) DO UPDATE SET ${sql.join(settings)}`;
  },
  asText: (expression) => sql`CAST(${expression} AS text)`,
  storedValue: (column) => sql`CAST(${column} AS text)`,
  orderWithNullsHigh: (expression, direction) =>
    direction === "ASC" ? sql`${expression} ASC NULLS LAST` : sql`${expression} DESC NULLS FIRST`,
  inNothing: (negated) => negated ? "<> ALL ('{}')" : "= ANY ('{}')",
  isWideInteger: (type) => type === "bigint",
  castTo: () => undefined,
  spellingsOf: () => undefined,
};
