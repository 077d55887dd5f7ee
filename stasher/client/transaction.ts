import type { Reader } from "../../io/mod.ts";
import { MAX_INLINE_VALUE } from "../limits.ts";

/**
 * The contents of an object. A string is stored as UTF-8. A stream or a reader is read to its end,
 * by one put only. Bytes past 32 KiB are not copied, so leave them alone until the put has ended.
 */
export type Value = string | Uint8Array | ArrayBuffer | Blob | ReadableStream<Uint8Array> | Reader;

export interface Step {
  action: "check" | "write" | "delete";
  name: string;
  expected: string | undefined;
  value: Exclude<Value, ArrayBuffer> | undefined;
}

const UUID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
/** No object has this uuid. */
const NIL_UUID = "00000000-0000-0000-0000-000000000000";

export let stepsOf: (transaction: Transaction) => readonly Step[];

/**
 * Changes to make together or not at all, each provided that its object is still as it was seen.
 * Nothing happens until it is given to `client.put()`.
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
  create(name: string, value: Value): this {
    return this.#add("write", name, undefined, takeValue(value));
  }

  /** Replaces an object, which must have this uuid. */
  update(name: string, uuid: string, value: Value): this {
    return this.#add("write", name, checkUuid(uuid), takeValue(value));
  }

  /** Deletes an object, which must have this uuid. */
  delete(name: string, uuid: string): this {
    return this.#add("delete", name, checkUuid(uuid), undefined);
  }

  /** Changes nothing, but requires that an object has this uuid or, with `null`, does not exist. */
  check(name: string, uuid: string | null): this {
    return this.#add("check", name, uuid === null ? undefined : checkUuid(uuid), undefined);
  }

  #add(
    action: Step["action"],
    name: string,
    expected: string | undefined,
    value?: Step["value"],
  ): this {
    this.#steps.push({ action, name, expected, value });
    return this;
  }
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
