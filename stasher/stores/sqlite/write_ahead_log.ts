// Syncs SQLite's files on the runtime's threads, where SQLite itself would block the event loop.
//
// The connection has `synchronous = NORMAL`, under which a commit is written to the log and not synced,
// and no automatic checkpoints. This file makes the syncs that FULL would, in the same order. It reads
// the log's index as https://sqlite.org/walformat.html describes it.
import { dirname } from "node:path";
import type { DatabaseSync } from "node:sqlite";
import { syncFolder } from "../files.ts";
import { STORED_FORMAT } from "../store.ts";
import { hasCode, pragma, query } from "./database.ts";

const LOG_HEADER = 32, FRAME_HEADER = 24;
/** The index starts with two copies of its header, and this is where one has its count of frames. */
const INDEX_HEADERS = 96, FRAME_COUNT_AT = 16;
const CHECKPOINT_FRAMES = 500;
/** A log that has grown past this, under a long backup or a large commit, is cut back. */
const OVERSIZED_FRAMES = 1_000;

/** The caller makes one call at a time, and writes nothing until that has ended. */
export class WriteAheadLog {
  readonly #db: DatabaseSync;
  readonly #files: Record<"database" | "log" | "index", Deno.FsFile>;
  readonly #endReading: () => void;
  readonly #frameSize: number;
  readonly #count = new Uint32Array(1);
  readonly #countBytes = new Uint8Array(this.#count.buffer);
  /** The frames that must survive: they have been synced, and may not be in the database yet. */
  #durable: number;
  #isSynced = false;

  /**
   * `files` takes the descriptors, and must outlive `db`: closing any descriptor of a file drops the
   * locks that SQLite has on it.
   */
  static async open(
    db: DatabaseSync,
    path: string,
    files: DisposableStack,
    endReading: () => void,
  ) {
    db.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA fullfsync = ON;
      PRAGMA wal_autocheckpoint = 0; SELECT 1 FROM state`);
    const open = async (suffix: string) =>
      files.use(await Deno.open(path + suffix, { read: true, write: true }));
    const opened = { database: await open(""), log: await open("-wal"), index: await open("-shm") };
    const log = new WriteAheadLog(db, opened, endReading);
    // A process that was killed may have left commits that are not on the disk yet.
    if (log.#durable > 0) await log.sync();
    await syncFolder(dirname(path));
    return log;
  }

  private constructor(
    db: DatabaseSync,
    files: Record<"database" | "log" | "index", Deno.FsFile>,
    endReading: () => void,
  ) {
    this.#db = db;
    this.#files = files;
    this.#endReading = endReading;
    this.#frameSize = FRAME_HEADER + pragma(db, "page_size");
    this.#durable = this.#frames();
  }

  get isCheckpointDue(): boolean {
    return (this.#isSynced ? this.#durable : this.#frames()) >= CHECKPOINT_FRAMES;
  }

  /** To be called before each transaction that writes. */
  noteWrite(): void {
    this.#isSynced = false;
  }

  /** Makes all that has been committed durable. After a failure, call `dropUnsynced()`. */
  async sync(): Promise<void> {
    const frames = this.#frames();
    await this.#files.log.syncData();
    this.#durable = frames;
    this.#isSynced = true;
  }

  /**
   * Copies the log into the database and starts it afresh, as far as snapshots and the disk's room
   * allow. After a failure, call `dropUnsynced()`.
   */
  async checkpoint({ isLast = false } = {}): Promise<void> {
    const frames = this.#frames();
    if (frames > 0) {
      if (frames !== this.#durable) await this.sync();
      if (!this.#withoutSyncs(() => this.#copy("PASSIVE"))) return;
      await this.#files.database.syncData();
      this.#durable = 0;
      if (isLast || frames > OVERSIZED_FRAMES) this.#withoutSyncs(() => this.#copy("TRUNCATE"));
    }
    if (isLast) return;
    // SQLite syncs the header when it starts the log again, lest a crash replay the start of the old
    // log. A commit of one page is safe without that: it spoils the old log at its first frame.
    this.#withoutSyncs(() => this.#db.exec(`PRAGMA user_version = ${STORED_FORMAT}`));
    await this.sync();
  }

  /**
   * Undoes all that was committed since the last sync. The system may have given up on those bytes, so
   * a later sync would succeed without them, and a crash would then lose everything behind them too.
   */
  dropUnsynced(): void {
    const { log, index } = this.#files;
    this.#endReading();
    log.truncateSync(this.#durable === 0 ? 0 : LOG_HEADER + this.#durable * this.#frameSize);
    // SQLite rebuilds an index without a header from the log, and forgets what it has checkpointed.
    index.seekSync(0, Deno.SeekMode.Start);
    index.writeSync(new Uint8Array(INDEX_HEADERS));
    this.#db.exec("SELECT 1 FROM state");
  }

  #frames(): number {
    this.#files.index.seekSync(FRAME_COUNT_AT, Deno.SeekMode.Start);
    this.#files.index.readSync(this.#countBytes);
    return this.#count[0]!;
  }

  /** Tells whether all of the log is in the database. */
  #copy(mode: "PASSIVE" | "TRUNCATE"): boolean {
    const [busy, frames, copied] = query<number[]>(
      this.#db,
      `PRAGMA wal_checkpoint(${mode})`,
    )()[0]!;
    return busy === 0 && copied === frames;
  }

  /** Gives `undefined` if the disk is full, which the next write reports. */
  #withoutSyncs<T>(work: () => T): T | undefined {
    this.#endReading();
    this.#db.exec("PRAGMA synchronous = OFF");
    try {
      return work();
    } catch (error) {
      if (hasCode(error, "full")) return undefined;
      throw error;
    } finally {
      // If the program ends without closing the store, SQLite's own last checkpoint must sync.
      this.#db.exec("PRAGMA synchronous = NORMAL");
    }
  }
}
