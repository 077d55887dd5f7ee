// The store for one machine. Its process has the file to itself, so the head is kept in memory.
// A revision counts the bytes logged so far, which makes trimming to a size a subtraction.
// deno-lint-ignore-file require-await
import { join } from "node:path";
import type { DatabaseSync } from "node:sqlite";
import { decodeUtf8 } from "../../codec.ts";
import { asStasherError, StasherError } from "../../errors.ts";
import { MOST_OBJECTS } from "../../limits.ts";
import { Bell } from "../bell.ts";
import { type RecordRow, toRecord } from "../record_row.ts";
import {
  type Commit,
  type Head,
  LOG_PAGE_BYTES,
  type LogPage,
  type LooseBlob,
  type Operation,
  type Snapshot,
  type Store,
  type StoredRecord,
} from "../store.ts";
import { sweptError } from "../store_errors.ts";
import { isFull, openDatabase, pragma, prepareDatabase, query } from "./database.ts";
import { Reserve } from "./reserve.ts";

/** Free pages that are kept for reuse, and the most that one `tidy()` gives back beyond them. */
const SPARE_PAGES = 256, VACUUM_PAGES = 8_192;
const READ_CHUNK = "SELECT bytes FROM chunks WHERE blob = ? AND n = ?";

/** Opens the store in a folder that the caller has locked. */
export async function openSqliteStore(folder: string, history: number): Promise<Store> {
  using opened = new DisposableStack();
  const path = join(folder, "repository.db");
  try {
    const db = opened.adopt(await openDatabase(path), (db) => db.close());
    prepareDatabase(db);
    const reserve = opened.use(new Reserve(db, join(folder, "reserve")));
    reserve.claim();
    return new SqliteStore({ db, path, reserve, history }, opened);
  } catch (error) {
    throw asStasherError(error, `open ${path}`, isFull(error) ? "full" : "failed");
  }
}

