import type { Command } from "../drivers/driver.ts";
import type { SessionSource } from "../session/session_source.ts";
import { CAPABILITIES, type Cursor, type CursorOptions } from "./cursor.ts";
import { KeyedRows } from "./keyed_rows.ts";
import { MovingCursor } from "./moving_cursor.ts";
import { StoredRows } from "./stored_rows.ts";
import { WindowedRows } from "./windowed_rows.ts";

const OPEN = "open cursor";
const QUERIES = ["select", "with", "values", "table"];

export async function openCursor<T>(
  source: SessionSource,
  query: Command,
  options: CursorOptions,
): Promise<Cursor<T>> {
  const { type = "forward", bookmarks = false, keysetSize, signal } = options;
  const key = [options.key ?? []].flat();
  const keyed = type === "keyset" || type === "dynamic";
  const fault = !Object.hasOwn(CAPABILITIES.cursors, type)
    ? `the type must be one of ${Object.keys(CAPABILITIES.cursors).join(", ")}`
    : !QUERIES.includes(query.statement.keyword)
    ? "the statement must be a query"
    : bookmarks && !CAPABILITIES.cursors[type].bookmarks
    ? `a ${type} cursor has no bookmarks`
    : keyed !== key.length > 0
    ? "keyset and dynamic cursors, and only they, need a key: the unique columns that order the rows"
    : keysetSize !== undefined &&
        !(type === "keyset" && Number.isInteger(keysetSize) && keysetSize > 0)
    ? "keysetSize is for keyset cursors, and must be a whole number, 1 or more"
    : undefined;
  if (fault !== undefined) throw new TypeError(`Cannot ${OPEN}: ${fault}`);

  if (!keyed) return await openStored(source, query, { type, bookmarks });
  const present = new KeyedRows(source, query, key);
  await present.assertKeyIsNeverNull(signal);
  const rows = type === "dynamic" ? present : new WindowedRows(present, keysetSize ?? 100);
  // The first window shows the rows as they are now. Elsewhere it checks the query and the key.
  await rows.read({ direction: 1, skip: 0, count: 1, signal });
  source.lifetime.assertOpen(OPEN);
  return new MovingCursor(rows, { type, bookmarks, signal, owners: [source.children] });
}

async function openStored<T>(
  source: SessionSource,
  query: Command,
  { type, bookmarks }: { type: "forward" | "static"; bookmarks: boolean },
): Promise<Cursor<T>> {
  const { signal } = query;
  const scroll = type === "static";
  const holding = source.hold(signal);
  const lease = holding instanceof Promise ? await holding : holding;
  const owners = [source.children];
  let result;
  try {
    result = await lease.session.perform((link) => {
      // It is part of the open transaction, even if it was asked of the connection.
      const level = lease.session.innermost;
      if (level) owners.push(level.children);
      return link.storeResult(query, scroll);
    }, signal);
  } catch (error) {
    await lease.release();
    throw error;
  }
  const rows = new StoredRows(lease, result, scroll);
  const cursor = new MovingCursor<T, number>(rows, { type, bookmarks, signal, owners });
  if (!source.lifetime.ended) return cursor;
  await cursor.close();
  throw source.lifetime.closedError(OPEN);
}
