// The one connection to a repository's database: its transactions, and when they are durable.
import { dirname, join } from "node:path";
import type { DatabaseSync, StatementSync } from "node:sqlite";
import { logDebug } from "../../../internal/log.ts";
import { asStasherError, messageOf, StasherError } from "../../errors.ts";
import { DATABASE_FILE, removeIfPresent, sizeOf } from "../files.ts";
import type { Head } from "../store.ts";
import { hasCode, isDiskFull, openDatabase, pragma } from "./database.ts";
import { Reserve } from "./reserve.ts";
import { RevisionNote } from "./revision_note.ts";
import { createSchema, formatOf, headOf, migrateFromFormat1 } from "./schema.ts";
import { WriteAheadLog } from "./write_ahead_log.ts";

/** Free pages that are kept for reuse, and the most that one `tidy()` gives back beyond them. */
const SPARE_PAGES = 256, VACUUM_PAGES = 8_192;

export class Connection implements AsyncDisposable {
  readonly db: DatabaseSync;
  /** Called when a sync has failed, and the writes since the last one are undone. */
  onUndone: (() => void) | undefined;
  readonly #sql: Record<"beginReading" | "beginWriting" | "commit", StatementSync>;
  readonly #descriptors: DisposableStack;
  /** Absent for a repository in memory. */
  #disk: { log: WriteAheadLog; reserve: Reserve; note: RevisionNote } | undefined;
  #lastTurn: Promise<unknown> = Promise.resolve();
  #isReading = false;
  #wasFull = false;
  /** Set if writes that are not durable could not be undone. */
  #brokenBy: unknown;

  static async inMemory(): Promise<Connection> {
    const db = await openDatabase(":memory:");
    createSchema(db);
    return new Connection(db, new DisposableStack());
  }

