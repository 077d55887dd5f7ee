// From a column's bytes to its value. A prepared statement's rows are binary, any other's are text.
import { narrowInteger } from "../../values/integer.ts";
import { jsonOrText } from "../../values/json.ts";
import {
  instantAt,
  parseDate,
  parseDateTime,
  parseInstant,
  parseTime,
} from "../../values/temporal_text.ts";
import type { Column } from "./describe.ts";
import { KEY_COLUMN } from "./mysql_dialect.ts";
import type { PacketReader } from "./packet_reader.ts";
import { TYPE } from "./protocol.ts";

/** Reads a value that is not NULL. */
export type Decoder = (reader: PacketReader) => unknown;

/** What of a session decides how values are read. */
export interface Decoding {
  /** Whether every integer is a `bigint`. */
  readonly bigints: boolean;
  /** How far the session's time zone is ahead of UTC, in seconds. May throw. */
  offset(): number;
}

const text: Decoder = (reader) => reader.text();
const blob: Decoder = (reader) => reader.blob();
const json: Decoder = (reader) => jsonOrText(reader.text());
const double: Decoder = (reader) => reader.float64();
const integerText: Decoder = (reader) => narrowInteger(BigInt(reader.text()));

export function decoderFor(column: Column, isBinaryRow: boolean, decoding: Decoding): Decoder {
  const { type, decimals, stringType } = column;
  const isKey = column.name === KEY_COLUMN;
  if (isKey && (stringType === "enum" || stringType === "set")) {
    throw new TypeError(
      "Cannot move cursor: an ENUM or a SET is sorted in one order and compared in another, so it " +
        "cannot be in a key",
    );
  }
  const integer = type === TYPE.bit
    ? bitDecoder(column)
    : BINARY_INTEGERS[type]?.[Number(column.unsigned)];
  if (integer !== undefined) {
    return integerDecoder(
      isBinaryRow || type === TYPE.bit ? integer : integerText,
      column,
      decoding,
    );
  }
  switch (type) {
    case TYPE.float:
    case TYPE.double:
      if (!isBinaryRow) return (reader) => Number(reader.text());
      if (type === TYPE.double) return double;
      // The server compares a FLOAT as the double that it widens to.
      return isKey ? (reader) => reader.float32() : (reader) => shortestFloat(reader.float32());
    case TYPE.date:
      return isBinaryRow ? date : (reader) => parseDate(reader.text());
    case TYPE.time:
      return (reader) => parseTime(isBinaryRow ? timeText(reader, decimals) : reader.text());
    case TYPE.dateTime:
      return (reader) => isBinaryRow ? dateTime(reader, decimals) : parseDateTime(reader.text());
    case TYPE.timestamp: {
      const offset = decoding.offset();
      if (isBinaryRow) return (reader) => instant(reader, decimals, offset);
      return (reader) => {
        const shown = parseInstant(reader.text());
        return typeof shown === "string" ? shown : shown.subtract({ seconds: offset });
      };
    }
    case TYPE.decimal:
      return column.isZeroFilled ? (reader) => reader.text().replace(/^0+(?=\d)/, "") : text;
    case TYPE.json:
      return json;
  }
  if (stringType === "json") return json;
  return column.isBinary ? blob : text;
}

/** By type: signed, then unsigned. */
const BINARY_INTEGERS: Readonly<Record<number, readonly [Decoder, Decoder]>> = {
  [TYPE.tiny]: [(reader) => reader.uint8() << 24 >> 24, (reader) => reader.uint8()],
  [TYPE.short]: [(reader) => reader.uint16() << 16 >> 16, (reader) => reader.uint16()],
  [TYPE.year]: [(reader) => reader.uint16(), (reader) => reader.uint16()],
  [TYPE.int24]: [(reader) => reader.int32(), (reader) => reader.uint32()],
  [TYPE.long]: [(reader) => reader.int32(), (reader) => reader.uint32()],
  [TYPE.longLong]: [(reader) => reader.int64(false), (reader) => reader.int64(true)],
};

function integerDecoder(read: Decoder, { isBoolean }: Column, { bigints }: Decoding): Decoder {
  const integer: Decoder = bigints ? (reader) => BigInt(read(reader) as number) : read;
  if (!isBoolean) return integer;
  return (reader) => {
    const value = integer(reader);
    return value === 1 || value === 1n ? true : value === 0 || value === 0n ? false : value;
  };
}

