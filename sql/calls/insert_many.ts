// A bulk load of rows from any iterable.
import { abortable } from "../../internal/abortable.ts";
import type { SessionSource } from "../session/session_source.ts";
import { withIndex } from "../sql_error.ts";
import { type Fragment, qualifiedName, sql } from "../text/fragment.ts";
import { encodeValue, type ValueEncoder } from "../values/encode_params.ts";

export interface BulkLoad {
  table: string | Fragment;
  columns: readonly string[];
  rows: Iterable<object> | AsyncIterable<object>;
  signal: AbortSignal | undefined;
}

/** Loads rows as they come, all or nothing, and tells how many. */
export async function insertMany(source: SessionSource, load: BulkLoad): Promise<number> {
  const { columns, rows, signal } = load;
  source.lifetime.assertOpen("insert rows");
  if (columns.length === 0) throw new TypeError("Cannot insert rows: no column is named");
  const { parser } = source.dialect;
  const table = parser.respell(qualifiedName(load.table));
  const names = columns.map((column) => parser.respell(sql.identifier(column)));
  const encodeRow = rowEncoder(columns, source.dialect.encode);

  return await source.use((session) =>
    session.atomically(async (link, pause) => {
      const loader = await link.load(table, names, signal);
      if (!(Symbol.asyncIterator in rows)) {
        for (const row of rows) if (loader.add(encodeRow(row))) await loader.flush();
        return await loader.finish();
      }
      // The rows may come from this very session, so it is lent out while they are awaited.
      const iterator = rows[Symbol.asyncIterator]();
      try {
        for (let next; !(next = await pause(abortable(iterator.next(), signal))).done;) {
          if (loader.add(encodeRow(next.value))) await loader.flush();
        }
      } catch (error) {
        // As in `for await`, the error in flight outranks one from the source's clean-up.
        await pause(abortable(Promise.resolve(iterator.return?.()), signal)).catch(() => {});
        // A source that reads on this session fails after the load has, so the load's error is the
        // cause.
        throw loader.failure ?? error;
      }
      return await loader.finish();
    }, { signal, caller: source.level }), signal);
}

/** Gives a function for each row in turn. The array that it returns is the same each time. */
function rowEncoder(columns: readonly string[], encode: ValueEncoder): (row: object) => unknown[] {
  const values: unknown[] = columns.map(() => null);
  let index = -1;
  const refusal = (cause: string) =>
    withIndex(new TypeError(`Cannot insert the row at index ${index}: ${cause}`), index);

  return (row) => {
    index++;
    const positional = Array.isArray(row);
    if (typeof row !== "object" || row === null) throw refusal("expected an array or an object");
    if (positional && row.length !== columns.length) {
      throw refusal(`expected ${columns.length} values, received ${row.length}`);
    }
    for (let at = 0; at < columns.length; at++) {
      const value = positional ? row[at] : (row as Record<string, unknown>)[columns[at]!];
      try {
        values[at] = encodeValue(value, encode);
      } catch (error) {
        throw refusal(`in column "${columns[at]}", ${(error as Error).message}`);
      }
    }
    return values;
  };
}
