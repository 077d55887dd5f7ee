import type { StoredRecord } from "./store.ts";

/** An object, as the stores of SQL select it. */
export type RecordRow = [
  uuid: string,
  size: number,
  blob: string | null,
  bytes?: Uint8Array | null,
];

export function toRecord([uuid, size, blob, bytes]: RecordRow): StoredRecord {
  return { uuid, size, blob: blob ?? undefined, bytes: bytes ?? undefined };
}
