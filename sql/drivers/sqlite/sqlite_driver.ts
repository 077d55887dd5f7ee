// SQLite's dialect, and the opening of its links.
import { assertDuration, type DatabaseOptions } from "../../database_options.ts";
import { COMMON_DIALECT, type Dialect } from "../dialect.ts";
import type { Driver, Link } from "../driver.ts";
import { sql } from "../../text/fragment.ts";
import { StatementParser } from "../../text/statement_parser.ts";
import type { Handle } from "./handle.ts";
import { locate, type Location } from "./location.ts";
import { SQLITE_SYNTAX } from "../../text/syntaxes.ts";
import { sqliteCatalog } from "./sqlite_catalog.ts";
import { sqliteMigrations } from "./sqlite_migrations.ts";
import { timeSpellings } from "./time_spellings.ts";
import { encodeForSqlite } from "./values.ts";

const dialect: Dialect = {
  ...COMMON_DIALECT,
  name: "sqlite",
  parser: new StatementParser(SQLITE_SYNTAX),
  maxParameters: 32_766,
  encode: encodeForSqlite,
  catalog: sqliteCatalog,
  supportsDefaultInValues: false,
  freesStatements: false,
  currentSchema: sql`'main'`,
  inNothing: (negated) => negated ? "NOT IN ()" : "IN ()",
  spellingsOf: timeSpellings,
  isWideInteger: () => true,
  // An expression has no declared type, and so no mapping.
  storedValue: (column) => sql`+${column}`,
};

/** What a link needs, which a program that opens none does not load. */
const load = () =>
  Promise.all([
    import("node:sqlite"),
    import("./handle.ts"),
    import("./open_database.ts"),
    import("./sqlite_link.ts"),
  ]);
let loading: ReturnType<typeof load> | undefined;

export class SqliteDriver implements Driver {
  readonly dialect = dialect;
  readonly migrations = sqliteMigrations;
  readonly #location: Location;
  readonly #alwaysBigInt: boolean;
  readonly #busyTimeout: number;
  /** A database in memory cannot be opened twice, so its links take turns on one handle. */
  #memory: Handle | undefined;

  constructor(url: string, options: DatabaseOptions) {
    const { integers, readOnly = false, caCerts, busyTimeout = 5_000 } = options;
    if (caCerts !== undefined) {
      throw new Deno.errors.NotSupported("Cannot connect: caCerts is for PostgreSQL, not SQLite");
    }
    assertDuration("busyTimeout", busyTimeout);
    this.#location = locate(url, readOnly);
    this.#alwaysBigInt = integers === "bigint";
    this.#busyTimeout = busyTimeout;
  }

  async open(signal?: AbortSignal): Promise<Link> {
    const [{ DatabaseSync }, { Handle }, { openDatabase }, { SqliteLink }] =
      await (loading ??= load());
    signal?.throwIfAborted();
    const handle = this.#memory ??
      new Handle(openDatabase(DatabaseSync, this.#location), this.#alwaysBigInt);
    if (handle.isShared) this.#memory = handle;
    const link = new SqliteLink(handle, this.#busyTimeout);
    try {
      if (!handle.isShared) await link.initialize(!this.#location.readOnly, signal);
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
