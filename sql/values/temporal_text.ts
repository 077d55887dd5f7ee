// Dates and times as the databases write them. Text that does not fit comes back as it is.

/** The date and time values that a parameter may hold. */
export type TimeValue =
  | Date
  | Temporal.Instant
  | Temporal.ZonedDateTime
  | Temporal.PlainDateTime
  | Temporal.PlainDate
  | Temporal.PlainTime;

const DATE_TIME =
  /^([+-]?\d{4,6})(-\d\d-\d\d)(?:[ T](\d\d:\d\d(?::[0-5]\d(?:\.\d+)?)?)(Z|[+-][\d:]+)?)?( BC)?$/;
const TIME = /^\d\d:\d\d(?::[0-5]\d(?:\.\d+)?)?$/;
const ZEROS = /^(?:Z|[+-]?[0:.]*)$/;

export function parseDate(text: string): Temporal.PlainDate | string {
  // A Date at midnight, UTC, is a date too.
  return parse(
    text,
    (date, time, zone) =>
      ZEROS.test(time) && ZEROS.test(zone) ? Temporal.PlainDate.from(date) : text,
  );
}

export function parseDateTime(text: string): Temporal.PlainDateTime | string {
  return parse(
    text,
    (date, time, zone) => ZEROS.test(zone) ? Temporal.PlainDateTime.from(`${date}T${time}`) : text,
  );
}

/** Text without an offset is in UTC, as SQLite's CURRENT_TIMESTAMP is. */
export function parseInstant(text: string): Temporal.Instant | string {
  return parse(text, (date, time, zone) => Temporal.Instant.from(`${date}T${time}${zone}`));
}

/** The instant `micros` microseconds after `millis`. Both ways are quicker than the constructor. */
export function instantAt(millis: number, micros: number): Temporal.Instant {
  return micros % 1000 === 0
    ? Temporal.Instant.fromEpochMilliseconds(millis + micros / 1000)
    : Temporal.Instant.fromEpochNanoseconds(BigInt(millis) * 1_000_000n + BigInt(micros * 1000));
}

export function parseTime(text: string): Temporal.PlainTime | string {
  try {
    return TIME.test(text) ? Temporal.PlainTime.from(text) : text;
  } catch {
    return text;
  }
}

export function isTimeValue(value: object): value is TimeValue {
  return value instanceof Date || value instanceof Temporal.Instant ||
    value instanceof Temporal.PlainDate || value instanceof Temporal.PlainDateTime ||
    value instanceof Temporal.PlainTime || value instanceof Temporal.ZonedDateTime;
}

/** Writes a value to the microsecond, in text that sorts as time does. `utc` ends an instant. */
export function formatTime(value: TimeValue, utc: string): string {
  if (value instanceof Temporal.PlainDate) return value.toString({ calendarName: "never" });
  const iso = value instanceof Date
    ? value.toISOString()
    : value instanceof Temporal.ZonedDateTime
    ? value.toInstant().toString()
    : value instanceof Temporal.PlainDateTime
    ? value.toString({ calendarName: "never" })
    : value.toString();
  return iso
    .replace(/\.(\d{1,6})\d*/, (_, digits: string) => `.${digits}`.replace(/\.?0+$/, ""))
    .replace("T", " ")
    .replace("Z", utc);
}

function parse<T>(
  text: string,
  build: (date: string, time: string, zone: string) => T,
): T | string {
  const match = DATE_TIME.exec(text);
  if (match === null) return text;
  const [, year, monthAndDay, time = "00:00", zone = "Z", era] = match;
  try {
    return build(isoYear(year!, era !== undefined) + monthAndDay, time, zone);
  } catch {
    return text;
  }
}

function isoYear(year: string, beforeChrist: boolean): string {
  if (!beforeChrist && year.length === 4) return year;
  const number = beforeChrist ? 1 - Number(year) : Number(year);
  return (number < 0 ? "-" : "+") + String(Math.abs(number)).padStart(6, "0");
}
