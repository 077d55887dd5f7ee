// Reads the commonest values straight from the server's bytes. The rest go to the text parsers.
import type { Buffer } from "node:buffer";
import { shortAscii } from "../../../internal/short_ascii.ts";
import { narrowInteger } from "../../values/integer.ts";
import { parseDate, parseDateTime, parseInstant } from "../../values/temporal_text.ts";

const [PLUS, MINUS, POINT, ZERO] = [0x2b, 0x2d, 0x2e, 0x30];
/** The length of "1990-06-01", and of "1990-06-01 12:30:00". */
const [DATE_LENGTH, SECONDS_LENGTH] = [10, 19];
/** Fewer digits than this are always exact as a number. */
const UNSAFE_LENGTH = 16;
const POWERS_OF_TEN = Array.from({ length: UNSAFE_LENGTH }, (_, power) => Number(`1e${power}`));
/** Up to this many bytes, reading ASCII here beats a call into the runtime. */
const SHORT_TEXT = 24;

export function decodeText(bytes: Buffer, start: number, end: number): string {
  const ascii = end - start <= SHORT_TEXT ? shortAscii(bytes, start, end) : undefined;
  return ascii ?? bytes.toString("utf8", start, end);
}

export function decodeFloat(bytes: Buffer, start: number, end: number): number {
  const first = bytes[start] === MINUS ? start + 1 : start;
  let point = first;
  while (point < end && bytes[point] !== POINT) point++;
  // Both sides of the division are exact, so it rounds as parsing would.
  const scale = point < end ? POWERS_OF_TEN[end - point - 1]! : 1;
  const size = end - first < UNSAFE_LENGTH
    ? (digits(bytes, first, point) * scale + digits(bytes, point + 1, end)) / scale
    : NaN;
  if (Number.isNaN(size)) return Number(decodeText(bytes, start, end));
  return first > start ? -size : size;
}

export function parseInteger(text: string): number | bigint {
  return narrowInteger(BigInt(text));
}

export function decodeInteger(bytes: Buffer, start: number, end: number): number | bigint {
  if (end - start >= UNSAFE_LENGTH) return parseInteger(decodeText(bytes, start, end));
  return bytes[start] === MINUS ? -digits(bytes, start + 1, end) : digits(bytes, start, end);
}

export function decodeDate(bytes: Buffer, start: number, end: number): unknown {
  if (end - start !== DATE_LENGTH || !hasUsualYear(bytes, start)) {
    return parseDate(decodeText(bytes, start, end));
  }
  const pair = (at: number) => digits(bytes, start + at, start + at + 2);
  return new Temporal.PlainDate(digits(bytes, start, start + 4), pair(5), pair(8));
}

export function decodeDateTime(bytes: Buffer, start: number, end: number): unknown {
  const micros = microseconds(bytes, start, end);
  if (Number.isNaN(micros)) return parseDateTime(decodeText(bytes, start, end));
  const pair = (at: number) => digits(bytes, start + at, start + at + 2);
  const year = digits(bytes, start, start + 4);
  return new Temporal.PlainDateTime(
    year,
    pair(5),
    pair(8),
    pair(11),
    pair(14),
    pair(17),
    Math.floor(micros / 1000),
    micros % 1000,
  );
}

export function decodeInstant(bytes: Buffer, start: number, end: number): unknown {
  // Only an offset of whole hours, such as "+02", is read here.
  const sign = bytes[end - 3];
  const micros = sign === PLUS || sign === MINUS ? microseconds(bytes, start, end - 3) : NaN;
  if (Number.isNaN(micros)) return parseInstant(decodeText(bytes, start, end));
  const pair = (at: number) => digits(bytes, start + at, start + at + 2);
  const hour = pair(11) - digits(bytes, end - 2, end) * (sign === PLUS ? 1 : -1);
  const millis = Date.UTC(
    digits(bytes, start, start + 4),
    pair(5) - 1,
    pair(8),
    hour,
    pair(14),
    pair(17),
  );
  // Both are more than twice as quick as the constructor.
  return micros % 1000 === 0
    ? Temporal.Instant.fromEpochMilliseconds(millis + micros / 1000)
    : Temporal.Instant.fromEpochNanoseconds(BigInt(millis) * 1_000_000n + BigInt(micros * 1000));
}

/** The fraction of a date and time such as "1990-06-01 12:30:00.25", or NaN for any other text. */
function microseconds(bytes: Buffer, start: number, end: number): number {
  const point = start + SECONDS_LENGTH;
  if (end < point || !hasUsualYear(bytes, start)) return NaN;
  if (end === point) return 0;
  return bytes[point] === POINT ? digits(bytes, point + 1, end) * 10 ** (7 - (end - point)) : NaN;
}

function hasUsualYear(bytes: Buffer, start: number): boolean {
  return bytes[start] !== ZERO && bytes[start + 4] === MINUS;
}

/** NaN unless all are digits. */
function digits(bytes: Buffer, start: number, end: number): number {
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = bytes[at]! - ZERO;
    value = digit >= 0 && digit <= 9 ? value * 10 + digit : NaN;
  }
  return value;
}