function prepareStatements(db: DatabaseSync) {
  // Text is cut at a NUL on reading, and names may hold one.
  const names = "SELECT CAST(name AS BLOB) FROM objects WHERE name >= ?";
  return {
    beginReading: db.prepare("BEGIN"),
    beginWriting: db.prepare("BEGIN IMMEDIATE"),
    commit: db.prepare("COMMIT"),
    find: query<RecordRow>(db, "SELECT uuid, size, blob FROM objects WHERE name = ?"),
    load: query<RecordRow>(db, "SELECT uuid, size, blob, bytes FROM objects WHERE name = ?"),
    namesFrom: query<[Uint8Array]>(db, `${names} ORDER BY name LIMIT ?`),
    namesBetween: query<[Uint8Array]>(db, `${names} AND name < ? ORDER BY name LIMIT ?`),
    insert: db.prepare("INSERT OR IGNORE INTO objects VALUES (?1, ?2, ?3, ?4, ?5)"),
    update: db.prepare(`UPDATE objects SET uuid = ?2, size = ?3, blob = ?4, bytes = ?5
      WHERE name = ?1 AND uuid = ?6 AND blob IS ?7`),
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

class SqliteStore implements Store {
  readonly kind = "sqlite";
  readonly capacity = { operations: MOST_OBJECTS, bytes: 1024 * 1024 };
  readonly grace = 0;
  readonly #db: DatabaseSync;
  readonly #path: string;
  readonly #reserve: Reserve;
  readonly #history: number;
  readonly #owned: DisposableStack;
  readonly #sql: ReturnType<typeof prepareStatements>;
  readonly #bell = new Bell();
  readonly #head: Head;
  #trimmed: number;
  #isReading = false;
  /** Saves a follower that has kept up from reading it back. */
  #lastEntry: Uint8Array = new Uint8Array();

  constructor(
    parts: { db: DatabaseSync; path: string; reserve: Reserve; history: number },
    opened: DisposableStack,
  ) {
    this.#db = parts.db;
    this.#path = parts.path;
    this.#reserve = parts.reserve;
    this.#history = parts.history;
    this.#sql = prepareStatements(parts.db);
    const [repository, epoch, trimmed, revision] = query<[string, number, number, number]>(
      parts.db,
      "SELECT *, coalesce((SELECT max(revision) FROM log), trimmed) FROM state",
    )()[0]!;
    this.#head = { repository, epoch, revision };
    this.#trimmed = trimmed;
    this.#owned = opened.move();
  }

  async head(): Promise<Head> {
    return { ...this.#head };
  }

  async read(names: readonly string[], withBytes: boolean): Promise<(StoredRecord | undefined)[]> {
    const read = withBytes ? this.#sql.load : this.#sql.find;
    return this.#reading(() =>
      names.map((name) => {
        const row = read(name)[0];
        return row && toRecord(row);
      })
    );
  }

  async names(from: string, to: string | undefined, limit: number): Promise<string[]> {
    const { namesFrom, namesBetween } = this.#sql;
    return this.#reading(() =>
      to === undefined ? namesFrom(from, limit) : namesBetween(from, to, limit)
    ).map(([name]) => decodeUtf8(name));
  }

  async commit({ epoch, operations, entry }: Commit): Promise<number | "conflict" | "fenced"> {
    if (epoch !== this.#head.epoch) return "fenced";
    const revision = this.#head.revision + entry.length;
    let trimmed = this.#trimmed;
    const write = () =>
      this.#writing(() => {
        if (!operations.every((operation) => this.#apply(operation))) return false;
        this.#sql.log.run(revision, entry);
        if (revision - trimmed > this.#history * 1.125) trimmed = this.#trim(revision);
        return true;
      });
    const onlyDeletes = operations.length > 0 && operations.every(({ next }) => !next);
    if (!(onlyDeletes ? this.#reserve.lend(write) : write())) return "conflict";
    this.#head.revision = revision;
    this.#trimmed = trimmed;
    this.#lastEntry = entry;
    this.#bell.ring();
    return revision;
  }

  async fence(epoch: number): Promise<void> {
    if (epoch !== this.#head.epoch) return;
    this.#writing(() => this.#sql.setEpoch.run(epoch + 1).changes > 0);
    this.#head.epoch++;
  }

  async *follow(after: number, signal: AbortSignal): AsyncIterable<LogPage> {
    while (!signal.aborted) {
      if (after >= this.#head.revision) await this.#bell.wait(signal);
      else {
        const page = this.#pageAfter(after);
        after = page.revision;
        yield page;
      }
    }
  }

  async writeChunk(blob: string, index: number, bytes: Uint8Array): Promise<void> {
    // The commit that refers to the blob syncs the log of writes, and this with it.
    this.#endReading();
    this.#db.exec("PRAGMA synchronous = NORMAL");
    try {
      const isWritten = this.#writing(() => {
        if (index === 0) this.#sql.loosen.run(blob);
        return this.#sql.writeChunk.run(blob, index, bytes).changes > 0;
      });
      if (!isWritten) throw sweptError();
    } finally {
      this.#db.exec("PRAGMA synchronous = FULL");
    }
  }

  async readChunk(blob: string, index: number): Promise<Uint8Array | undefined> {
    return this.#reading(() => this.#sql.readChunk(blob, index)[0]?.[0]);
  }

  async looseBlobs(): Promise<LooseBlob[]> {
    return this.#reading(this.#sql.loose).map(([id, stamp]) => ({ id, stamp }));
  }

  async touchBlobs(blobs: readonly LooseBlob[]): Promise<void> {
    this.#writing(() => {
      for (const { id } of blobs) this.#sql.touch.run(id);
      return true;
    });
  }

  async dropBlobs(blobs: readonly LooseBlob[]): Promise<void> {
    this.#writing(() => {
      for (const { id, stamp } of blobs) {
        if (this.#sql.condemn.run(id, stamp).changes > 0) this.#sql.dropChunks.run(id);
      }
      return true;
    });
  }

  async snapshot(): Promise<Snapshot> {
    using opened = new DisposableStack();
    const db = opened.adopt(await openDatabase(this.#path, true), (db) => db.close());
    // The first read fixes what the transaction sees.
    db.exec("BEGIN; SELECT 1 FROM state");
    const records = query<[Uint8Array, ...RecordRow]>(
      db,
      `SELECT CAST(name AS BLOB), uuid, size, blob, bytes FROM objects
        WHERE name >= ? ORDER BY name LIMIT 256`,
    );
    const readChunk = query<[Uint8Array]>(db, READ_CHUNK);
    const owned = opened.move();
    return {
      records: async (from) =>
        records(from).map(([name, ...row]) => ({ name: decodeUtf8(name), ...toRecord(row) })),
      readChunk: async (blob, index) => readChunk(blob, index)[0]?.[0],
      [Symbol.asyncDispose]: async () => owned.dispose(),
    };
  }

  async tidy(): Promise<void> {
    this.#endReading();
    const excess = Math.min(pragma(this.#db, "freelist_count") - SPARE_PAGES, VACUUM_PAGES);
    // In steps, so that the write-ahead log stays within the reserve.
    for (let left = excess; left > 0; left -= SPARE_PAGES) {
      this.#writing(() => {
        // `exec()` would stop after the first page.
        this.#db.prepare(`PRAGMA incremental_vacuum(${Math.min(left, SPARE_PAGES)})`).all();
        return true;
      });
    }
    if (excess > 0) this.#db.exec("PRAGMA wal_checkpoint(PASSIVE)");
    this.#reserve.claim();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#owned.dispose();
  }

  /** False if the object is not as expected. */
  #apply({ name, expected, next }: Operation): boolean {
    const sql = this.#sql;
    if (next?.blob !== undefined && sql.adopt.run(next.blob).changes === 0) throw sweptError();
    if (next) {
      const { uuid, size, blob = null, bytes = null } = next;
      // One statement does the usual cases: a new object, or one whose old value is inline.
      if (expected === undefined) return sql.insert.run(name, uuid, size, blob, bytes).changes > 0;
      if (sql.update.run(name, uuid, size, blob, bytes, expected, null).changes > 0) return true;
    }
    const [uuid, , oldBlob = null] = sql.find(name)[0] ?? [];
    if (uuid !== expected) return false;
    if (next === undefined) return true;
    if (oldBlob !== null) sql.loosen.run(oldBlob);
    if (next === null) sql.delete.run(name);
    else {
      const { size, blob = null, bytes = null } = next;
      sql.update.run(name, next.uuid, size, blob, bytes, uuid!, oldBlob);
    }
    return true;
  }

  /** Gives the last revision that is no longer in the log. */
  #trim(revision: number): number {
    const last = this.#sql.lastLogged(revision - this.#history)[0]![0];
    if (last === null) return this.#trimmed;
    this.#sql.trim.run(last);
    this.#sql.setTrimmed.run(last);
    return last;
  }

  #pageAfter(after: number): LogPage {
    const { revision } = this.#head;
    if (after === revision - this.#lastEntry.length) {
      return { commits: [{ revision, entry: this.#lastEntry }], revision, lost: false };
    }
    if (after < this.#trimmed) return { commits: [], revision, lost: true };
    const commits = this.#reading(() => this.#sql.readLog(after))
      .map(([revision, entry]) => ({ revision, entry }));
    return { commits, revision: commits.at(-1)!.revision, lost: false };
  }

  /** Reads share one transaction until the next write, which saves each the locking of the file. */
  #reading<T>(read: () => T): T {
    try {
      if (!this.#isReading) this.#sql.beginReading.run();
      this.#isReading = true;
      return read();
    } catch (error) {
      throw asStasherError(error, "read the repository");
    }
  }

  #endReading(): void {
    if (this.#isReading && this.#db.isTransaction) this.#sql.commit.run();
    this.#isReading = false;
  }

  /** Runs `work` in a transaction, which commits if that gives true. */
  #writing(work: () => boolean): boolean {
    let isCommitting = false;
    try {
      this.#endReading();
      this.#sql.beginWriting.run();
      isCommitting = work();
      if (isCommitting) this.#sql.commit.run();
      else this.#db.exec("ROLLBACK");
      return isCommitting;
    } catch (error) {
      if (this.#db.isOpen && this.#db.isTransaction) this.#db.exec("ROLLBACK");
      if (!isFull(error)) {
        // A commit whose sync failed may be on the disk, and come back after a crash.
        throw asStasherError(error, "write the repository", isCommitting ? "unknown" : "failed");
      }
      this.#reserve.spend();
      throw new StasherError("full", "Cannot write the repository: its disk is full");
    }
  }
}
