// A compiled statement keeps its parameters' types for ever. After another client has changed a
// column's type, a value goes through the old type on its way to the new: from DATE to TIMESTAMP it
// loses its time. This tells the values to which that can make no difference.
import type { BaseType } from "./type_catalog.ts";
import { encodeElement, OID } from "./values.ts";

type Test = (text: string) => boolean;

const INTEGER = /^(?:0|-?[1-9]\d*)$/;
const [DAY, TIME] = [String.raw`\d{4}-\d\d-\d\d`, String.raw`\d\d:\d\d:\d\d(?:\.\d{0,5}[1-9])?`];
const always: Test = () => true;
const like = (source: string): Test => {
  const pattern = new RegExp(`^(?:${source})$`);
  return (text) => pattern.test(text);
};
const integerBelow = (limit: number): Test => {
  const fewDigits = String(limit).length - 1;
  return (text) => INTEGER.test(text) && (text.length <= fewDigits || Math.abs(+text) < limit);
};

/** By type: the values that come out as they went in, and that every other type takes alike. */
const STORED_WHOLE: Readonly<Record<number, Test>> = {
  [OID.text]: always,
  [OID.varchar]: always,
  [OID.json]: always,
  [OID.bpchar]: (text) => !text.endsWith(" "),
  [OID.bytea]: (text) => text.startsWith("\\x"),
  [OID.bool]: like("true|false"),
  [OID.int2]: integerBelow(2 ** 15),
  [OID.int4]: integerBelow(2 ** 31),
  [OID.int8]: integerBelow(2 ** 63),
  // An integer column refuses a fraction as text, but rounds one that comes as a number.
  [OID.numeric]: integerBelow(Infinity),
  [OID.float4]: integerBelow(1e6),
  [OID.float8]: integerBelow(1e15),
  [OID.date]: like(DAY),
  [OID.time]: like(TIME),
  [OID.timestamp]: like(`${DAY} ${TIME}`),
  [OID.uuid]: like(String.raw`[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}`),
};

/** By type: the values that it does not cut short. A type that is not here cuts none. */
const COMPARED_WHOLE: Readonly<Record<number, Test>> = {
  ...STORED_WHOLE,
  [OID.numeric]: always,
  [OID.float8]: (text) => String(Number(text)) === text,
};

/** Whether a value is safe to send as `type`, in a statement that may store it or that only reads. */
export function passesWhole(value: unknown, type: BaseType | undefined, stores: boolean): boolean {
  if (value === null) return true;
  if (type === undefined) return !stores;
  const { oid, element } = type;
  if (element !== undefined) {
    const parts = typeof value === "string" ? roughElements(value) : [value].flat();
    return parts.every((part) => passesWhole(part, Array.isArray(part) ? type : element, stores));
  }
  const test = (stores ? STORED_WHOLE : COMPARED_WHOLE)[oid];
  if (test === undefined) return !stores;
  return test === always || test(typeof value === "string" ? value : encodeElement(value));
}

/** The elements of an array's literal. One that holds a comma or a brace comes out wrong, and fails. */
function roughElements(literal: string): (string | null)[] {
  return literal === "{}" ? [] : literal.slice(1, -1).split(",").map((part) => {
    if (part.startsWith('"')) return part.slice(1, -1).replace("\\\\", "\\");
    return part === "NULL" ? null : part;
  });
}
