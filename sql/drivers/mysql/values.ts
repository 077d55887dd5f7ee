// From a parameter to what is sent: text, a number, a bigint, bytes or an instant.
import type { ValueEncoder } from "../../values/encode_params.ts";
import { jsonString, stringifyJson } from "../../values/json.ts";
import { formatTime, isTimeValue, type TimeValue } from "../../values/temporal_text.ts";

/** A DECIMAL has 65 digits. The server would take a longer number for the largest of those. */
const DECIMAL_LIMIT = 10n ** 65n;

export const encodeForMysql: ValueEncoder = (value) => {
  switch (typeof value) {
    case "number":
      if (Number.isFinite(value)) return value;
      throw new TypeError("MySQL has no NaN and no infinity");
    case "bigint":
      if (value < DECIMAL_LIMIT && value > -DECIMAL_LIMIT) return value;
      throw new TypeError("MySQL has no integer of more than 65 digits");
    case "boolean":
      return value ? 1 : 0;
  }
  if (value instanceof Uint8Array) return new Uint8Array(value);
  return isTimeValue(value) ? encodeTime(value) : jsonString(value) ?? stringifyJson(value);
};

/** An instant as the clock shows it at `offset` seconds from UTC. */
export function formatInstant(instant: Temporal.Instant, offset: number): string {
  return formatTime(offset === 0 ? instant : instant.add({ seconds: offset }), "");
}

/** An instant is written only when it is sent, since each session has its own time zone. */
function encodeTime(value: TimeValue): string | Temporal.Instant {
  const text = formatTime(value, "");
  if (/^[+-]/.test(text)) throw new TypeError("MySQL's years are from 0 to 9999");
  if (value instanceof Date) return value.toTemporalInstant();
  if (value instanceof Temporal.ZonedDateTime) return value.toInstant();
  return value instanceof Temporal.Instant ? value : text;
}
