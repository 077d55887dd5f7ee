import { assertDuration, type DatabaseOptions } from "../../database_options.ts";
import { COMMON_DIALECT, type Dialect } from "../dialect.ts";
import type { Driver, Link } from "../driver.ts";
import { sql } from "../../text/fragment.ts";
import { StatementParser } from "../../text/statement_parser.ts";
import { Handle, type HandleOptions } from "./handle.ts";
import { SQLITE_SYNTAX } from "../../text/syntaxes.ts";
import { sqliteCatalog } from "./sqlite_catalog.ts";
import { SqliteLink } from "./sqlite_link.ts";
import { encodeForSqlite } from "./values.ts";

const dialect: Dialect = {
  ...COMMON_DIALECT,
  name: "sqlite",
  parser: new StatementParser(SQLITE_SYNTAX),
  maxParameters: 32_766,
  encode: encodeForSqlite,
  catalog: sqliteCatalog,
  supportsDefaultInValues: false,
  currentSchema: sql`'main'`,
  inNothing: (negated) => negated ? "NOT IN ()" : "IN ()",
  isWideInteger: () => true,
  // An expression has no declared type, and so no mapping.
  storedValue: (column) => sql`+${column}`,
};

export class SqliteDriver implements Driver {
  readonly dialect = dialect;
  readonly #options: HandleOptions;
  readonly #busyTimeout: number;
  /** A database in memory cannot be opened twice, so its links take turns on one handle. */
  #memory: Handle | undefined;

  constructor(url: string, options: DatabaseOptions) {
    const { integers, readOnly = false, caCerts, busyTimeout = 5_000 } = options;
    const path = url.replace(/^sqlite:(?:\/\/)?/i, "");
    if (path === "") {
      throw new TypeError(`Cannot connect: write a path after "sqlite:", or "sqlite::memory:"`);
    }
    if (caCerts !== undefined) {
      throw new Deno.errors.NotSupported("Cannot connect: caCerts is for PostgreSQL, not SQLite");
    }
    assertDuration("busyTimeout", busyTimeout);
    this.#options = { path, readOnly, alwaysBigInt: integers === "bigint" };
    this.#busyTimeout = busyTimeout;
  }

  async open(signal?: AbortSignal): Promise<Link> {
    const { DatabaseSync } = await import("node:sqlite");
    signal?.throwIfAborted();
    const handle = this.#memory ?? new Handle(DatabaseSync, this.#options);
    if (handle.isShared) this.#memory = handle;
    const link = new SqliteLink(handle, this.#busyTimeout);
    try {
      if (!handle.isShared) await link.initialize(!this.#options.readOnly, signal);
      return link;
    } catch (error) {
      await link.close();
      throw error;
    }
  }

  close(): void {
    this.#memory?.close();
  }
}
