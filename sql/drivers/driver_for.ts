// Picks the driver for a database URL.
import type { DatabaseOptions } from "../database_options.ts";
import type { Driver } from "./driver.ts";
import { MysqlDriver } from "./mysql/mysql_driver.ts";
import { PostgresDriver } from "./postgres/postgres_driver.ts";
import { SqliteDriver } from "./sqlite/sqlite_driver.ts";

/** Picks the driver by the URL's scheme. No error repeats the URL, which may hold a password. */
export function driverFor(url: string | URL, options: DatabaseOptions): Driver {
  const { integers = "safe" } = options;
  if (integers !== "safe" && integers !== "bigint") {
    throw new TypeError(`Cannot connect: integers must be "safe" or "bigint"`);
  }
  const text = String(url);
  if (/^sqlite:/i.test(text)) return new SqliteDriver(text, options);
  if (/^postgres(ql)?:\/\//i.test(text)) return new PostgresDriver(text, options);
  if (/^(?:mysql|mariadb):\/\//i.test(text)) return new MysqlDriver(text, options);
  throw new TypeError(
    `Cannot connect: the URL must start with "sqlite:", "postgres://", "postgresql://", ` +
      `"mysql://" or "mariadb://"`,
  );
}
