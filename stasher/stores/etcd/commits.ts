// Turns a commit's operations into etcd's comparisons and writes.
import {
  ANYTHING,
  type Commit,
  meets,
  type Operation,
  PRESENT,
  type StoredRecord,
} from "../store.ts";
import {
  type Compare,
  exists,
  type KeyValue,
  MAX_COMPARES,
  put,
  remove,
  type RequestOp,
  unchanged,
} from "./api.ts";
import type { Keys } from "./keys.ts";
import { decodeRecord, encodeRecord } from "./stored_format.ts";

/** About what etcd stores for a key's revision, besides its value. */
export const KEY_OVERHEAD = 150;
export const MAX_OPERATIONS = MAX_COMPARES - 2;
const MAX_KNOWN = 16_384;

/** What a commit must know of the object that it expects. */
interface Version extends Pick<StoredRecord, "uuid" | "blob" | "expires"> {
  revision: number;
  /** Whether format 2 has written it, and so keeps the key that tells if it has a blob. */
  isUpgraded: boolean;
}

/**
 * etcd compares revisions, not uuids. Remembering them saves most commits a read, and one that is
 * out of date only makes the comparison fail.
 */
export class KnownObjects {
  readonly #keys: Keys;
  readonly #versions = new Map<string, Version>();

  constructor(keys: Keys) {
    this.#keys = keys;
  }

  /** Remembers what a read has found, and gives the records. */
  learn(names: readonly string[], found: (KeyValue | undefined)[]): (StoredRecord | undefined)[] {
    this.#makeRoom();
    return names.map((name, index) => {
      const kv = found[index], record = kv && decodeRecord(kv);
      this.#note(name, record, Number(kv?.mod_revision));
      return record;
    });
  }

  /** Whether the objects, as they are remembered, are as the commit expects. */
  meet({ operations, now }: Commit): boolean {
    return operations.every(({ name, expected }) => meets(this.#versions.get(name), expected, now));
  }

  /** Amending needs `records`: what has just been learnt for each operation. */
  plan(operations: readonly Operation[], records: (StoredRecord | undefined)[] = []) {
    const keys = this.#keys;
    const compares: Compare[] = [], writes: RequestOp[] = [];
    const written = new Map<string, StoredRecord | null>();
    let size = 0;
    operations.forEach(({ name, expected, next: given, amend }, index) => {
      const key = keys.object(name), old = this.#versions.get(name);
      // What takes any uuid must not lose to each write of another node. It only needs to know that
      // it leaves no blob behind.
      const hasNoBlob = old?.isUpgraded && old.blob === undefined;
      if (hasNoBlob && expected === ANYTHING) compares.push(unchanged(keys.hasBlob(name), 0));
      else if (hasNoBlob && expected === PRESENT && operations.length * 2 <= MAX_OPERATIONS) {
        compares.push(unchanged(keys.hasBlob(name), 0), exists(key));
      } else compares.push(unchanged(key, old?.revision ?? 0));

      const next = amend ? { ...records[index]!, ...amend } : given;
      if (next === undefined) return;
      written.set(name, next);
      writes.push(next === null ? remove(key) : put(key, encodeRecord(next)));
      if (next?.blob !== undefined) writes.push(put(keys.hasBlob(name)));
      else if (old !== undefined && !hasNoBlob) writes.push(remove(keys.hasBlob(name)));
      if (!amend && old?.blob !== undefined) writes.push(put(keys.loose(old.blob)));
      if (!amend && next?.blob !== undefined) writes.push(remove(keys.loose(next.blob)));
      if (next?.expires !== undefined) writes.push(put(keys.expiry(next.expires, name)));
      if (old?.expires !== undefined && old.expires !== next?.expires) {
        writes.push(remove(keys.expiry(old.expires, name)));
      }
      size += name.length + (next?.bytes?.length ?? 0);
    });
    const noteApplied = (revision: number) => {
      this.#makeRoom();
      for (const [name, record] of written) this.#note(name, record ?? undefined, revision);
    };
    return { compares, writes, size: size + writes.length * KEY_OVERHEAD, noteApplied };
  }

  #note(name: string, record: StoredRecord | undefined, revision: number): void {
    if (record === undefined) return void this.#versions.delete(name);
    const { uuid, blob, expires, checksums } = record;
    this.#versions.set(name, {
      uuid,
      blob,
      expires,
      revision,
      isUpgraded: checksums !== undefined,
    });
  }

  #makeRoom(): void {
    if (this.#versions.size > MAX_KNOWN) this.#versions.clear();
  }
}
