// Between what a database gives for a column and what the table's definition promises.
import { copyOf } from "../values/copy_of.ts";
import { narrowInteger } from "../values/integer.ts";
import { jsonOrText, stringifyJson } from "../values/json.ts";
import { parseDate, parseDateTime, parseInstant, parseTime } from "../values/temporal_text.ts";
import type { ColumnDefinition, ColumnType } from "./definition.ts";

/** Neither function is given NULL. A value that does not fit its type stays as it is. */
export interface Codec {
  read(value: unknown): unknown;
  readonly write?: ((value: unknown) => unknown) | undefined;
  /** Whether an array can be one value of it. */
  readonly holdsArrays?: boolean | undefined;
}

const fromText = (parse: (text: string) => unknown): Codec => ({
  read: (value) => typeof value === "string" ? parse(value) : value,
});

export const CODECS: Record<ColumnType, Codec> = {
  string: { read: toText },
  decimal: { read: toText },
  int: { read: toInteger },
  int64: { read: (value) => typeof value === "string" ? toInteger(value) : value },
  double: { read: toFloat },
  boolean: {
    read: (value) =>
      value === 1 || value === 1n ? true : value === 0 || value === 0n ? false : value,
  },
  // SQLite compares these as text, so a day must have the one spelling.
  date: {
    ...fromText(parseDate),
    write: (value) =>
      value instanceof Date
        ? value.toTemporalInstant().toZonedDateTimeISO("UTC").toPlainDate()
        : value,
  },
  time: fromText(parseTime),
  timestamp: fromText(parseDateTime),
  timestamptz: fromText(parseInstant),
  // Rows get a copy, so that a change made in place can be told from what was read.
  bytes: { read: copyOf },
  array: { read: copyOf, holdsArrays: true },
  // It is selected as text: once parsed, a JSON string could not be told from unparsed text.
  json: { read: (text) => jsonOrText(text as string), write: stringifyJson, holdsArrays: true },
};

/** The driver parses the elements. It would send a string bare, and an array as a dimension. */
const JSON_ARRAY: Codec = {
  ...CODECS.array,
  write: (documents) =>
    Array.isArray(documents)
      ? documents.map((one) => one === null || one === undefined ? one : stringifyJson(one))
      : documents,
};

/** A column's conversions: those of its type or its elements' type, and around them the user's. */
export function codecOf({ type = "string", element, codec }: ColumnDefinition): Codec {
  const base = element === undefined
    ? CODECS[type]
    : element === "json"
    ? JSON_ARRAY
    : arrayOf(CODECS[element]);
  if (codec === undefined) return base;
  return {
    holdsArrays: base.holdsArrays,
    read: (stored) => codec.read(base.read(stored)),
    write(value) {
      const written = codec.write(value);
      if (written === undefined) {
        throw new TypeError("Cannot send value: its codec wrote undefined");
      }
      return base.write && written !== null ? base.write(written) : written;
    },
  };
}

function arrayOf({ read, write }: Codec): Codec {
  const throughout = (convert: (element: unknown) => unknown) =>
    function each(value: unknown): unknown {
      if (Array.isArray(value)) return value.map(each);
      return value === null || value === undefined ? value : convert(value);
    };
  return { read: throughout(read), write: write && throughout(write), holdsArrays: true };
}

/** Whether two values of a column are the same, as a database would store them. */
export function isSameValue(a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true;
  if (typeof a !== "object" || typeof b !== "object" || a === null || b === null) return false;
  if (a instanceof Uint8Array) {
    return b instanceof Uint8Array && a.length === b.length &&
      a.every((byte, at) => byte === b[at]);
  }
  return stringifyJson(a) === stringifyJson(b);
}

function toText(value: unknown): unknown {
  if (typeof value === "string") return value;
  if (value instanceof Uint8Array) return copyOf(value);
  const isJson = Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype;
  return isJson ? stringifyJson(value) : String(value);
}

function toInteger(value: unknown): unknown {
  const isInteger = typeof value === "bigint" ||
    (typeof value === "string" && /^-?\d+$/.test(value));
  return isInteger ? narrowInteger(BigInt(value)) : value;
}

function toFloat(value: unknown): unknown {
  const isNumeric = typeof value === "bigint" ||
    (typeof value === "string" && /^-?\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i.test(value));
  return isNumeric ? Number(value) : value;
}
