import { Condition } from "../text/constraint.ts";
import { SqlFragment } from "../text/fragment.ts";
import { isTimeValue } from "./temporal_text.ts";

const MAX_DEPTH = 1_000;

/** Turns a checked value other than `null` or a string into what a driver sends. May throw. */
export type ValueEncoder = (value: number | bigint | boolean | object) => unknown;

/** Checks and encodes a parameter list, in which a constraint stands for its values. */
export function encodeParams(params: readonly unknown[], encode: ValueEncoder): unknown[] {
  if (!Array.isArray(params)) {
    throw new TypeError("Cannot execute statement: the parameters must be an array");
  }
  const encoded: unknown[] = [];
  try {
    for (let index = 0; index < params.length; index++) {
      const param = params[index];
      if (!(param instanceof Condition)) encoded.push(encodeValue(param, encode));
      else for (const value of param.params) encoded.push(encodeValue(value, encode));
    }
  } catch (error) {
    const cause = (error as Error).message;
    throw new TypeError(`Cannot send parameter ${encoded.length + 1}: ${cause}`);
  }
  return encoded;
}

/** Refuses what a database would store as something else. The error's message is the bare cause. */
export function encodeValue(value: unknown, encode: ValueEncoder): unknown {
  switch (typeof value) {
    case "string":
      if (value.includes("\0")) throw new TypeError("text cannot hold a NUL; send bytes instead");
      if (!value.isWellFormed()) throw new TypeError("the text has half of a surrogate pair");
      return value;
    case "number":
    case "bigint":
    case "boolean":
      return encode(value);
    case "object":
      return value === null ? null : encode(checkObject(value));
    case "undefined":
      throw new TypeError("it is undefined; null stands for NULL");
    default:
      throw new TypeError(`a ${typeof value} has no SQL value`);
  }
}

function checkObject(value: object, depth = 0): object {
  if (depth > MAX_DEPTH) {
    throw new TypeError(`it holds itself, or nests more than ${MAX_DEPTH} deep`);
  }
  if (value instanceof Date && Number.isNaN(value.getTime())) {
    throw new TypeError("the Date is invalid");
  }
  if (value instanceof Uint8Array || isTimeValue(value)) return value;
  if (value instanceof SqlFragment) throw new TypeError("a fragment belongs in a sql`…` template");
  // JSON would silently make {} of a Map, a Promise or an ArrayBuffer.
  const type = Object.prototype.toString.call(value).slice("[object ".length, -1);
  if (type !== "Object" && type !== "Array") throw new TypeError(`a ${type} has no SQL value`);
  for (const part of Object.values(value)) {
    if (typeof part === "object" && part !== null && !("toJSON" in part)) {
      checkObject(part, depth + 1);
    }
  }
  return value;
}
