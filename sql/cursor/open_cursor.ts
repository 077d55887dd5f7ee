// Checks a cursor's options, and picks the source of its rows.
import { callOptionsCheck, FOREIGN_SIGNAL } from "../calls/check_call_options.ts";
import type { Command } from "../drivers/driver.ts";
import type { SessionSource } from "../session/session_source.ts";
import { expandLists, hasLists } from "../values/lists.ts";
import type { Cursor, CursorOptions } from "./cursor.ts";
import { KeyedRows } from "./keyed_rows.ts";
import { type CursorSettings, MovingCursor } from "./moving_cursor.ts";
import { StoredRows } from "./stored_rows.ts";
import { WindowedRows } from "./windowed_rows.ts";

const OPEN = "open cursor";
const QUERIES = ["select", "with", "values", "table"];

const checkOptions = callOptionsCheck<CursorOptions>(
  OPEN,
  { type: true, bookmarks: true, key: true, keysetSize: true, signal: true },
  FOREIGN_SIGNAL,
);

export async function openCursor<T>(
  source: SessionSource,
  query: Command,
  options: CursorOptions = {},
): Promise<Cursor<T>> {
  checkOptions(options);
  const types = source.dialect.capabilities.cursors;
  const { type = "forward", bookmarks = false, keysetSize, signal } = options;
  const key = [options.key ?? []].flat();
  const keyed = type === "keyset" || type === "dynamic";
  const fault = !Object.hasOwn(types, type)
    ? `the type must be one of ${Object.keys(types).join(", ")}`
    : !QUERIES.includes(query.statement.keyword)
    ? "the statement must be a query"
    : bookmarks && !types[type].bookmarks
    ? `a ${type} cursor has no bookmarks`
    : keyed !== key.length > 0
    ? "keyset and dynamic cursors, and only they, need a key: the unique columns that order the rows"
    : keysetSize !== undefined &&
        !(type === "keyset" && Number.isInteger(keysetSize) && keysetSize > 0)
    ? "keysetSize is for keyset cursors, and must be a whole number, 1 or more"
    : undefined;
  if (fault !== undefined) throw new TypeError(`Cannot ${OPEN}: ${fault}`);

  const settings = { type, moves: types[type], bookmarks, signal };
  if (!keyed) return await openStored(source, query, settings);
  const present = new KeyedRows(source, query, key);
  await present.assertKeyIsNeverNull(signal);
  const rows = type === "dynamic" ? present : new WindowedRows(present, keysetSize ?? 100);
  // This read fills a keyset cursor's first window. For a dynamic one it checks the query and the
  // key.
  await rows.read({ direction: 1, skip: 0, count: 1, signal });
  source.lifetime.assertOpen(OPEN);
  return new MovingCursor(rows, { ...settings, owners: [source.children] });
}

async function openStored<T>(
  source: SessionSource,
  query: Command,
  settings: Omit<CursorSettings, "owners">,
): Promise<Cursor<T>> {
  const { signal } = query;
  const scroll = settings.type === "static";
  const holding = source.hold(signal);
  const lease = holding instanceof Promise ? await holding : holding;
  const owners = [source.children];
  let result;
  try {
    result = await lease.session.perform(async (link) => {
      // It is part of the open transaction, even if it was asked of the connection.
      const level = lease.session.innermost;
      if (level) owners.push(level.children);
      const plain = hasLists(query) ? await expandLists(query, source.dialect, link) : query;
      return await link.storeResult(plain, scroll, source.session === undefined);
    }, signal);
  } catch (error) {
    await lease.release();
    throw error;
  }
  const rows = new StoredRows(lease, result, scroll);
  const cursor = new MovingCursor<T, number>(rows, { ...settings, owners });
  if (!source.lifetime.ended) return cursor;
  await cursor.close();
  throw source.lifetime.closedError(OPEN);
}
