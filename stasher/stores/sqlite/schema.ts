// The tables of a repository's file. A new one is made in format 1 and migrated, so all are alike.
import type { DatabaseSync } from "node:sqlite";
import { StasherError } from "../../errors.ts";
import { type Head, UPGRADING } from "../store.ts";
import { checkFormat } from "../store_errors.ts";
import { pragma, query } from "./database.ts";

/** "stsh", which marks the file as ours. */
const APPLICATION_ID = 0x73747368;

const FORMAT_1 = `
  CREATE TABLE state(repository TEXT NOT NULL, epoch INTEGER NOT NULL, trimmed INTEGER NOT NULL);
  CREATE TABLE objects(
    name TEXT NOT NULL UNIQUE, uuid TEXT NOT NULL, size INTEGER NOT NULL, blob TEXT, bytes BLOB
  );
  CREATE TABLE log(revision INTEGER PRIMARY KEY, entry BLOB NOT NULL);
  CREATE TABLE chunks(blob TEXT NOT NULL, n INTEGER NOT NULL, bytes BLOB NOT NULL, UNIQUE(blob, n));
  CREATE TABLE loose(blob TEXT PRIMARY KEY, stamp INTEGER NOT NULL) WITHOUT ROWID;
  PRAGMA application_id = ${APPLICATION_ID};
`;

const TO_FORMAT_2 = `
  ALTER TABLE objects ADD checksums TEXT;
  ALTER TABLE objects ADD expires INTEGER;
  CREATE INDEX expiry ON objects(expires) WHERE expires IS NOT NULL;
  PRAGMA user_version = 2;
`;

/** Makes the tables in an empty database. */
export function createSchema(db: DatabaseSync): void {
  db.exec(`PRAGMA auto_vacuum = INCREMENTAL; BEGIN; ${FORMAT_1} ${TO_FORMAT_2}
    INSERT INTO state VALUES ('${crypto.randomUUID()}', 0, 0); COMMIT`);
}

/** Gives the format of a database, having refused one that this release must not touch. */
export function formatOf(db: DatabaseSync): number {
  if (pragma(db, "application_id") !== APPLICATION_ID) {
    throw new StasherError("failed", "Cannot open the repository: its file is another database");
  }
  const format = pragma(db, "user_version");
  checkFormat(format);
  return format;
}

/** With the last revision that is no longer in the log. It is the same in every format. */
export function headOf(db: DatabaseSync): Head & { trimmed: number } {
  const [repository, epoch, trimmed, revision] = query<[string, number, number, number]>(
    db,
    "SELECT *, coalesce((SELECT max(revision) FROM log), trimmed) FROM state",
  )()[0]!;
  return { repository, epoch, revision, trimmed };
}

/** To be run in a transaction. */
export function migrateFromFormat1(db: DatabaseSync): void {
  db.exec(`${TO_FORMAT_2}
    INSERT INTO objects(name, uuid, size, bytes) VALUES ('${UPGRADING}', '${crypto.randomUUID()}', 0, x'')`);
}