  /** Opens the database in a folder that the caller has locked, or makes it. */
  static async inFolder(folder: string): Promise<Connection> {
    const path = join(folder, DATABASE_FILE), reservePath = join(folder, "reserve");
    try {
      if (sizeOf(path) === undefined) await createFile(path);
      return await Connection.#open(path, reservePath).catch((error) => {
        // These are the ways in which SQLite finds no room for its log and the log's index.
        if (!hasCode(error, "full", "io", "cannotOpen")) throw error;
        removeIfPresent(reservePath);
        return Connection.#open(path, reservePath);
      });
    } catch (error) {
      throw openingError(error, path);
    }
  }

  static async #open(path: string, reservePath: string): Promise<Connection> {
    using opened = new DisposableStack();
    const descriptors = opened.use(new DisposableStack());
    const db = opened.adopt(await openDatabase(path), (db) => db.close());
    const format = formatOf(db);
    // This comes before any write, so that a log which was left behind can still be put back.
    const note = new RevisionNote(join(dirname(path), "revision"));
    await note.check(headOf(db), path);
    db.exec("PRAGMA cache_size = -16384");
    const connection = new Connection(db, descriptors);
    const log = await WriteAheadLog.open(db, path, descriptors, () => connection.#endReading());
    if (format === 1) {
      db.exec("BEGIN IMMEDIATE");
      migrateFromFormat1(db);
      db.exec("COMMIT");
    }
    await log.checkpoint();
    connection.#disk = { log, reserve: new Reserve(db, reservePath), note };
    opened.move();
    return connection;
  }

  private constructor(db: DatabaseSync, descriptors: DisposableStack) {
    this.db = db;
    this.#descriptors = descriptors;
    this.#sql = {
      beginReading: db.prepare("BEGIN"),
      beginWriting: db.prepare("BEGIN IMMEDIATE"),
      commit: db.prepare("COMMIT"),
    };
  }

  /** Reads share one transaction until the next write, which saves each the locking of the file. */
  read<T>(read: () => T): T {
    try {
      if (this.#brokenBy !== undefined) throw this.#brokenBy;
      if (!this.#isReading) this.#sql.beginReading.run();
      this.#isReading = true;
      return read();
    } catch (error) {
      throw asStasherError(error, "read the repository");
    }
  }

  /** Runs `work` when all earlier turns have ended. Only a turn may call `write()` and `sync()`. */
  inTurn<T>(work: () => T | Promise<T>): Promise<T> {
    const result = this.#lastTurn.then(work);
    this.#lastTurn = result.then(this.#checkpointIfDue, this.#checkpointIfDue);
    return result;
  }

  /** Runs `work` in a transaction, which commits if that gives true. It is durable after `sync()`. */
  write(work: () => boolean, { onlyDeletes = false } = {}): boolean {
    const reserve = this.#disk?.reserve;
    if (onlyDeletes && reserve !== undefined) return reserve.lend(() => this.write(work));
    let isCommitting = false;
    try {
      if (this.#brokenBy !== undefined) throw this.#brokenBy;
      this.#endReading();
      this.#disk?.log.noteWrite();
      this.#sql.beginWriting.run();
      isCommitting = work();
      if (isCommitting) this.#sql.commit.run();
      else this.db.exec("ROLLBACK");
      return isCommitting;
    } catch (error) {
      if (this.db.isOpen && this.db.isTransaction) this.db.exec("ROLLBACK");
      if (!hasCode(error, "full")) {
        // A commit that failed may be on the disk, and come back after a crash.
        throw asStasherError(error, "write the repository", isCommitting ? "unknown" : "failed");
      }
      reserve?.spend();
      this.#wasFull = true;
      throw new StasherError("full", "Cannot write the repository: its disk is full");
    }
  }

  /** Makes the writes so far durable, or else undoes them. */
  async sync(): Promise<void> {
    try {
      await this.#disk?.log.sync();
    } catch (error) {
      this.#undoUnsynced();
      // Until another sync succeeds, a crash may bring them back.
      throw asStasherError(error, "sync the repository", "unknown");
    }
  }

  /** Gives free pages back to the disk, and takes the reserve again if it was spent, and notes the head. */
  async tidy(durable: Head): Promise<void> {
    await this.#disk?.note.write(durable);
    const free = this.read(() => pragma(this.db, "freelist_count"));
    const excess = Math.min(free - SPARE_PAGES, VACUUM_PAGES);
    // In steps, so that the write-ahead log stays within the reserve.
    for (let left = excess; left > 0; left -= SPARE_PAGES) {
      const vacuum = `PRAGMA incremental_vacuum(${Math.min(left, SPARE_PAGES)})`;
      // `exec()` would stop after the first page.
      await this.inTurn(() => this.write(() => (this.db.prepare(vacuum).all(), true)));
    }
    await this.inTurn(async () => {
      if (excess > 0) await this.#checkpoint();
      await this.#disk?.reserve.claim();
    });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.inTurn(async () => {
      if (!this.db.isOpen) return;
      await this.#checkpoint({ isLast: true });
      this.db.close();
      this.#descriptors.dispose();
      await this.#disk?.reserve.keep();
    });
  }

  readonly #checkpointIfDue = (): Promise<void> | undefined => {
    const isDue = this.db.isOpen && (this.#wasFull || this.#disk?.log.isCheckpointDue);
    this.#wasFull = false;
    return isDue ? this.#checkpoint() : undefined;
  };

  /** A failure loses nothing that was durable, and the next checkpoint does the work again. */
  async #checkpoint(options?: { isLast: boolean }): Promise<void> {
    try {
      if (this.#brokenBy === undefined) await this.#disk?.log.checkpoint(options);
    } catch (error) {
      logDebug("stasher", `Cannot checkpoint the repository: ${messageOf(error)}`);
      this.#undoUnsynced();
    }
  }

  #undoUnsynced(): void {
    try {
      this.#disk!.log.dropUnsynced();
    } catch (error) {
      this.#brokenBy = new Error(`its disk has failed (${messageOf(error)}). Open it again`);
    }
    this.onUndone?.();
  }

  #endReading(): void {
    if (this.#isReading && this.db.isTransaction) this.#sql.commit.run();
    this.#isReading = false;
  }
}

function openingError(error: unknown, path: string): StasherError {
  if (isDiskFull(error)) {
    const message = `Cannot open ${path}: its disk is full. Free a few megabytes there`;
    return new StasherError("full", message, { cause: error });
  }
  if (!hasCode(error, "corrupt", "notDatabase")) return asStasherError(error, `open ${path}`);
  return new StasherError(
    "failed",
    `Cannot open ${path}: it is damaged (${messageOf(error)}). Move the directory away, and ` +
      "restore a backup",
    { cause: error },
  );
}

/** The file gets its name once it is whole, so that an empty one is always damage. */
async function createFile(path: string): Promise<void> {
  const draft = `${path}.new`;
  for (const suffix of ["", "-wal", "-shm"]) removeIfPresent(draft + suffix);
  {
    using opened = new DisposableStack();
    const db = opened.adopt(await openDatabase(draft), (db) => db.close());
    db.exec("PRAGMA synchronous = OFF; PRAGMA journal_mode = MEMORY");
    createSchema(db);
    db.exec("PRAGMA journal_mode = WAL");
  }
  {
    using file = await Deno.open(draft, { write: true });
    await file.sync();
  }
  await Deno.rename(draft, path);
}
