// The store for one machine. Its process has the file to itself, so the head is kept in memory.
// A revision counts the bytes logged so far, which makes trimming to a size a subtraction.
// deno-lint-ignore-file require-await
import { join } from "node:path";
import { decodeUtf8 } from "../../format/codec.ts";
import { asStasherError, StasherError } from "../../errors.ts";
import { MOST_OBJECTS } from "../../limits.ts";
import { LogWaiters } from "../log_waiters.ts";
import { type RecordRow, toNamedRecord, toRecord } from "../record_row.ts";
import {
  ANYTHING,
  type Commit,
  type Head,
  type LogPage,
  type LooseBlob,
  meets,
  type NamedRecord,
  type Operation,
  type Range,
  type Snapshot,
  type Store,
  type StoredRecord,
} from "../store.ts";
import { sweptError } from "../store_errors.ts";
import { DATABASE_FILE } from "../files.ts";
import { Connection } from "./connection.ts";
import { headOf } from "./schema.ts";
import { takeSnapshot } from "./snapshot.ts";
import { type NameColumn, prepareStatements, type Statements } from "./statements.ts";

/** SQLite sorts any bytes after all text. */
const PAST_ALL_NAMES = new Uint8Array(1);

/** A commit that the connection already sees, and that nobody else may until it is durable. */
interface Syncing {
  operations: readonly Operation[];
  /** Made when a read first needs it. */
  names: Set<string> | undefined;
  ended: Promise<void>;
}

/** Opens the store in a folder that the caller has locked or, without one, in memory. */
export async function openSqliteStore(folder: string | undefined, history: number): Promise<Store> {
  await using opened = new AsyncDisposableStack();
  const connection = opened.use(
    await (folder === undefined ? Connection.inMemory() : Connection.inFolder(folder)),
  );
  const path = folder && join(folder, DATABASE_FILE);
  try {
    const store = new SqliteStore(connection, path, history);
    opened.move();
    return store;
  } catch (error) {
    throw asStasherError(error, `open ${path}`);
  }
}

function nameIn(column: NameColumn): string {
  return typeof column === "string" ? column : decodeUtf8(column);
}

class SqliteStore implements Store {
  readonly kind = "sqlite";
  readonly description: string;
  readonly capacity = { operations: MOST_OBJECTS, bytes: 1024 * 1024 };
  readonly grace = 0;
  readonly #connection: Connection;
  readonly #path: string | undefined;
  readonly #history: number;
  readonly #sql: Statements;
  readonly #waiters = new LogWaiters();
  /** As far as it is durable. */
  readonly #head: Head;
  #trimmed: number;
  #syncing: Syncing | undefined;
  /** Saves a follower that has kept up from reading it back. */
  #lastEntry: Uint8Array = new Uint8Array();
  /** The uploads with chunks that are not durable yet, and those that a failed sync took some from. */
  readonly #unsyncedUploads = new Set<string>();
  readonly #spoiledUploads = new Set<string>();

  constructor(connection: Connection, path: string | undefined, history: number) {
    this.description = `SQLite in ${path ?? "memory"}`;
    this.#connection = connection;
    this.#path = path;
    this.#history = history;
    this.#sql = prepareStatements(connection.db);
    const { trimmed, ...head } = headOf(connection.db);
    this.#head = head;
    this.#trimmed = trimmed;
    connection.onUndone = () => {
      for (const blob of this.#unsyncedUploads) this.#spoiledUploads.add(blob);
    };
  }

  async head(): Promise<Head> {
    return { ...this.#head };
  }

  async read(names: readonly string[], withBytes: boolean): Promise<(StoredRecord | undefined)[]> {
    while (this.#isSyncingAny(names)) await this.#syncing!.ended;
    const read = withBytes ? this.#sql.load : this.#sql.find;
    return this.#connection.read(() =>
      names.map((name) => {
        const row = read(name)[0];
        return row && toRecord(row);
      })
    );
  }

  names(from: string, to: string | undefined, limit: number): Promise<string[]> {
    return this.#readDurable(() =>
      this.#sql.names(from, to ?? PAST_ALL_NAMES, limit).map(([name]) => nameIn(name))
    );
  }

  scan({ from, to, limit, reverse, withBytes }: Range): Promise<NamedRecord[]> {
    const scan = this.#sql[withBytes ? "scanWithBytes" : "scan"][reverse ? "reverse" : "forward"];
    return this.#readDurable(() =>
      scan(from, to ?? PAST_ALL_NAMES, limit)
        .map((row) => toNamedRecord(nameIn(row[6]), row as unknown as RecordRow))
    );
  }

