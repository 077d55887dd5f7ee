// An object's checksums are the CRC-32 of its inline value, or of each of its chunks in turn, as
// eight hexadecimal digits each. They are part of the stored format.
import { StasherError } from "../errors.ts";
import type { NamedRecord, StoredRecord } from "../stores/store.ts";

const DIGITS = 8;
const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));
let zlib: typeof import("node:zlib") | undefined;

/** A stored value is not what was written. */
export class DamageError extends StasherError {
  constructor(action: string, name: string, readonly problem: string) {
    super("failed", `Cannot ${action} ${JSON.stringify(name)}: it is damaged: ${problem}`);
  }
}

export function crc32(bytes: Uint8Array, before = 0): number {
  return (zlib ??= globalThis.process.getBuiltinModule("node:zlib")).crc32(bytes, before);
}

/** The checksum of an inline value, or of one chunk. */
export function checksumOf(bytes: Uint8Array): string {
  const sum = crc32(bytes);
  return HEX[sum >>> 24]! + HEX[sum >>> 16 & 255]! + HEX[sum >>> 8 & 255]! + HEX[sum & 255]!;
}

/** Whether a record that was read with its bytes has the inline value that it should, if any. */
export function isIntact({ size, bytes, blob, checksums }: StoredRecord): boolean {
  if (blob !== undefined) return bytes === undefined;
  return bytes instanceof Uint8Array && bytes.length === size &&
    (checksums === undefined || parseInt(checksums, 16) === crc32(bytes));
}

/** Throws unless {@linkcode isIntact}. `action` completes "Cannot …". */
export function checkInline(name: string, record: Omit<NamedRecord, "name">, action: string): void {
  if (isIntact(record)) return;
  const problem = record.isUnreadable
    ? "its page of the file cannot be read"
    : "it does not match its checksum";
  throw new DamageError(action, name, problem);
}

/** Gives back what the store has for a chunk of an object, or throws if that is not the chunk. */
export function checkChunk(
  { name, checksums }: NamedRecord,
  index: number,
  chunk: Uint8Array | undefined,
  action: string,
): Uint8Array {
  if (!chunk?.length) throw new DamageError(action, name, `the store no longer has chunk ${index}`);
  if (checksums === undefined || checksums.startsWith(checksumOf(chunk), index * DIGITS)) {
    return chunk;
  }
  throw new DamageError(action, name, `chunk ${index} does not match its checksum`);
}
