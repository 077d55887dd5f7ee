import type { DatabaseSync } from "node:sqlite";
import { StasherError } from "../../errors.ts";
import { STORED_FORMAT } from "../store.ts";
import { checkFormat } from "../store_errors.ts";

/** "stsh", which marks the file as ours. */
const APPLICATION_ID = 0x73747368;

const SCHEMA = `
  CREATE TABLE state(repository TEXT NOT NULL, epoch INTEGER NOT NULL, trimmed INTEGER NOT NULL);
  CREATE TABLE objects(
    name TEXT NOT NULL UNIQUE, uuid TEXT NOT NULL, size INTEGER NOT NULL, blob TEXT, bytes BLOB
  );
  CREATE TABLE log(revision INTEGER PRIMARY KEY, entry BLOB NOT NULL);
  CREATE TABLE chunks(blob TEXT NOT NULL, n INTEGER NOT NULL, bytes BLOB NOT NULL, UNIQUE(blob, n));
  CREATE TABLE loose(blob TEXT PRIMARY KEY, stamp INTEGER NOT NULL) WITHOUT ROWID;
  PRAGMA application_id = ${APPLICATION_ID};
  PRAGMA user_version = ${STORED_FORMAT};
`;

export async function openDatabase(path: string, readOnly = false): Promise<DatabaseSync> {
  const { DatabaseSync } = await import("node:sqlite");
  return new DatabaseSync(path, { readOnly });
}

/** Sets a connection up for writing, and makes the tables in an empty file. */
export function prepareDatabase(db: DatabaseSync): void {
  const isEmpty = db.prepare("SELECT 1 FROM sqlite_schema").all().length === 0;
  if (isEmpty) db.exec("PRAGMA auto_vacuum = INCREMENTAL");
  else if (pragma(db, "application_id") !== APPLICATION_ID) {
    throw new StasherError("failed", "Cannot open the repository: its file is another database");
  }
  checkFormat(pragma(db, "user_version"));
  db.exec(`
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    PRAGMA fullfsync = ON;
    PRAGMA wal_autocheckpoint = 500;
    PRAGMA journal_size_limit = ${4 * 1024 * 1024};
    PRAGMA cache_size = -16384;
  `);
  if (!isEmpty) return;
  db.exec(`BEGIN; ${SCHEMA}`);
  db.prepare("INSERT INTO state VALUES (?, 0, 0)").run(crypto.randomUUID());
  db.exec("COMMIT");
}

export function pragma(db: DatabaseSync, name: string): number {
  return Number(Object.values(db.prepare(`PRAGMA ${name}`).all()[0]!)[0]);
}

/** A statement whose rows are arrays. Only `all()` reports every error, so nothing else reads. */
export function query<Row extends unknown[]>(
  db: DatabaseSync,
  text: string,
): (...params: (string | number)[]) => Row[] {
  const statement = db.prepare(text);
  // The runtime has this method, but its types do not.
  (statement as unknown as { setReturnArrays(on: boolean): void }).setReturnArrays(true);
  return (...params) => statement.all(...params) as unknown as Row[];
}

const SQLITE_FULL = 13;

export function isFull(error: unknown): boolean {
  return (error as { errcode?: number })?.errcode === SQLITE_FULL;
}
