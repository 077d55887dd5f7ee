// Reads the store for clients. A read that meets an expired object has it deleted and starts again,
// so that no node shows it afterwards. Inline values are checked against their checksums.
import { checkInline } from "../format/checksums.ts";
import {
  hasExpired,
  type NamedRecord,
  type Range,
  type Store,
  type StoredRecord,
} from "../stores/store.ts";
import type { Clock } from "./clock.ts";
import type { Expiry } from "./expiry.ts";
import { listChildren } from "./list_children.ts";

/** A read that met expired objects looks this far for more, so as not to delete them a few at a time. */
const LOOK_AHEAD = 100;

export class LiveObjects {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #expiry: Expiry;

  constructor(store: Store, clock: Clock, expiry: Expiry) {
    this.#store = store;
    this.#clock = clock;
    this.#expiry = expiry;
  }

  /** As `Store.read()`. */
  async read(names: readonly string[], withBytes: boolean): Promise<(StoredRecord | undefined)[]> {
    while (true) {
      const records = await this.#store.read(names, withBytes);
      let expired: string[] | undefined;
      for (let i = 0; i < records.length; i++) {
        const record = records[i];
        if (record === undefined) continue;
        if (this.#hasExpired(record)) (expired ??= []).push(names[i]!);
        else if (withBytes) checkInline(names[i]!, record, "get");
      }
      if (expired === undefined) return records;
      await this.#expiry.delete(expired);
    }
  }

  /** As `Store.scan()`: fewer than `limit` objects means that the range has no more. */
  async scan(range: Range): Promise<NamedRecord[]> {
    for (let { limit } = range;; limit = Math.max(limit, LOOK_AHEAD)) {
      const records = await this.#store.scan({ ...range, limit });
      const expired = records.filter((record) => this.#hasExpired(record));
      if (expired.length > 0) {
        await this.#expiry.delete(expired.map(({ name }) => name));
        continue;
      }
      const wanted = records.slice(0, range.limit);
      if (range.withBytes) { for (const record of wanted) checkInline(record.name, record, "get"); }
      return wanted;
    }
  }

  /** As {@linkcode listChildren}. */
  async list(prefix: string, after: string): Promise<{ names: string[]; more: boolean }> {
    // Names alone are cheaper to read, and are enough while nothing at all has expired.
    if ((await this.#store.expiring(this.#clock.now(), 1)).length === 0) {
      return await listChildren(this.#store, prefix, after);
    }
    const names: Store["names"] = async (from, to, limit) =>
      (await this.scan({ from, to, limit, reverse: false, withBytes: false })).map(({ name }) =>
        name
      );
    return await listChildren({ names }, prefix, after);
  }

  #hasExpired(record: StoredRecord): boolean {
    return record.expires !== undefined && hasExpired(record, this.#clock.now());
  }
}
