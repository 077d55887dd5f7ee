// A second connection that sees the repository as it was at one moment.
// deno-lint-ignore-file require-await
import type { DatabaseSync, SQLInputValue } from "node:sqlite";
import { decodeUtf8 } from "../../format/codec.ts";
import { StasherError } from "../../errors.ts";
import { RECORD_COLUMNS, type RecordRow, toNamedRecord } from "../record_row.ts";
import type { NamedRecord, Snapshot } from "../store.ts";
import { hasCode, openDatabase, query } from "./database.ts";
import { createSchema } from "./schema.ts";
import { READ_CHUNK } from "./statements.ts";

const PAGE = "WHERE name >= ? ORDER BY name LIMIT 256";
const UNKNOWN_UUID = "00000000-0000-0000-0000-000000000000";

/** Nothing may be written to `source` until this has resolved. */
export async function takeSnapshot(
  source: DatabaseSync,
  path: string | undefined,
): Promise<Snapshot> {
  using opened = new DisposableStack();
  const db = await openDatabase(path ?? ":memory:", path !== undefined);
  opened.defer(() => db.close());
  if (path === undefined) copyObjects(source, db);
  // The first read fixes what the transaction sees.
  db.exec("BEGIN; SELECT 1 FROM state");
  const records = recordReader(db, path ?? "memory");
  const readChunk = query<[Uint8Array]>(db, READ_CHUNK);
  const owned = opened.move();
  return {
    records: async (from) => records(from),
    // If a chunk's pages no longer lead to each other, that is damage to the one object.
    readChunk: async (blob, index) => unlessCorrupt(() => readChunk(blob, index)[0]?.[0]),
    [Symbol.asyncDispose]: async () => owned.dispose(),
  };
}

/** Names have no checksum, but the file has each of them twice: in the index and in the row. */
function recordReader(db: DatabaseSync, path: string): (from: string) => NamedRecord[] {
  const select = `SELECT CAST(name AS BLOB),
    (SELECT nullif(CAST(name AS BLOB), CAST(objects.name AS BLOB)) FROM objects AS stored
      WHERE stored.rowid = objects.rowid),
    ${RECORD_COLUMNS}, bytes FROM objects`;
  type Row = [indexed: Uint8Array, differing: Uint8Array | null, ...RecordRow];
  const page = query<Row>(db, `${select} ${PAGE}`);
  const one = query<Row>(db, `${select} WHERE name = ?`);
  const names = query<[Uint8Array]>(db, `SELECT CAST(name AS BLOB) FROM objects ${PAGE}`);

  const damage = (problem: string) =>
    new StasherError("failed", `Cannot read ${path}: it is damaged: ${problem}. Restore a backup`);
  const quote = (name: Uint8Array) => JSON.stringify(new TextDecoder().decode(name));
  const toRecord = ([indexed, differing, ...row]: Row) => {
    if (differing === null) return toNamedRecord(decodeUtf8(indexed), row);
    // A wrong name in the index hides its neighbours too, so this is not one object's damage.
    throw damage(`its index has ${quote(indexed)} for the object ${quote(differing)}`);
  };
  const recordOf = (name: string): NamedRecord => {
    const row = unlessCorrupt(() => one(name)[0]);
    if (row !== undefined) return toRecord(row);
    return { ...toNamedRecord(name, [UNKNOWN_UUID, 0, null, null, null]), isUnreadable: true };
  };
  return (from) => {
    const records = unlessCorrupt(() => page(from))?.map(toRecord) ??
      unlessCorrupt(() => names(from))?.map(([name]) => recordOf(decodeUtf8(name)));
    if (records === undefined) throw damage("its index of names cannot be read");
    return records;
  };
}

function unlessCorrupt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (hasCode(error, "corrupt")) return undefined;
    throw error;
  }
}

/** No second connection can reach a database in memory. */
function copyObjects(source: DatabaseSync, target: DatabaseSync): void {
  createSchema(target);
  const copy = (select: string, insert: string) => {
    const statement = target.prepare(insert);
    for (const row of query<SQLInputValue[]>(source, select)()) statement.run(...row);
  };
  copy(
    "SELECT CAST(name AS BLOB), uuid, size, blob, bytes, checksums, expires FROM objects",
    "INSERT INTO objects VALUES (CAST(? AS TEXT), ?, ?, ?, ?, ?, ?)",
  );
  copy("SELECT * FROM chunks", "INSERT INTO chunks VALUES (?, ?, ?)");
}
