// Writes the values whose text depends on their type: an array may be SQL's or JSON's.
import { stringifyJson } from "../../values/json.ts";
import { type BaseType, isJson } from "./type_catalog.ts";
import { encodeElement, TextualObject } from "./values.ts";

/** Whether an encoded value is yet to be made text of. */
export function needsType(value: unknown): boolean {
  return typeof value === "object" && value !== null;
}

export function writeValue(value: unknown, type: BaseType): string | null {
  if (!needsType(value)) return value as string | null;
  if (isJson(type)) return stringifyJson(value);
  return value instanceof TextualObject ? value.text : writeArray(value as unknown[], type.element);
}

/**
 * Whether the text written for `type` would also be taken, as something else, by a column that has
 * another type by now. Most such text is refused.
 */
export function wouldPassForAnother(value: unknown, type: BaseType): boolean {
  if (value instanceof TextualObject) return isJson(type);
  return Array.isArray(value) && value.length === 0 && !isJson(type);
}

const NEEDS_ESCAPES = /["\\]/;

function writeArray(elements: readonly unknown[], type: BaseType | undefined): string {
  // Arrays are a further dimension, unless the elements are arrays themselves, under a domain, or
  // are JSON and stand beside values of other kinds.
  const nests = type?.element === undefined &&
    !(type !== undefined && isJson(type) && !elements.every(Array.isArray));
  const texts = elements.map((element) => {
    if (element === null) return "NULL";
    if (nests && Array.isArray(element)) return writeArray(element, type);
    const text = writeElement(element, type);
    return `"${NEEDS_ESCAPES.test(text) ? text.replace(/["\\]/g, "\\$&") : text}"`;
  });
  return `{${texts.join(type?.delimiter ?? ",")}}`;
}

function writeElement(element: unknown, type: BaseType | undefined): string {
  if (typeof element === "string") return element;
  if (type !== undefined && isJson(type)) return stringifyJson(element);
  if (Array.isArray(element)) return writeArray(element, type?.element);
  return encodeElement(element);
}
