// The rows of a dynamic cursor, found anew at each move.
import { commandFor } from "../calls/commands.ts";
import type { Command } from "../drivers/driver.ts";
import type { Result, Row } from "../results.ts";
import type { SessionSource } from "../session/session_source.ts";
import { type Fragment, sql } from "../text/fragment.ts";
import { keySignature } from "../values/key_signature.ts";
import { rowTemplate } from "../values/row_template.ts";
import type { KeyColumn } from "./cursor.ts";
import type { Page, Reading, RowSource } from "./row_source.ts";

/** The values of a row's key, as the database stores them. */
export type Key = readonly unknown[];

/**
 * The present rows of a query, found by their key. A place stays good when its row is deleted, and
 * nothing is held on the server between two readings.
 */
export class KeyedRows implements RowSource<Key> {
  readonly #source: SessionSource;
  readonly #query: Command;
  readonly #from: Fragment;
  readonly #key: { name: Fragment; descending: boolean }[];

  constructor(source: SessionSource, query: Command, key: readonly KeyColumn[]) {
    this.#source = source;
    this.#query = query;
    this.#from = sql`(${sql.raw(query.statement.source)}) AS result`;
    this.#key = key.map((part) => {
      const { column, descending = false } = typeof part === "string" ? { column: part } : part;
      return { name: sql.identifier("result", column), descending };
    });
  }

  /** A comparison would silently pass over a row whose key is NULL. */
  async assertKeyIsNeverNull(signal: AbortSignal | undefined): Promise<void> {
    const tests = sql.join(this.#key.map(({ name }) => sql`${name} IS NULL`), sql` OR `);
    const { rows } = await this.#run(
      sql`SELECT 1 FROM ${this.#from} WHERE ${tests} LIMIT 1`,
      signal,
    );
    if (rows.length > 0) throw badKey("is NULL in a row");
  }

  async read({ from, direction, skip, count, signal }: Reading<Key>): Promise<Page<Key>> {
    const stored = this.#key.map(({ name }) => this.#source.dialect.storedValue(name));
    const order = this.#key.map(({ name, descending }) =>
      descending === (direction === 1) ? sql`${name} DESC` : name
    );
    const filter = from ? sql`WHERE ${this.#beyond(from, direction)}` : sql``;
    // One row more, to see that the last key is not also the next row's.
    const { rows, columns } = await this.#run(
      sql`SELECT result.*, ${sql.join(stored)} FROM ${this.#from} ${filter}
        ORDER BY ${sql.join(order)} LIMIT ${count + 1} OFFSET ${skip}`,
      signal,
    );
    const names = columns.slice(0, -stored.length);
    const keys = rows.map((values) => values.slice(names.length));
    if (keys.some((key) => key.includes(null))) throw badKey("is NULL in a row");
    if (new Set(keys.map(keySignature)).size < keys.length) throw badKey("is not unique");

    const template = rowTemplate(names);
    const page = rows.slice(0, count).map((values) => {
      const row: Row = { ...template };
      names.forEach((name, at) => row[name] = values[at]);
      return row;
    });
    keys.length = page.length;
    if (direction === -1) [page, keys].forEach((list) => list.reverse());
    return { rows: page, placeOf: (index) => keys[index]! };
  }

  async close(): Promise<void> {}

  #beyond({ place, inclusive }: NonNullable<Reading<Key>["from"]>, direction: 1 | -1): Fragment {
    const key = this.#key;
    const sign = (at: number, orEqual: boolean) =>
      sql.raw((key[at]!.descending === (direction === 1) ? "<" : ">") + (orEqual ? "=" : ""));
    // Compared as one row, the key can use an index.
    const isOneWay = key.every(({ descending }) => descending === key[0]!.descending);
    if (isOneWay && this.#source.dialect.indexesRowComparisons) {
      const names = sql.join(key.map(({ name }) => name));
      return sql`(${names}) ${sign(0, inclusive)} (${sql.join(place)})`;
    }
    const from = (at: number): Fragment =>
      at === key.length - 1
        ? sql`${key[at]!.name} ${sign(at, inclusive)} ${place[at]}`
        : sql`(${key[at]!.name} ${sign(at, true)} ${place[at]} AND
            (${key[at]!.name} <> ${place[at]} OR ${from(at + 1)}))`;
    return from(0);
  }

  async #run(query: Fragment, signal: AbortSignal | undefined): Promise<Result<unknown[]>> {
    const text = this.#source.dialect.parser.respell(query);
    const params = [...this.#query.params, ...query.params];
    const command = commandFor(this.#source, text, params, { signal, arrays: true });
    return await this.#source.use((session) => session.run(command), signal) as Result<unknown[]>;
  }
}

function badKey(fault: string): TypeError {
  return new TypeError(`Cannot move cursor: its key ${fault}, so rows would be skipped`);
}
