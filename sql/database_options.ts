// The options that connect() and createPool() share, and their checks.
import { MAX_DELAY } from "../internal/check_number.ts";
import { type OptionNames, optionsCheck } from "../internal/check_options.ts";
import { callOptionsCheck } from "./calls/check_call_options.ts";

/** How to reach a database and read its values. */
export interface DatabaseOptions {
  /** `"bigint"` reads every integer as a `bigint`. By default it is a `number` when that is exact. */
  integers?: "safe" | "bigint" | undefined;
  /** Refuses writes, and does not create a missing SQLite file. */
  readOnly?: boolean | undefined;
  /** For a server: turns TLS on, and trusts these PEM certificates alone for the server's. */
  caCerts?: readonly string[] | undefined;
  /** SQLite: how long to wait for another connection's lock, in milliseconds. Default 5,000. */
  busyTimeout?: number | undefined;
}

const NAMES = { integers: true, readOnly: true, caCerts: true, busyTimeout: true } as const;
/** A server's URL that says nothing of TLS, so that the connection would be in the clear. */
const SILENT_ON_TLS = /^(?!sqlite:)(?![^]*[?&]ssl)/i;

/** Makes the check of a call that takes these options, and `more`. */
export function databaseOptionsCheck<T extends DatabaseOptions>(
  action: string,
  more: OptionNames<Omit<T, keyof DatabaseOptions>>,
): (url: string | URL, options: T) => void {
  const checkNames = callOptionsCheck(action, { ...NAMES, ...more } as OptionNames<T>);
  const tls = {
    use: "caCerts",
    matters: (value: unknown) => Boolean(value) && value !== "disable",
  } as const;
  const checkTls = optionsCheck<DatabaseOptions>(action, NAMES, {
    ssl: tls,
    sslmode: tls,
    sslMode: tls,
    tls,
    ca: tls,
  });
  return (url, options) => {
    checkNames(options);
    if (SILENT_ON_TLS.test(String(url))) checkTls(options);
  };
}

export function assertDuration(name: string, value: number): void {
  if (value === Infinity || (value >= 0 && value <= MAX_DELAY)) return;
  throw new RangeError(`Cannot connect: ${name} must be from 0 to ${MAX_DELAY} ms, or Infinity`);
}
