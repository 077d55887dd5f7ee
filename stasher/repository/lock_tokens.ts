// A lock's token is the revision of the commit that took it, plus a base. Revisions start again in a
// restored repository, so a backup raises the base past every token that has been given.
import { checkInline } from "../format/checksums.ts";
import type { NamedRecord, Store, StoredRecord } from "../stores/store.ts";
import type { Write } from "./log_entry.ts";
import { settingRecord } from "./settings.ts";

/** Exists from a repository's first lock on. */
export const TOKEN_BASE = "/token-base";

export class LockTokens {
  readonly #store: Store;
  readonly #write: Write;
  #base: number | undefined;

  constructor(store: Store, write: Write) {
    this.#store = store;
    this.#write = write;
  }

  /** What to add to a revision. It may fail, so ask before the put that takes a lock. */
  async base(): Promise<number> {
    while (this.#base === undefined) {
      const [stored] = await this.#store.read([TOKEN_BASE], true);
      if (stored !== undefined) return this.#base = baseIn(stored);
      const next = settingRecord({ base: 0 });
      await this.#write([{ name: TOKEN_BASE, expected: undefined, next }]);
    }
    return this.#base;
  }
}

/** What a backup holds in place of the stored base. */
export async function tokenBaseAfterRestore(
  store: Store,
  stored: NamedRecord,
): Promise<NamedRecord> {
  const { revision } = await store.head();
  return { name: TOKEN_BASE, ...settingRecord({ base: baseIn(stored) + revision }) };
}

function baseIn(record: StoredRecord): number {
  checkInline(TOKEN_BASE, record, "read");
  return JSON.parse(new TextDecoder().decode(record.bytes)).base;
}
