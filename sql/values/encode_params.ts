// Checks parameters, for every database, before its driver encodes them.
import { Condition } from "../text/constraint.ts";
import { SqlFragment } from "../text/fragment.ts";
import type { ListPlace } from "../text/statement_parser.ts";
import { jsonString } from "./json.ts";
import { isTimeValue } from "./temporal_text.ts";
import { ValueList } from "./value_list.ts";

const MAX_DEPTH = 1_000;

/** Turns a checked value other than `null` or a string into what a driver sends. May throw. */
export type ValueEncoder = (value: number | bigint | boolean | object) => unknown;

/** Checks and encodes a parameter list, in which a constraint stands for its values. */
export function encodeParams(
  params: readonly unknown[],
  encode: ValueEncoder,
  lists: readonly ListPlace[] = [],
): unknown[] {
  if (!Array.isArray(params)) {
    throw new TypeError("Cannot execute statement: the parameters must be an array");
  }
  const encoded: unknown[] = [];
  const listed = lists.length === 0 ? undefined : new Set(lists.map(({ parameter }) => parameter));
  try {
    for (let index = 0; index < params.length; index++) {
      const param = params[index];
      if (param instanceof Condition) {
        for (const value of param.params) encoded.push(encodeValue(value, encode));
      } else encoded.push((listed?.has(encoded.length) ? encodeList : encodeValue)(param, encode));
    }
  } catch (error) {
    const cause = (error as Error).message;
    throw new TypeError(`Cannot send parameter ${encoded.length + 1}: ${cause}`);
  }
  return encoded;
}

/** Refuses what a database would store as something else. The error's message is the bare cause. */
export function encodeValue(value: unknown, encode: ValueEncoder): unknown {
  if (typeof value === "number") return encode(value);
  checkValue(value, 0);
  return value === null || typeof value === "string" ? value : encode(value as object);
}

function encodeList(value: unknown, encode: ValueEncoder): unknown {
  // A keyed cursor binds its query's parameters again.
  if (value instanceof ValueList) return value;
  const whole = encodeValue(value, encode);
  if (!Array.isArray(value)) return whole;
  const members = value.map((member) => encodeValue(member, encode));
  return new ValueList(members, whole, value.some(Array.isArray));
}

function checkValue(value: unknown, depth: number): void {
  switch (typeof value) {
    case "string":
      if (value.includes("\0")) throw new TypeError("text cannot hold a NUL; send bytes instead");
      if (!value.isWellFormed()) throw new TypeError("the text has half of a surrogate pair");
      return;
    case "number":
    case "bigint":
    case "boolean":
      return;
    case "object": {
      if (value === null || value instanceof Uint8Array) return;
      if (Array.isArray(value)) {
        checkDepth(depth);
        for (const element of value) checkValue(element, depth + 1);
        return;
      }
      const text = isTimeValue(value) ? undefined : jsonString(value);
      return text === undefined ? checkObject(value, depth) : checkValue(text, depth);
    }
    case "undefined":
      throw new TypeError(`it ${depth > 0 ? "holds" : "is"} undefined; null stands for NULL`);
    default:
      throw new TypeError(`a ${typeof value} has no SQL value`);
  }
}

/** Within an object JSON's own rules hold: it escapes any text, and leaves out `undefined`. */
function checkObject(value: object, depth: number): void {
  checkDepth(depth);
  if (value instanceof Date && Number.isNaN(value.getTime())) {
    throw new TypeError("the Date is invalid");
  }
  if (value instanceof Uint8Array || isTimeValue(value)) return;
  if (value instanceof SqlFragment) throw new TypeError("a fragment belongs in a sql`…` template");
  // JSON would silently make {} of a Map, a Promise or an ArrayBuffer.
  const type = Object.prototype.toString.call(value).slice("[object ".length, -1);
  if (type !== "Object" && type !== "Array") throw new TypeError(`a ${type} has no SQL value`);
  for (const part of Object.values(value)) {
    if (typeof part === "object" && part !== null && !("toJSON" in part)) {
      checkObject(part, depth + 1);
    }
  }
}

function checkDepth(depth: number): void {
  if (depth <= MAX_DEPTH) return;
  throw new TypeError(`it holds itself, or nests more than ${MAX_DEPTH} deep`);
}
