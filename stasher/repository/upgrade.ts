// The second half of the migration from format 1, which is the same on every store. The first half,
// the store's own, is one transaction that leaves the object UPGRADING behind.
import { logError } from "../../internal/log.ts";
import { checksumOf, DamageError } from "../format/checksums.ts";
import { messageOf } from "../errors.ts";
import { MAX_INLINE_VALUE } from "../limits.ts";
import {
  type NamedRecord,
  type Operation,
  PRESENT,
  type Store,
  UPGRADING,
} from "../stores/store.ts";
import type { Write } from "./log_entry.ts";
import { chunksOf, pagesOf } from "./read_all.ts";

/**
 * Gives checksums to the objects that have none. It can be cut short at any point, and run on several
 * nodes at once. If it fails, as on a full disk, the repository is served, and the next start goes on.
 */
export async function addMissingChecksums(
  store: Store,
  write: Write,
  signal: AbortSignal | undefined,
): Promise<void> {
  if ((await store.read([UPGRADING], false))[0] === undefined) return;
  const limit = store.capacity.operations;
  const records = (from: string) =>
    store.scan({ from, to: undefined, limit, reverse: false, withBytes: true });
  try {
    for await (const page of pagesOf({ records })) {
      let group: Operation[] = [], size = 0;
      for (const record of page) {
        signal?.throwIfAborted();
        const checksums = record.checksums === undefined && await checksumsOf(store, record);
        if (checksums === false) continue;
        group.push({
          name: record.name,
          expected: record.uuid,
          next: undefined,
          amend: { checksums },
        });
        // Some stores write the inline value again.
        size += record.bytes?.length ?? 0;
        if (size + MAX_INLINE_VALUE <= store.capacity.bytes) continue;
        await amend(write, group);
        [group, size] = [[], 0];
      }
      await amend(write, group);
      await store.tidy();
    }
    await write([{ name: UPGRADING, expected: PRESENT, next: null }]);
  } catch (error) {
    signal?.throwIfAborted();
    logError(
      "stasher",
      "Cannot add checksums to all objects until the next start",
      messageOf(error),
    );
  }
}

/** False if a chunk is missing, which reads report with or without checksums. */
async function checksumsOf(store: Store, record: NamedRecord): Promise<string | false> {
  if (record.blob === undefined) return checksumOf(record.bytes ?? new Uint8Array());
  let checksums = "";
  try {
    for await (const chunk of chunksOf(store, record, "read")) checksums += checksumOf(chunk);
    return checksums;
  } catch (error) {
    if (error instanceof DamageError) return false;
    throw error;
  }
}

/** An object that has been replaced meanwhile got its checksums then. */
async function amend(write: Write, operations: Operation[]): Promise<void> {
  while (operations.length > 0) {
    const conflicts = new Set(await write(operations));
    if (conflicts.size === 0) return;
    operations = operations.filter(({ name }) => !conflicts.has(name));
  }
}
