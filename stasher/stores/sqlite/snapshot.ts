// A second connection that sees the repository as it was at one moment.
// deno-lint-ignore-file require-await
import type { DatabaseSync, SQLInputValue } from "node:sqlite";
import { decodeUtf8 } from "../../codec.ts";
import { RECORD_COLUMNS, type RecordRow, toNamedRecord } from "../record_row.ts";
import type { Snapshot } from "../store.ts";
import { hasCode, openDatabase, query } from "./database.ts";
import { createSchema } from "./schema.ts";
import { READ_CHUNK } from "./statements.ts";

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
  const records = query<[Uint8Array, ...RecordRow]>(
    db,
    `SELECT CAST(name AS BLOB), ${RECORD_COLUMNS}, bytes FROM objects
      WHERE name >= ? ORDER BY name LIMIT 256`,
  );
  const readChunk = query<[Uint8Array]>(db, READ_CHUNK);
  const owned = opened.move();
  return {
    records: async (from) =>
      records(from).map(([name, ...row]) => toNamedRecord(decodeUtf8(name), row)),
    async readChunk(blob, index) {
      try {
        return readChunk(blob, index)[0]?.[0];
      } catch (error) {
        // The chunk's pages no longer lead to each other, which is damage to that one object.
        if (hasCode(error, "corrupt")) return undefined;
        throw error;
      }
    },
    [Symbol.asyncDispose]: async () => owned.dispose(),
  };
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
