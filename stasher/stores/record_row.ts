// An object's row in the SQLite and PostgreSQL stores.
import type { NamedRecord, StoredRecord } from "./store.ts";

/** What the stores of SQL select of an object, with `bytes` after it if that is wanted. */
export const RECORD_COLUMNS = "uuid, size, blob, checksums, expires";

export type RecordRow = [
  uuid: string,
  size: number,
  blob: string | null,
  checksums: string | null,
  expires: number | null,
  bytes?: Uint8Array | null,
];

export function toRecord(row: RecordRow): StoredRecord {
  return {
    uuid: row[0],
    size: row[1],
    bytes: row[5] ?? undefined,
    blob: row[2] ?? undefined,
    checksums: row[3] ?? undefined,
    expires: row[4] ?? undefined,
  };
}

export function toNamedRecord(name: string, row: RecordRow): NamedRecord {
  const { uuid, size, bytes, blob, checksums, expires } = toRecord(row);
  return { name, uuid, size, bytes, blob, checksums, expires };
}
