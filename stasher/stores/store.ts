// What a repository needs of the engine that holds it. tests/stasher/store_contract.ts spells it out.
//
// Other nodes may use the same store at any moment. Every read sees all the commits that were
// acknowledged before it began, on any node. A failure is a StasherError: "unknown" from a commit
// that may yet be applied, else "full" or "failed". No call waits much past STORE_TIMEOUT.
import type { StoreKind } from "../admin_types.ts";

export const STORED_FORMAT = 2;
export const STORE_TIMEOUT = 5_000;
/** The bytes of change log that a store of SQL keeps, unless told otherwise. */
export const DEFAULT_HISTORY = 4 * 1024 * 1024;
/** About the most bytes of entries in a page of the log. */
export const LOG_PAGE_BYTES = 64 * 1024;
/** The {@linkcode Store.grace} of a store that other nodes use too. */
export const SHARED_GRACE = 10_000;
export const SWEEP_BATCH = 64;
/** A store that it migrates from format 1 gets this empty object, until all have their checksums. */
export const UPGRADING = "/upgrading";

/** An object. Its value is in `bytes` or in the chunks of `blob`. */
export interface StoredRecord {
  uuid: string;
  size: number;
  bytes: Uint8Array | undefined;
  blob: string | undefined;
  /** Those of `bytes` or of each chunk (../checksums.ts). An object of format 1 has none yet. */
  checksums: string | undefined;
  /** When it expires, in whole milliseconds since 1970. A store gives it out until it is deleted. */
  expires: number | undefined;
}

export interface NamedRecord extends StoredRecord {
  name: string;
  /** Set by a snapshot that found the name of an object, and nothing else of it. */
  isUnreadable?: true;
}

/** Expects nothing: whatever is there is replaced. For writes only. */
export const ANYTHING = "anything";
/** Expects an object with any uuid. */
export const PRESENT = "present";
/** Expects an object that has expired. Such a one meets no other expectation but ANYTHING. */
export const EXPIRED = "expired";

export interface Operation {
  name: string;
  /** The uuid that the object must have, `undefined` if it must not exist, or one of the above. */
  expected: string | undefined;
  /** What the object becomes: `null` deletes it, and `undefined` leaves it. */
  next: StoredRecord | null | undefined;
  /** Sets fields of an object that is expected by its uuid, and is otherwise left as it is. */
  amend?: { expires?: number; checksums?: string } | undefined;
}

export function hasExpired(record: { expires: number | undefined } | undefined, now: number) {
  return record?.expires !== undefined && record.expires <= now;
}

/** Whether what is stored under a name meets an expectation. */
export function meets(
  record: Pick<StoredRecord, "uuid" | "expires"> | undefined,
  expected: Operation["expected"],
  now: number,
): boolean {
  if (expected === ANYTHING) return true;
  if (record === undefined) return expected === undefined;
  if (hasExpired(record, now)) return expected === EXPIRED;
  return expected === PRESENT || expected === record.uuid;
}

/** The objects from the name `from` on and before `to`, in the order of the names' bytes. */
export interface Range {
  from: string;
  to: string | undefined;
  limit: number;
  /** Starts at the end. */
  reverse: boolean;
  /** Without it, inline values may be left out. */
  withBytes: boolean;
}

export interface Commit {
  epoch: number;
  /** The time by which the expectations tell what has expired. */
  now: number;
  /** No two have the same name. */
  operations: readonly Operation[];
  /** What the change log is to hold for this commit. Never empty. */
  entry: Uint8Array;
}

export interface Head {
  repository: string;
  epoch: number;
  /** No commit so far has a later revision, and every later commit will. */
  revision: number;
  /** The time by the store's own clock, if it can tell it. */
  time?: number;
}

/** A stretch of the change log, from the end of the page before it through `revision`. */
export interface LogPage {
  commits: { revision: number; entry: Uint8Array }[];
  revision: number;
  /** The stretch has been trimmed away, so `commits` is empty. */
  lost: boolean;
}

/** A blob that no object refers to: one being uploaded, or the old value of an object. */
export interface LooseBlob {
  id: string;
  /** Changes when the blob is touched. */
  stamp: number;
}

/** The store as it was at one moment. */
export interface Snapshot extends AsyncDisposable {
  /** Some objects from the name `from` on, in order. None means the end. */
  records(from: string): Promise<NamedRecord[]>;
  readChunk(blob: string, index: number): Promise<Uint8Array | undefined>;
}

export interface Store extends AsyncDisposable {
  readonly kind: StoreKind;
  /** Says which store and repository this is, without any secret. */
  readonly description: string;
  /** The most that one commit takes: operations, and bytes of inline values. */
  readonly capacity: { readonly operations: number; readonly bytes: number };
  /** How long a loose blob must lie untouched before no other node can be using it. */
  readonly grace: number;

  head(): Promise<Head>;
  /** Reads objects at one moment. Without `withBytes`, inline values may be left out. */
  read(names: readonly string[], withBytes: boolean): Promise<(StoredRecord | undefined)[]>;
  /** Up to `limit` names from `from` on and before `to`, in the order of their bytes. */
  names(from: string, to: string | undefined, limit: number): Promise<string[]>;
  /** The first `limit` objects of a range, at one moment. */
  scan(range: Range): Promise<NamedRecord[]>;
  /**
   * The objects that expire by a time, earliest first: at least one if there is any, and at most
   * `limit`, which is within the capacity.
   */
  expiring(by: number, limit: number): Promise<{ name: string; expires: number }[]>;

  /**
   * Applies all the operations and logs the entry, durably, and gives the revision; or does nothing
   * because an expectation failed, or because the epoch is another. The blobs of the new records
   * must be loose, and cease to be; those of the old records become loose.
   */
  commit(commit: Commit): Promise<number | "conflict" | "fenced">;
  /** Ends `epoch`, if it is the present one: no commit under it succeeds from then on. */
  fence(epoch: number): Promise<void>;
  /**
   * The log after a revision, in pages of bounded size, until the signal aborts. The pages reach
   * the revision of any earlier `head()` without waiting for a new commit.
   */
  follow(after: number, signal: AbortSignal): AsyncIterable<LogPage>;

  /** Chunk 0 makes a loose blob. A later one fails if the blob is no longer loose. */
  writeChunk(blob: string, index: number, bytes: Uint8Array): Promise<void>;
  readChunk(blob: string, index: number): Promise<Uint8Array | undefined>;
  looseBlobs(): Promise<LooseBlob[]>;
  /** Changes the stamps of those that are still loose, of at most SWEEP_BATCH blobs. */
  touchBlobs(blobs: readonly LooseBlob[]): Promise<void>;
  /** Deletes those that are still loose with the same stamp, of at most SWEEP_BATCH blobs. */
  dropBlobs(blobs: readonly LooseBlob[]): Promise<void>;

  snapshot(): Promise<Snapshot>;
  /** Called every second or so, to give back the space of what is gone. */
  tidy(): Promise<void>;
  /** What works for now, but will fail unless the operator acts. */
  warnings(): Promise<string[]>;
}
