// Finds the rows that were just written, for a database that has no RETURNING.
import { type Fragment, sql } from "../../text/fragment.ts";
import type { Source } from "../join_tree.ts";
import type { ColumnModel } from "../table_model.ts";
import type { Run, WriteRequest } from "./write_request.ts";

/** The values of a key's columns, as they are sent. */
export type Key = readonly unknown[];

/** Ordering a statement's rows by their keys takes time by the square of this. */
const KEYS_PER_STATEMENT = 250;

/** Gives the request's columns of one row for each key, in the keys' order. */
export async function readBack(
  run: Run,
  { root, columns }: WriteRequest,
  { by, keys, isNew }: { by: readonly ColumnModel[]; keys: readonly Key[]; isNew?: boolean },
): Promise<unknown[][]> {
  const { name, target } = root.table;
  // An update that changed nothing leaves the row as the transaction's snapshot has it.
  const latest = sql.raw(isNew ? "" : " FOR UPDATE");
  const all: unknown[][] = [];
  for (const some of inGroups(keys)) {
    const places = some.map((key, at) =>
      sql`WHEN ${hasKey(root, by, [key])} THEN ${sql.raw(String(at))}`
    );
    const order = some.length > 1 ? sql` ORDER BY CASE ${sql.join(places, sql` `)} END` : sql``;
    const { rows } = await run(
      sql`SELECT ${root.select(columns)} FROM ${target} WHERE ${
        hasKey(root, by, some)
      }${order}${latest}`,
    );
    if (rows.length !== some.length) {
      const names = by.map((column) => `"${column.name}"`).join(", ");
      const twice = isNew || some.length === 1 ? "" : `two of them have the same ${names}, or `;
      const cause = rows.length > some.length
        ? `${names} is not a unique key`
        : `${twice}a row was stored with another ${names} than it was given, and cannot be read back`;
      throw new TypeError(`Cannot write rows to "${name}": ${cause}`);
    }
    all.push(...rows);
  }
  return all;
}

export function hasKey(root: Source, by: readonly ColumnModel[], keys: readonly Key[]): Fragment {
  const names = sql.join(by.map((column) => root.resolve(column).expression));
  return sql`(${names}) IN (${sql.join(keys.map((key) => sql`(${sql.join(key)})`))})`;
}

export function* inGroups(keys: readonly Key[]): Generator<Key[]> {
  for (let at = 0; at < keys.length; at += KEYS_PER_STATEMENT) {
    yield keys.slice(at, at + KEYS_PER_STATEMENT);
  }
}
