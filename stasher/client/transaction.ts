import type { Reader } from "../../io/mod.ts";

/** The contents of an object. A string is stored as UTF-8. A stream or a reader is read to its end. */
export type Value = string | Uint8Array | ArrayBuffer | Blob | ReadableStream<Uint8Array> | Reader;

export interface Step {
  action: "check" | "write" | "delete";
  name: string;
  expected: string | undefined;
  value: Value | undefined;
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
    return this.#add("write", name, undefined, checkValue(value));
  }

  /** Replaces an object, which must have this uuid. */
  update(name: string, uuid: string, value: Value): this {
    return this.#add("write", name, checkUuid(uuid), checkValue(value));
  }

  /** Deletes an object, which must have this uuid. */
  delete(name: string, uuid: string): this {
    return this.#add("delete", name, checkUuid(uuid), undefined);
  }

  /** Changes nothing, but requires that an object has this uuid or, with `null`, does not exist. */
  check(name: string, uuid: string | null): this {
    return this.#add("check", name, uuid === null ? undefined : checkUuid(uuid), undefined);
  }

  #add(action: Step["action"], name: string, expected: string | undefined, value?: Value): this {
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

function checkValue(value: Value): Value {
  const isValue = typeof value === "string" || value instanceof Uint8Array ||
    value instanceof ArrayBuffer || value instanceof Blob || value instanceof ReadableStream ||
    typeof value?.read === "function";
  if (isValue) return value;
  throw new TypeError(
    "Cannot add to the transaction: a value must be a string, bytes, a Blob, a stream or a Reader",
  );
}
