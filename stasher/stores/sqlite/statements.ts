// The SQL of the store.
import type { DatabaseSync } from "node:sqlite";
import { RECORD_COLUMNS, type RecordRow } from "../record_row.ts";
import { LOG_PAGE_BYTES } from "../store.ts";
import { query } from "./database.ts";

export const READ_CHUNK = "SELECT bytes FROM chunks WHERE blob = ? AND n = ?";
/** Text is cut at a NUL on reading, so a name that holds one is read as bytes. */
const NAME = "iif(instr(CAST(name AS BLOB), x'00'), CAST(name AS BLOB), name)";
export type NameColumn = string | Uint8Array;

export type Statements = ReturnType<typeof prepareStatements>;

export function prepareStatements(db: DatabaseSync) {
  const range = "FROM objects WHERE name >= ? AND name < ? ORDER BY name";
  const scans = (bytes: string) => {
    const select = `SELECT ${RECORD_COLUMNS}, ${bytes}, ${NAME} ${range}`;
    return {
      forward: query<[...Required<RecordRow>, NameColumn]>(db, `${select} LIMIT ?`),
      reverse: query<[...Required<RecordRow>, NameColumn]>(db, `${select} DESC LIMIT ?`),
    };
  };
  const set = "SET uuid = ?2, size = ?3, blob = ?4, bytes = ?5, checksums = ?6, expires = ?7";
  const insert = "INSERT INTO objects VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT (name)";
  return {
    find: query<RecordRow>(db, `SELECT ${RECORD_COLUMNS} FROM objects WHERE name = ?`),
    load: query<RecordRow>(db, `SELECT ${RECORD_COLUMNS}, bytes FROM objects WHERE name = ?`),
    names: query<[NameColumn]>(db, `SELECT ${NAME} ${range} LIMIT ?`),
    scan: scans("NULL"),
    scanWithBytes: scans("bytes"),
    expiring: query<[NameColumn, number]>(
      db,
      `SELECT ${NAME}, expires FROM objects WHERE expires <= ? ORDER BY expires LIMIT ?`,
    ),
    insert: db.prepare(`${insert} DO NOTHING`),
    upsertInline: db.prepare(`${insert} DO UPDATE ${set} WHERE blob IS NULL`),
    updatePlain: db.prepare(`UPDATE objects SET uuid = ?, size = ?, bytes = ?, checksums = ?
      WHERE name = ? AND uuid = ? AND blob IS NULL AND expires IS NULL`),
    update: db.prepare(`UPDATE objects ${set} WHERE name = ?1`),
    amend: db.prepare(`UPDATE objects
      SET checksums = coalesce(?2, checksums), expires = coalesce(?3, expires) WHERE name = ?1`),
    delete: db.prepare("DELETE FROM objects WHERE name = ?"),
    log: db.prepare("INSERT INTO log VALUES (?, ?)"),
    readLog: query<[number, Uint8Array]>(
      db,
      `SELECT revision, entry FROM log WHERE revision > ?1
        AND revision <= (SELECT min(revision) FROM log WHERE revision > ?1) + ${LOG_PAGE_BYTES}
        ORDER BY revision`,
    ),
    lastLogged: query<[number | null]>(db, "SELECT max(revision) FROM log WHERE revision <= ?"),
    trim: db.prepare("DELETE FROM log WHERE revision <= ?"),
    setTrimmed: db.prepare("UPDATE state SET trimmed = ?"),
    setEpoch: db.prepare("UPDATE state SET epoch = ?"),
    writeChunk: db.prepare("INSERT INTO chunks SELECT blob, ?2, ?3 FROM loose WHERE blob = ?1"),
    readChunk: query<[Uint8Array]>(db, READ_CHUNK),
    dropChunks: db.prepare("DELETE FROM chunks WHERE blob = ?"),
    loosen: db.prepare("INSERT INTO loose VALUES (?, 0)"),
    adopt: db.prepare("DELETE FROM loose WHERE blob = ?"),
    loose: query<[string, number]>(db, "SELECT blob, stamp FROM loose"),
    touch: db.prepare("UPDATE loose SET stamp = stamp + 1 WHERE blob = ?"),
    condemn: db.prepare("DELETE FROM loose WHERE blob = ? AND stamp = ?"),
  };
}
