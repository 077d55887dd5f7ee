// PostgreSQL's dialect, and how a URL becomes a session.
import type { DatabaseOptions } from "../../database_options.ts";
import { SqlError } from "../../sql_error.ts";
import { quoteName } from "../../text/fragment.ts";
import { StatementParser } from "../../text/statement_parser.ts";
import { POSTGRES_SYNTAX } from "../../text/syntaxes.ts";
import { COMMON_DIALECT, type Dialect } from "../dialect.ts";
import type { Driver, Link } from "../driver.ts";
import type { ClientOptions } from "./client.ts";
import type { Dialer } from "./dialer.ts";
import { postgresCatalog } from "./postgres_catalog.ts";
import { type PostgresDatabase, PostgresLink } from "./postgres_link.ts";
import { postgresMigrations } from "./postgres_migrations.ts";
import { choiceOf, numberOf, parsePostgresUrl, type PostgresUrl } from "./postgres_url.ts";
import { FIRST_QUERY, SessionSettings, type Settings, takenByPoolers } from "./session_settings.ts";
import { type TlsMode, tlsModeOf } from "./tls_mode.ts";
import { clientTypes, encodeForPostgres } from "./values.ts";
import { Wire } from "./wire.ts";

const dialect: Dialect = {
  ...COMMON_DIALECT,
  name: "postgres",
  parser: new StatementParser(POSTGRES_SYNTAX),
  // The protocol takes 65,535, and the client two fewer.
  maxParameters: 65_533,
  encode: encodeForPostgres,
  catalog: postgresCatalog,
};

const CONNECT_TIMEOUT_SECONDS = 10;
const SERVER_KINDS = [
  "any",
  "read-write",
  "read-only",
  "primary",
  "standby",
  "prefer-standby",
] as const;

export class PostgresDriver implements Driver, PostgresDatabase {
  readonly dialect = dialect;
  readonly migrations = postgresMigrations;
  readonly poolDefaults: NonNullable<Driver["poolDefaults"]>;
  readonly schema = { version: 0 };
  readonly prepares: boolean;
  readonly #url: PostgresUrl;
  readonly #tlsMode: TlsMode | undefined;
  readonly #options: ClientOptions;
  readonly #settings: Settings;
  readonly #picksHostAtRandom: boolean;
  #dialer: Dialer | undefined;
  /** All of the settings, until a pooler has refused them. */
  #loginSettings: Settings;

  constructor(text: string, { integers, readOnly, caCerts, busyTimeout }: DatabaseOptions) {
    if (busyTimeout !== undefined) {
      throw new Deno.errors.NotSupported(
        "Cannot connect: busyTimeout is SQLite's; for PostgreSQL put lock_timeout in the URL",
      );
    }
    const url = this.#url = parsePostgresUrl(text);
    const { keywords } = url;
    this.#tlsMode = tlsModeOf(url, caCerts);
    this.#settings = this.#loginSettings = settingsOf(url, readOnly);
    this.#picksHostAtRandom =
      choiceOf(url, "load_balance_hosts", ["disable", "random"]) === "random";
    this.prepares = !/^(?:false|disable|0)$/.test(keywords.get("prepare") ?? "") &&
      !/^(?:true|1)$/.test(keywords.get("pgbouncer") ?? "") &&
      numberOf(url, "statement_cache_size") !== 0;
    const poolTimeout = numberOf(url, "pool_timeout");
    this.poolDefaults = {
      max: numberOf(url, "connection_limit"),
      acquireTimeout: poolTimeout === 0 ? Infinity : poolTimeout && poolTimeout * 1000,
    };
    const wanted = choiceOf(url, "target_session_attrs", SERVER_KINDS);
    this.#options = {
      user: url.user,
      database: url.database,
      prepare: this.prepares,
      types: clientTypes(integers === "bigint"),
      connect_timeout: numberOf(url, "connect_timeout") ?? CONNECT_TIMEOUT_SECONDS,
      query_timeout: numberOf(url, "query_timeout"),
      channel_binding: choiceOf(url, "channel_binding", ["disable", "prefer", "require"]),
      require_auth: keywords.get("require_auth"),
      target_session_attrs: wanted === "any" ? undefined : wanted,
    } as ClientOptions;
  }

  async open(signal?: AbortSignal): Promise<Link> {
    const [wire, firstRow] = await this.#logIn(signal);
    try {
      const settings = await SessionSettings.settle(wire, firstRow, this.#settings, signal);
      return new PostgresLink(wire, settings, this);
    } catch (error) {
      const failure = wire.explain(error, { action: "connect" }, signal);
      await wire.close();
      throw failure;
    }
  }

  close(): void {}

  async #logIn(signal: AbortSignal | undefined): Promise<[Wire, unknown[]]> {
    // It stands on node:stream, which is slow to load.
    const { Dialer } = await import("./dialer.ts");
    const { hosts, ports, password } = this.#url;
    const dialer = this.#dialer ??= new Dialer(this.#url, this.#tlsMode);
    const first = this.#picksHostAtRandom ? Math.floor(Math.random() * hosts.length) : 0;
    const [host, port] = [hosts, ports].map((all) => [...all.slice(first), ...all.slice(0, first)]);
    const connection = this.#loginSettings;
    const options = { ...this.#options, host, port, connection } as unknown as ClientOptions;
    try {
      return await Wire.open({ dialer, options, password }, FIRST_QUERY, signal);
    } catch (error) {
      const isRefusal = error instanceof SqlError && /startup parameter/i.test(error.message);
      if (!isRefusal || connection !== this.#settings) throw error;
      this.#loginSettings = takenByPoolers(connection);
      return await this.#logIn(signal);
    }
  }
}

function settingsOf({ settings, keywords }: PostgresUrl, readOnly: boolean | undefined): Settings {
  const schema = keywords.get("schema");
  return {
    application_name: keywords.get("fallback_application_name") ?? "scopekit",
    ...schema && { search_path: schema === "public" ? schema : quoteName(schema) },
    ...settings,
    // Finding placeholders relies on it.
    standard_conforming_strings: "on",
    ...readOnly && { default_transaction_read_only: "on" },
  };
}
