import type { DatabaseSync } from "node:sqlite";
import { pragma } from "./database.ts";

/** More than the write-ahead log holds between two checkpoints. */
const RESERVE_SIZE = 4 * 1024 * 1024;
const UNLIMITED_PAGES = 0xfffffffe;

/**
 * Disk space set aside in a file. Deleting needs room in the write-ahead log, so without this a
 * repository that has filled its disk could never shrink again.
 */
export class Reserve implements Disposable {
  readonly #db: DatabaseSync;
  readonly #path: string;
  #isHeld = false;
  #isSpent = false;

  constructor(db: DatabaseSync, path: string) {
    this.#db = db;
    this.#path = path;
  }

  /** Sets the space aside, if it is not yet and the disk has it. */
  claim(): void {
    if (this.#isHeld) return;
    try {
      Deno.writeFileSync(this.#path, new Uint8Array(RESERVE_SIZE));
    } catch {
      return this.#remove();
    }
    this.#isHeld = true;
    this.#isSpent = false;
    this.#limitPages(UNLIMITED_PAGES);
  }

  /** Frees the space, for deletions alone: the database cannot grow until it is claimed again. */
  spend(): void {
    if (!this.#isHeld) return;
    this.#remove();
    this.#isSpent = true;
    this.#limitPages(pragma(this.#db, "page_count"));
    try {
      this.#db.exec("PRAGMA wal_checkpoint(RESTART)");
    } catch {
      // Something else took the space. The next commit tries again.
    }
  }

  /** Runs a deletion, which may take a page for its entry in the change log. */
  lend<T>(deletion: () => T): T {
    if (!this.#isSpent) return deletion();
    this.#limitPages(UNLIMITED_PAGES);
    try {
      return deletion();
    } finally {
      this.#limitPages(pragma(this.#db, "page_count"));
    }
  }

  [Symbol.dispose](): void {
    this.#remove();
  }

  #limitPages(count: number): void {
    this.#db.exec(`PRAGMA max_page_count = ${count}`);
  }

  #remove(): void {
    this.#isHeld = false;
    try {
      Deno.removeSync(this.#path);
    } catch (error) {
      if (!(error instanceof Deno.errors.NotFound)) throw error;
    }
  }
}
