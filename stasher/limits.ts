// A repository's limits: their types, defaults and checks.
import { StasherError } from "./errors.ts";

/** The limits that a client works under. */
export interface Limits {
  /** The most objects in one transaction or one `get`. 100 by default. */
  readonly maxObjects: number;
  /** The most bytes in the values of one transaction, added up. 32 MiB by default. */
  readonly maxObjectSize: number;
  /** The most subscriptions on one connection. 1,000 by default. */
  readonly maxSubscriptions: number;
}

/** The limits of a repository, which all its nodes enforce. */
export interface NodeLimits extends Limits {
  /** The most clients connected to one node. 1,024 by default. */
  readonly maxConnections: number;
}

/** Some limits to set. One that is `undefined` stays as it is. */
export type LimitChanges = { readonly [Name in keyof NodeLimits]?: number | undefined };

export const DEFAULT_LIMITS: NodeLimits = {
  maxObjects: 100,
  maxObjectSize: 32 * 1024 * 1024,
  maxSubscriptions: 1_000,
  maxConnections: 1_024,
};

/** What `maxObjects` can be raised to, on a store that takes as many. Frames are sized for it. */
export const MOST_OBJECTS = 1_000;
/** A larger value travels and is stored as a blob: a row of chunks. */
export const MAX_INLINE_VALUE = 32 * 1024;
/** The most bytes of values that travel in a put itself. The rest go ahead of it as blobs. */
export const MAX_INLINE_TOTAL = 512 * 1024;
export const CHUNK_SIZE = 256 * 1024;

/** The most objects in a page of a scan, and about the most bytes of their contents. */
export const SCAN_PAGE = { objects: 512, bytes: 512 * 1024 };

export function checkCount(count: number, limit: number, action: string): void {
  if (count <= limit) return;
  throw new StasherError("tooMany", `Cannot ${action} ${count} objects: the limit is ${limit}`);
}

export function checkSize(size: number, limit: number): void {
  if (size <= limit) return;
  throw new StasherError("tooLarge", `Cannot put: the values pass the limit of ${limit} bytes`);
}

/** Checks limits that are to be set, and drops those left undefined. */
export function checkLimits(limits: LimitChanges, mostObjects: number): Partial<NodeLimits> {
  const given = Object.entries(limits).filter((entry): entry is [string, number] =>
    entry[1] !== undefined
  );
  for (const [name, value] of given) {
    if (!Object.hasOwn(DEFAULT_LIMITS, name)) {
      throw new RangeError(`Cannot set limits: there is no limit named "${name}"`);
    }
    if (!Number.isSafeInteger(value) || value < 1) {
      throw new RangeError(`Cannot set limits: ${name} must be a whole number, 1 or more`);
    }
    if (name === "maxObjects" && value > mostObjects) {
      throw new RangeError(`Cannot set limits: maxObjects is at most ${mostObjects} on this store`);
    }
  }
  return Object.fromEntries(given);
}
