// PostgreSQL's side of the value mapping.
import { copyOf } from "../../values/copy_of.ts";
import type { ValueEncoder } from "../../values/encode_params.ts";
import { jsonString, parseJson, stringifyJson } from "../../values/json.ts";
import {
  formatTime,
  isTimeValue,
  parseDate,
  parseDateTime,
  parseInstant,
  parseTime,
} from "../../values/temporal_text.ts";
import type { ClientOptions } from "./client.ts";
import {
  decodeDate,
  decodeDateTime,
  decodeFloat,
  decodeInstant,
  decodeInteger,
  decodeText,
  parseInteger,
} from "./decode.ts";

export const OID = {
  bool: 16,
  bytea: 17,
  int8: 20,
  int2: 21,
  int4: 23,
  text: 25,
  json: 114,
  float4: 700,
  float8: 701,
  unknown: 705,
  byteaArray: 1001,
  bpchar: 1042,
  varchar: 1043,
  date: 1082,
  time: 1083,
  timestamp: 1114,
  timestamptz: 1184,
  numeric: 1700,
  uuid: 2950,
  jsonb: 3802,
  /** Types from here on were made by users or extensions. */
  firstCustom: 16_384,
} as const;

/** An object whose `toJSON` gives a string. It stands for that text, which only JSON quotes. */
export class TextualObject {
  constructor(readonly text: string) {}

  toJSON(): string {
    return this.text;
  }
}

/** Makes text of all but arrays and textual objects, whose text depends on the parameter's type. */
export const encodeForPostgres: ValueEncoder = (value) => {
  if (Object.is(value, -0)) return "-0";
  // The engine caches what String() makes of a number in old memory, which swells in a bulk load.
  if (Number.isFinite(value)) return JSON.stringify(value);
  if (typeof value !== "object") return String(value);
  if (value instanceof Uint8Array) return `\\x${value.toHex()}`;
  if (Array.isArray(value)) return copyOf(value);
  if (isTimeValue(value)) return withEra(formatTime(value, "+00:00"));
  const text = jsonString(value);
  return text === undefined ? stringifyJson(value) : new TextualObject(text);
};

/** The text of an array's element, which is that of the same value alone. */
export function encodeElement(element: unknown): string {
  const encoded = encodeForPostgres(element as object);
  if (encoded instanceof TextualObject) return encoded.text;
  return typeof encoded === "string" ? encoded : stringifyJson(encoded);
}

/** The client's parsers and serializers, where its own would lose something or be slow. */
export function clientTypes(alwaysBigInt: boolean): NonNullable<ClientOptions["types"]> {
  return {
    integer: alwaysBigInt
      ? { from: [OID.int2, OID.int4, OID.int8], parse: BigInt }
      : { from: [OID.int8], parse: parseInteger, decode: decodeInteger },
    float: { from: [OID.float4, OID.float8], parse: Number, decode: decodeFloat },
    text: {
      from: [OID.text, OID.bpchar, OID.varchar, OID.numeric],
      parse: (text) => text,
      decode: decodeText,
    },
    date: { from: [OID.date], parse: parseDate, decode: decodeDate },
    time: { from: [OID.time], parse: parseTime },
    timestamp: { from: [OID.timestamp], parse: parseDateTime, decode: decodeDateTime },
    timestamptz: { from: [OID.timestamptz], parse: parseInstant, decode: decodeInstant },
    json: {
      to: OID.json,
      from: [OID.json, OID.jsonb],
      parse: parseJson,
      // It is JSON text already; the client would encode it a second time.
      serialize: (text) => text,
    },
  };
}

/** ISO years have a sign and a year 0; PostgreSQL's have neither. */
function withEra(iso: string): string {
  const [digits] = /^(?:[+-]\d{6}|0000)(?=-)/.exec(iso) ?? [];
  if (digits === undefined) return iso;
  const year = Number(digits);
  const text = String(year > 0 ? year : 1 - year).padStart(4, "0") + iso.slice(digits.length);
  return year > 0 ? text : `${text} BC`;
}
