// `Transaction`, the list of changes that a put makes together.
import { optionsCheck } from "../../internal/check_options.ts";
import type { Reader } from "../../io/mod.ts";
import { MAX_INLINE_VALUE } from "../limits.ts";
import type { Action } from "../protocol/messages.ts";
import { CONDITIONS, refuseMisplaced, showNumber } from "./misplaced_options.ts";

/**
 * The contents of an object. A string is stored as UTF-8. A stream or a reader is read to its end,
 * by one put only. Bytes past 32 KiB are not copied, so leave them alone until the put has ended.
 */
export type Value = string | Uint8Array | ArrayBuffer | Blob | ReadableStream<Uint8Array> | Reader;

/** The options of a write. */
export interface WriteOptions {
  /**
   * Deletes the object this many milliseconds after the node has taken the put. Without it, the
   * object stays, even if the one that it replaces was to expire.
   */
  expireIn?: number | undefined;
}

/** Other stores' names for `expireIn`. */
export const FOREIGN_EXPIRY = Object.fromEntries(
  ["ttl", "expires", "expireAt", "expiresAt", "expiration", "expirationTtl", "ex", "px", "EX", "PX"]
    .map((name) => [name, { use: "expireIn" as const }]),
);
const checkWrite = optionsCheck<WriteOptions>("write", { expireIn: true }, FOREIGN_EXPIRY);

export interface Step {
  action: Action;
  name: string;
  expected: string | undefined;
  value?: Exclude<Value, ArrayBuffer> | undefined;
  expireIn?: number | undefined;
}

const UUID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
/** No object has this uuid. */
const NIL_UUID = "00000000-0000-0000-0000-000000000000";

export let stepsOf: (transaction: Transaction) => Step[];

/**
 * Changes to make together or not at all, each but a `set` provided that its object is still as it
 * was seen. Nothing happens until it is given to `client.put()`.
 *
 * @example
 * ```ts
 * import { Transaction } from "@scopekit/core/stasher";
 *
 * const transaction = new Transaction()
 *   .create("orders/1", JSON.stringify({ item: "apple" }))
 *   .check("orders/closed", null);
 * ```
 */
export class Transaction {
  readonly #steps: Step[] = [];

  static {
    stepsOf = (transaction) => transaction.#steps;
  }

  /** Adds an object, which must not exist. */
  create(name: string, value: Value, options?: WriteOptions): this {
    return this.#add("write", name, undefined, takeValue(value), expiryOf(options));
  }

  /** Replaces an object, which must have this uuid. */
  update(name: string, uuid: string, value: Value, options?: WriteOptions): this {
    return this.#add("write", name, checkUuid(uuid), takeValue(value), expiryOf(options));
  }

  /** Adds or replaces an object, whatever is there. */
  set(name: string, value: Value, options?: WriteOptions): this {
    refuseMisplaced("set", options, CONDITIONS);
    return this.#add("set", name, undefined, takeValue(value), expiryOf(options));
  }

  /** Deletes an object, which must have this uuid. */
  delete(name: string, uuid: string): this {
    return this.#add("delete", name, checkUuid(uuid), undefined);
  }

  /** Changes nothing, but requires that an object has this uuid or, with `null`, does not exist. */
  check(name: string, uuid: string | null): this {
    return this.#add("check", name, uuid === null ? undefined : checkUuid(uuid), undefined);
  }

  /** Changes nothing, but requires that a lock or a held object is still its holder's. */
  holding(held: { readonly name: string; readonly uuid: string }): this {
    if (typeof held?.name === "string") return this.check(held.name, held.uuid);
    throw new TypeError("Cannot add to the transaction: give what lock() or hold() resolved to");
  }

  #add(
    action: Step["action"],
    name: string,
    expected: string | undefined,
    value?: Step["value"],
    expireIn?: number,
  ): this {
    this.#steps.push({ action, name, expected, value, expireIn });
    return this;
  }
}

function expiryOf(options: WriteOptions | undefined): number | undefined {
  if (options === undefined) return undefined;
  refuseMisplaced("write", options);
  checkWrite(options);
  const { expireIn } = options;
  if (expireIn === undefined) return undefined;
  if (typeof expireIn === "number" && expireIn > 0 && expireIn <= Number.MAX_SAFE_INTEGER) {
    return Math.ceil(expireIn);
  }
  throw new RangeError(
    "Cannot write: expireIn must be a number of milliseconds, above 0 and below 2 ** 53, " +
      `received ${showNumber(expireIn)}`,
  );
}

function checkUuid(uuid: string): string {
  if (typeof uuid !== "string") {
    throw new TypeError(`Cannot add to the transaction: a uuid must be a string, not ${uuid}`);
  }
  if (UUID.test(uuid)) return uuid;
  // Text that is no uuid is not the object's either, so the put is rejected like any mismatch.
  return UUID.test(uuid.toLowerCase()) ? uuid.toLowerCase() : NIL_UUID;
}

function takeValue(value: Value): Step["value"] {
  if (typeof value === "string") {
    if (value.isWellFormed()) return value;
    throw new TypeError(
      "Cannot add to the transaction: the value has a lone surrogate, which UTF-8 cannot hold",
    );
  }
  if (value instanceof ArrayBuffer) value = new Uint8Array(value);
  if (value instanceof Uint8Array) {
    // A copy, since the caller may reuse its buffer before the put is sent.
    return value.length <= MAX_INLINE_VALUE ? new Uint8Array(value) : value;
  }
  const isValue = value instanceof Blob || value instanceof ReadableStream ||
    typeof value?.read === "function";
  if (isValue) return value;
  throw new TypeError(
    "Cannot add to the transaction: a value must be a string, bytes, a Blob, a stream or a Reader",
  );
}
