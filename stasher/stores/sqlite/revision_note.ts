// A file beside the database that tells how far its commits have got. SQLite takes a missing or damaged
// write-ahead log for a shorter one, so without this the loss of acknowledged puts would go unseen.
import { StasherError } from "../../errors.ts";
import { sizeOf } from "../files.ts";
import type { Head } from "../store.ts";

/** Every note has the same length, so that it is written in place and needs no more room. */
const DIGITS = 16;

/** The note is never ahead of what is durable, so it needs no sync of its own. */
export class RevisionNote {
  readonly #path: string;
  #noted: number | undefined;

  constructor(path: string) {
    this.#path = path;
  }

  /** Throws if the repository has had later commits. A note that is of another, or damaged, says nothing. */
  async check({ repository, revision }: Omit<Head, "epoch">, databasePath: string): Promise<void> {
    if (sizeOf(this.#path) === undefined) return;
    const [, owner, noted] = /^(\S+) (\d+)\n/.exec(await Deno.readTextFile(this.#path)) ?? [];
    if (owner !== repository) return;
    this.#noted = Number(noted);
    if (this.#noted <= revision) return;
    throw new StasherError(
      "failed",
      `Cannot open ${databasePath}: its latest commits are gone. Its -wal file is missing or ` +
        "damaged, or it is an older copy. Put the files back or restore a backup, or remove " +
        `${this.#path} to go on without those commits`,
    );
  }

  async write({ repository, revision }: Head): Promise<void> {
    if (revision === this.#noted) return;
    const line = `${repository} ${String(revision).padStart(DIGITS, "0")}\n`;
    try {
      using file = await Deno.open(this.#path, { create: true, write: true });
      await file.write(new TextEncoder().encode(line));
      this.#noted = revision;
    } catch {
      // A full disk must not stop the upkeep that frees space. The earlier note still holds.
    }
  }
}
