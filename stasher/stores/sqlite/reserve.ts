// Lets a repository on a full disk still open and delete.
import type { DatabaseSync } from "node:sqlite";
import { removeIfPresent, sizeOf } from "../files.ts";
import { pragma } from "./database.ts";

/** More than the write-ahead log holds between two checkpoints. */
const RESERVE_SIZE = 4 * 1024 * 1024;
const UNLIMITED_PAGES = 0xfffffffe;

/**
 * Disk space set aside in a file. Opening and deleting need room for the write-ahead log, so without
 * this a repository whose disk is full could never shrink again. The file outlasts the process.
 */
export class Reserve {
  readonly #db: DatabaseSync;
  readonly #path: string;
  #isHeld: boolean;
  #isSpent = false;

  constructor(db: DatabaseSync, path: string) {
    this.#db = db;
    this.#path = path;
    this.#isHeld = sizeOf(path) === RESERVE_SIZE;
  }

  /** Sets the space aside, if it is not yet and the disk has it. */
  async claim(): Promise<void> {
    if (this.#isHeld) return;
    if (!await this.#fill()) return this.spend();
    this.#isHeld = true;
    this.#isSpent = false;
    this.#limitPages(UNLIMITED_PAGES);
  }

  /** Frees the space, for deletions alone: the database cannot grow until it is claimed again. */
  spend(): void {
    removeIfPresent(this.#path);
    this.#isHeld = false;
    this.#isSpent = true;
    this.#limitPages(pragma(this.#db, "page_count"));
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

  /** Once the database is closed, keeps as much of the space as there is for the next start. */
  async keep(): Promise<void> {
    if (!this.#isHeld) await this.#fill();
  }

  #fill(): Promise<boolean> {
    return Deno.writeFile(this.#path, new Uint8Array(RESERVE_SIZE)).then(() => true, () => false);
  }

  #limitPages(count: number): void {
    this.#db.exec(`PRAGMA max_page_count = ${count}`);
  }
}