/**
 * The servers send some expressions of a BIT as digits and some as bits, and do not say which. MySQL
 * also recodes some, such as IF(), as if their bits were Latin-1 text, and those are neither.
 */
function bitDecoder({ name, length, isComputedBit }: Column): Decoder {
  if (!isComputedBit) return (reader) => narrowInteger(fromBits(reader.blob()));
  return (reader) => {
    const bytes = reader.blob();
    const digits = String.fromCharCode(...bytes);
    const readings = [
      ...bytes.length === (length + 7) >> 3 ? [fromBits(bytes)] : [],
      .../^(?:0|[1-9]\d*)$/.test(digits) ? [BigInt(digits)] : [],
    ].filter((value) => value >> BigInt(length) === 0n);
    if (readings.length === 1) return narrowInteger(readings[0]!);
    throw new TypeError(
      `Cannot read column "${name}": the server does not tell in which form it sends this ` +
        "expression of a BIT; add + 0 to it",
    );
  };
}

function fromBits(bytes: Uint8Array): bigint {
  return bytes.reduce((value, byte) => value << 8n | BigInt(byte), 0n);
}

/** The number with the fewest digits that is stored as this FLOAT: 0.1, not 0.10000000149. */
function shortestFloat(value: number): number {
  for (let digits = 6; digits <= 9 && value !== 0; digits++) {
    const shorter = Number(value.toPrecision(digits));
    if (Math.fround(shorter) === value) return shorter;
  }
  return value;
}

type DateFields = [year: number, month: number, day: number];
type ClockFields = [hour: number, minute: number, second: number, micros: number];

/** A binary date leaves out the fields at its end that are zero. */
function dateFields(reader: PacketReader, end: number): DateFields {
  return reader.at < end ? [reader.uint16(), reader.uint8(), reader.uint8()] : [0, 0, 0];
}

function clockFields(reader: PacketReader, end: number): ClockFields {
  if (reader.at >= end) return [0, 0, 0, 0];
  return [reader.uint8(), reader.uint8(), reader.uint8(), reader.at < end ? reader.uint32() : 0];
}

/** A day that does not exist, such as 0000-00-00, is the text that the server would show. */
function date(reader: PacketReader): unknown {
  const end = reader.uint8() + reader.at;
  const fields = dateFields(reader, end);
  reader.at = end;
  try {
    return new Temporal.PlainDate(...fields);
  } catch {
    return dateText(fields);
  }
}

function dateTime(reader: PacketReader, decimals: number): unknown {
  const end = reader.uint8() + reader.at;
  const day = dateFields(reader, end);
  const clock = clockFields(reader, end);
  const [hour, minute, second, micros] = clock;
  try {
    const millis = Math.floor(micros / 1_000);
    return new Temporal.PlainDateTime(
      day[0],
      day[1],
      day[2],
      hour,
      minute,
      second,
      millis,
      micros % 1_000,
    );
  } catch {
    return `${dateText(day)} ${clockText(clock, decimals)}`;
  }
}

/** The only TIMESTAMP that is no instant is the one of all zeros. */
function instant(reader: PacketReader, decimals: number, offset: number): unknown {
  const end = reader.uint8() + reader.at;
  const day = dateFields(reader, end);
  const clock = clockFields(reader, end);
  if (day[1] === 0) return `${dateText(day)} ${clockText(clock, decimals)}`;
  const millis = Date.UTC(day[0], day[1] - 1, day[2], clock[0], clock[1], clock[2] - offset);
  return instantAt(millis, clock[3]);
}

/** A TIME is also a length of time, which may be negative or longer than a day. */
function timeText(reader: PacketReader, decimals: number): string {
  const end = reader.uint8() + reader.at;
  const [isNegative, days] = reader.at < end ? [reader.uint8(), reader.uint32()] : [0, 0];
  const clock = clockFields(reader, end);
  clock[0] += 24 * days;
  return (isNegative ? "-" : "") + clockText(clock, decimals);
}

function dateText([year, month, day]: DateFields): string {
  return `${padded(year, 4)}-${padded(month, 2)}-${padded(day, 2)}`;
}

function clockText([hour, minute, second, micros]: ClockFields, decimals: number): string {
  const fraction = decimals > 0 ? `.${padded(micros, 6).slice(0, decimals)}` : "";
  return `${padded(hour, 2)}:${padded(minute, 2)}:${padded(second, 2)}${fraction}`;
}

function padded(value: number, digits: number): string {
  return String(value).padStart(digits, "0");
}
