// Records, for tests that write to a store or a repository directly.
import { checksumOf } from "../../../stasher/format/checksums.ts";
import type { Store, StoredRecord } from "../../../stasher/stores/store.ts";

export const bytesOf = (text: string) => new TextEncoder().encode(text);

export function inline(text: string, expires?: number): StoredRecord {
  const bytes = bytesOf(text), checksums = checksumOf(bytes);
  return {
    uuid: crypto.randomUUID(),
    size: bytes.length,
    bytes,
    blob: undefined,
    checksums,
    expires,
  };
}

export async function staged(
  store: Store,
  ...chunks: string[]
): Promise<StoredRecord & { blob: string }> {
  const blob = crypto.randomUUID();
  for (const [index, chunk] of chunks.entries()) {
    await store.writeChunk(blob, index, bytesOf(chunk));
  }
  const checksums = chunks.map((chunk) => checksumOf(bytesOf(chunk))).join("");
  return { ...inline(chunks.join("")), bytes: undefined, blob, checksums };
}