  expiring(by: number, limit: number): Promise<{ name: string; expires: number }[]> {
    return this.#readDurable(() =>
      this.#sql.expiring(by, limit).map(([name, expires]) => ({ name: nameIn(name), expires }))
    );
  }

  commit({ epoch, now, operations, entry }: Commit): Promise<number | "conflict" | "fenced"> {
    return this.#connection.inTurn(async () => {
      if (epoch !== this.#head.epoch) return "fenced";
      const revision = this.#head.revision + entry.length;
      let trimmed = this.#trimmed;
      const onlyDeletes = operations.some(({ next }) => next === null) &&
        operations.every(({ next }) => !next);
      const isWritten = this.#connection.write(() => {
        for (const operation of operations) if (!this.#apply(operation, now)) return false;
        this.#sql.log.run(revision, entry);
        if (revision - trimmed > this.#history * 1.125) trimmed = this.#trim(revision);
        return true;
      }, { onlyDeletes });
      if (!isWritten) return "conflict";
      const { promise: ended, resolve } = Promise.withResolvers<void>();
      this.#syncing = { operations, names: undefined, ended };
      try {
        await this.#connection.sync();
      } finally {
        this.#syncing = undefined;
        resolve();
      }
      if (this.#unsyncedUploads.size > 0) this.#unsyncedUploads.clear();
      this.#head.revision = revision;
      this.#trimmed = trimmed;
      this.#lastEntry = entry;
      this.#waiters.wake();
      return revision;
    });
  }

  fence(epoch: number): Promise<void> {
    return this.#connection.inTurn(async () => {
      if (epoch !== this.#head.epoch) return;
      this.#connection.write(() => this.#sql.setEpoch.run(epoch + 1).changes > 0);
      // The put that is being settled is not "unknown" because of this: asking again may tell.
      await this.#connection.sync().catch((error) => {
        throw new StasherError("failed", error.message);
      });
      this.#head.epoch++;
    });
  }

  async *follow(after: number, signal: AbortSignal): AsyncIterable<LogPage> {
    while (!signal.aborted) {
      const { revision } = this.#head, entry = this.#lastEntry;
      if (after >= revision) await this.#waiters.wait(signal);
      else {
        const page = after === revision - entry.length
          ? { commits: [{ revision, entry }], revision, lost: false }
          : await this.#readDurable(() => this.#pageAfter(after));
        after = page.revision;
        yield page;
      }
    }
  }

  /** The commit that refers to the blob syncs this too. */
  writeChunk(blob: string, index: number, bytes: Uint8Array): Promise<void> {
    return this.#connection.inTurn(() => {
      const isWritten = this.#connection.write(() => {
        this.#checkUnspoiled(blob);
        if (index === 0) this.#sql.loosen.run(blob);
        return this.#sql.writeChunk.run(blob, index, bytes).changes > 0;
      });
      if (!isWritten) throw sweptError();
      this.#unsyncedUploads.add(blob);
    });
  }

  async readChunk(blob: string, index: number): Promise<Uint8Array | undefined> {
    return this.#connection.read(() => this.#sql.readChunk(blob, index)[0]?.[0]);
  }

  async looseBlobs(): Promise<LooseBlob[]> {
    return (await this.#readDurable(this.#sql.loose)).map(([id, stamp]) => ({ id, stamp }));
  }

  touchBlobs(blobs: readonly LooseBlob[]): Promise<void> {
    return this.#writeEach(blobs, ({ id }) => this.#sql.touch.run(id));
  }

  dropBlobs(blobs: readonly LooseBlob[]): Promise<void> {
    return this.#writeEach(blobs, ({ id, stamp }) => {
      if (this.#sql.condemn.run(id, stamp).changes > 0) this.#sql.dropChunks.run(id);
    });
  }

  snapshot(): Promise<Snapshot> {
    return this.#connection.inTurn(async () => {
      // What a snapshot has seen must never be undone.
      await this.#connection.sync();
      return await takeSnapshot(this.#connection.db, this.#path);
    });
  }

  tidy(): Promise<void> {
    return this.#connection.tidy(this.#head);
  }

  async warnings(): Promise<string[]> {
    return [];
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#connection[Symbol.asyncDispose]();
  }

  /** False if the object is not as expected. */
  #apply({ name, expected, next, amend }: Operation, now: number): boolean {
    const sql = this.#sql;
    if (next?.blob !== undefined) {
      this.#checkUnspoiled(next.blob);
      if (sql.adopt.run(next.blob).changes === 0) throw sweptError();
    }
    const { uuid = null, size = 0, blob = null, bytes = null, checksums = null, expires = null } =
      next ?? {};
    if (next) {
      // One statement does the usual cases: a new object, or one whose old value is inline.
      // The commonest leaves the deadline out, so that SQLite need not look at its index.
      const result = expected === undefined
        ? sql.insert.run(name, uuid, size, blob, bytes, checksums, expires)
        : expected === ANYTHING
        ? sql.upsertInline.run(name, uuid, size, blob, bytes, checksums, expires)
        : blob === null && expires === null
        ? sql.updatePlain.run(uuid, size, bytes, checksums, name, expected)
        : undefined;
      if (result?.changes) return true;
    }
    const row = sql.find(name)[0], old = row && toRecord(row);
    if (!meets(old, expected, now)) return false;
    if (amend) sql.amend.run(name, amend.checksums ?? null, amend.expires ?? null);
    if (next === undefined) return true;
    if (old?.blob !== undefined) sql.loosen.run(old.blob);
    if (next === null) sql.delete.run(name);
    else sql.update.run(name, uuid, size, blob, bytes, checksums, expires);
    return true;
  }

  #checkUnspoiled(blob: string): void {
    if (!this.#spoiledUploads.has(blob)) return;
    throw new StasherError("failed", "Cannot put: the disk failed to store a part of the upload");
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
    if (after < this.#trimmed) return { commits: [], revision: this.#head.revision, lost: true };
    const commits = this.#sql.readLog(after).map(([revision, entry]) => ({ revision, entry }));
    return { commits, revision: commits.at(-1)!.revision, lost: false };
  }

  /** A read of other objects than those of the commit being synced need not wait for the disk. */
  #isSyncingAny(names: readonly string[]): boolean {
    const syncing = this.#syncing;
    if (syncing === undefined) return false;
    const changed = syncing.names ??= new Set(syncing.operations.map(({ name }) => name));
    return names.some((name) => changed.has(name));
  }

  async #readDurable<T>(read: () => T): Promise<T> {
    while (this.#syncing !== undefined) await this.#syncing.ended;
    return this.#connection.read(read);
  }

  /** Not synced: if it is lost, a later sweep does it again. */
  async #writeEach(
    blobs: readonly LooseBlob[],
    write: (blob: LooseBlob) => unknown,
  ): Promise<void> {
    await this.#connection.inTurn(() => this.#connection.write(() => (blobs.forEach(write), true)));
  }
}
