// What a client can do, as its users see it. linked_client.ts does it.
import type { Limits } from "../limits.ts";
import type { HeldObject, HoldOptions, Lock } from "./held_object.ts";
import type { ObjectMap, StoredObject } from "./object_map.ts";
import type { PutOptions, PutResult } from "./put.ts";
import type { ScannedObject, ScanOptions } from "./scan.ts";
import type { Subscription } from "./subscription.ts";
import type { Transaction, Value, WriteOptions } from "./transaction.ts";

/** The option that every request takes. */
export interface RequestOptions {
  /** Stops the wait, which then throws the signal's reason. */
  signal?: AbortSignal | undefined;
}

/** The options of `client.get()`. */
export interface GetOptions extends RequestOptions {
  /** Makes the contents readable. Without it, only uuids and sizes are fetched. */
  open?: boolean | undefined;
}

/** The options of `client.set()`. */
export interface SetOptions extends PutOptions, WriteOptions {}

/** The options of `client.subscribe()`. */
export interface SubscribeOptions extends RequestOptions {
  /** First gives each object that exists, as a change, in the order of the names. */
  initial?: boolean | undefined;
}

/** Fills in a transaction, given the objects as they are. It may be called more than once. */
export type Modifier = (objects: ObjectMap, transaction: Transaction) => unknown;

/**
 * A repository's client. Any number of requests may be in flight on it. A failure throws
 * `StasherError`, except from `put()` and `modify()`, which give a status.
 */
export interface Client extends AsyncDisposable {
  /** The repository's limits, or zeros while the client is not connected. */
  readonly limits: Limits;
  /** Adds or replaces an object, whatever is there, and gives its new uuid. */
  set(name: string, value: Value, options?: SetOptions): Promise<string>;
  /** An object's contents as UTF-8, or `undefined` if there is no such object. */
  text(name: string, options?: RequestOptions): Promise<string | undefined>;
  /** An object's contents, parsed as JSON, or `undefined` if there is no such object. */
  json<T = unknown>(name: string, options?: RequestOptions): Promise<T | undefined>;
  /** An object's contents, or `undefined` if there is no such object. */
  bytes(name: string, options?: RequestOptions): Promise<Uint8Array<ArrayBuffer> | undefined>;
  /** Deletes an object, whatever its uuid, and tells whether it existed. */
  delete(name: string, options?: RequestOptions): Promise<boolean>;
  /**
   * Deletes all the objects below a hierarchy (`""` is the root), and tells how many. It works in
   * batches, so a failure may leave some, and one that is written meanwhile may stay.
   */
  deleteAll(hierarchy: string, options?: RequestOptions): Promise<number>;
  /**
   * All the objects below a hierarchy (`""` is the root), in the order of their names' bytes. They
   * are read in pages, each at one moment.
   */
  scan(hierarchy?: string, options?: ScanOptions): AsyncIterable<ScannedObject>;
  /**
   * Creates an object that exists until it is disposed of, or at most `ttl` longer than this
   * process. If the name is taken, it throws a `StasherError` with the status `"rejected"`.
   */
  hold(name: string, value: Value, options?: HoldOptions): Promise<HeldObject>;
  /** Waits until a name is free, and holds it as an empty object. It is not re-entrant. */
  lock(name: string, options?: HoldOptions): Promise<Lock>;
  /**
   * Gets objects as they all were at one moment. Names that do not exist are not in the map. Opened
   * contents stay as they were, even if the object is replaced. A failure throws `StasherError`.
   */
  get(names: Iterable<string> & object, options?: GetOptions): Promise<ObjectMap>;
  /** Applies a transaction whole or not at all. A rejection or a failure is a status, not a throw. */
  put(transaction: Transaction, options?: PutOptions): Promise<PutResult>;
  /**
   * Gets the objects, opened, lets `change` fill in a transaction, and puts it provided that none
   * of them has changed meanwhile. If one has, it starts again after a short pause.
   */
  modify(
    names: Iterable<string> & object,
    change: Modifier,
    options?: PutOptions,
  ): Promise<PutResult>;
  /**
   * The full names in one level of a hierarchy (`""` is the root), in the order of their bytes.
   * Those of sub-hierarchies end with a slash.
   */
  list(hierarchy?: string, options?: RequestOptions): AsyncIterable<string>;
  /**
   * Follows an object, a `hierarchy/` with all below it, or `""` for everything: each change that
   * is committed after this resolves, once and in order, or a resync where that cannot be done.
   */
  subscribe(name: string, options?: SubscribeOptions): Promise<Subscription>;
  /**
   * Follows an object's value: the present one, then each later one, with `undefined` while there is
   * no such object. A value that is replaced before it can be fetched is skipped. The contents are
   * in memory, and stay readable.
   */
  watch(name: string, options?: RequestOptions): Subscription<StoredObject | undefined>;
  /**
   * Ends the subscriptions, lets go of held objects and locks, and ends the connection. A put that
   * is pending may end as `"unknown"`.
   */
  close(): Promise<void>;
}
