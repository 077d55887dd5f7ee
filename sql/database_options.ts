import { MAX_DELAY } from "../internal/check_number.ts";

/** How to reach a database and read its values. */
export interface DatabaseOptions {
  /** `"bigint"` reads every integer as a `bigint`. By default it is a `number` when that is exact. */
  integers?: "safe" | "bigint" | undefined;
  /** Refuses writes, and does not create a missing SQLite file. */
  readOnly?: boolean | undefined;
  /** PostgreSQL: turns TLS on, and trusts these PEM certificates alone for the server's. */
  caCerts?: readonly string[] | undefined;
  /** SQLite: how long to wait for another connection's lock, in milliseconds. Default 5,000. */
  busyTimeout?: number | undefined;
}

export function assertDuration(name: string, value: number): void {
  if (value === Infinity || (value >= 0 && value <= MAX_DELAY)) return;
  throw new RangeError(`Cannot connect: ${name} must be from 0 to ${MAX_DELAY} ms, or Infinity`);
}
