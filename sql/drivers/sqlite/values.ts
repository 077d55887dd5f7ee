// SQLite's side of the value mapping. A value that does not fit its column comes back as stored.
import { parseDeclaredType, valueKindOf } from "../../values/declared_type.ts";
import type { ValueEncoder } from "../../values/encode_params.ts";
import { narrowInteger } from "../../values/integer.ts";
import { jsonOrText, jsonString, stringifyJson } from "../../values/json.ts";
import {
  formatTime,
  isTimeValue,
  parseDate,
  parseDateTime,
  parseInstant,
  parseTime,
} from "../../values/temporal_text.ts";

/** Maps a stored value other than NULL, in which integers are `bigint`. */
export type Decoder = (stored: unknown) => unknown;

export const encodeForSqlite: ValueEncoder = (value) => {
  switch (typeof value) {
    case "number":
      if (Number.isNaN(value)) throw new TypeError("SQLite would store NaN as NULL");
      // A number is bound as a float, which a TEXT column would keep as "42.0".
      return Number.isSafeInteger(value) && !Object.is(value, -0) ? BigInt(value) : value;
    case "bigint":
      if (BigInt.asIntN(64, value) === value) return value;
      throw new TypeError("SQLite's integers have at most 64 bits");
    case "boolean":
      return value ? 1n : 0n;
    default:
      // Any other object, in first place, would be taken for named parameters.
      if (value instanceof Uint8Array) return new Uint8Array(value);
      if (Array.isArray(value) && value.flat(Infinity).some(Number.isNaN)) {
        throw new TypeError("SQLite would store the NaN in it as null");
      }
      // With no offset, as CURRENT_TIMESTAMP has it: SQLite compares times as text.
      return isTimeValue(value) ? formatTime(value, "") : jsonString(value) ?? stringifyJson(value);
  }
};

export function decoderFor(declaration: string | null, alwaysBigInt: boolean): Decoder {
  const plain: Decoder = alwaysBigInt
    ? (stored) => stored
    : (stored) => typeof stored === "bigint" ? narrowInteger(stored) : stored;
  const fromText = (parse: (text: string) => unknown): Decoder => (stored) =>
    typeof stored === "string" ? parse(stored) : plain(stored);
  const { type, digits } = parseDeclaredType(declaration);

  switch (valueKindOf(type)) {
    case "boolean":
      return (stored) => stored === 1n ? true : stored === 0n ? false : plain(stored);
    case "decimal":
      return (stored) =>
        typeof stored === "bigint" || Number.isFinite(stored)
          ? decimalText(stored as number | bigint, digits)
          : stored;
    case "date":
      return fromText(parseDate);
    case "time":
      return fromText(parseTime);
    case "timestamp":
      return fromText(parseDateTime);
    case "timestamptz":
      return fromText(parseInstant);
    case "json":
      return (stored) =>
        typeof stored === "string"
          ? jsonOrText(stored)
          : typeof stored === "bigint"
          ? narrowInteger(stored)
          : stored;
    default:
      return plain;
  }
}

/** With as many digits after the point as were declared, as PostgreSQL gives it. */
function decimalText(stored: number | bigint, digits: number | null): string {
  const shortest = /e/.test(String(stored))
    ? stored.toLocaleString("en", { useGrouping: false, maximumSignificantDigits: 17 })
    : String(stored);
  if (digits === null || digits < 0 || digits > 100) return shortest;
  const [whole, fraction = ""] = shortest.split(".");
  if (fraction.length > digits) return Number(stored).toFixed(digits);
  return digits === 0 ? shortest : `${whole}.${fraction.padEnd(digits, "0")}`;
}
