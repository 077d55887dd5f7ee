// MySQL and MariaDB. What talks to the server is loaded with the first connection.
import type { DatabaseOptions } from "../../database_options.ts";
import type { Dialect } from "../dialect.ts";
import type { Driver, Link } from "../driver.ts";
import type { Dialer } from "./dial.ts";
import { mysqlDialect } from "./mysql_dialect.ts";
import { mysqlMigrations } from "./mysql_migrations.ts";
import { readUrl, type Target } from "./url.ts";

export class MysqlDriver implements Driver {
  /** Text is read before a connection is chosen for it, so it is read as the last one used would. */
  readonly #syntax = { backslashEscapes: true };
  readonly dialect: Dialect = mysqlDialect(() => this.#syntax.backslashEscapes);
  readonly migrations = mysqlMigrations;
  readonly poolDefaults: Target["pool"];
  readonly #target: Target;
  readonly #options: DatabaseOptions;
  readonly #definitions = { changes: 0 };
  #dialer: Dialer | undefined;

  constructor(url: string, options: DatabaseOptions) {
    if (options.busyTimeout !== undefined) {
      throw new Deno.errors.NotSupported(
        "Cannot connect: busyTimeout is SQLite's; for MySQL set innodb_lock_wait_timeout",
      );
    }
    this.#target = readUrl(url, options.caCerts !== undefined);
    this.poolDefaults = this.#target.pool;
    this.#options = { ...options };
  }

  async open(signal?: AbortSignal): Promise<Link> {
    const [{ Dialer }, { MysqlLink }] = await Promise.all([
      import("./dial.ts"),
      import("./mysql_link.ts"),
    ]);
    const { caCerts, integers, readOnly = false } = this.#options;
    return await MysqlLink.open({
      dialer: this.#dialer ??= new Dialer(this.#target, caCerts),
      parser: this.dialect.parser,
      syntax: this.#syntax,
      definitions: this.#definitions,
      bigints: integers === "bigint",
      readOnly,
    }, signal);
  }

  close(): void {}
}
