// PostgreSQL's dialect, and what a URL asks for.
import type { DatabaseOptions } from "../../database_options.ts";
import { quoteName } from "../../text/fragment.ts";
import { StatementParser } from "../../text/statement_parser.ts";
import { POSTGRES_SYNTAX } from "../../text/syntaxes.ts";
import { COMMON_DIALECT, type Dialect } from "../dialect.ts";
import type { Driver, Link } from "../driver.ts";
import type { ClientOptions } from "./client.ts";
import type { Connector, Target } from "./connector.ts";
import { postgresCatalog } from "./postgres_catalog.ts";
import { postgresMigrations } from "./postgres_migrations.ts";
import { choiceOf, numberOf, parsePostgresUrl, type PostgresUrl } from "./postgres_url.ts";
import { postgresScriptText } from "./script_text.ts";
import type { Settings } from "./session_settings.ts";
import { tlsModeOf } from "./tls_mode.ts";
import { clientTypes, encodeForPostgres } from "./values.ts";

const dialect: Dialect = {
  ...COMMON_DIALECT,
  supportsUnnest: true,
  name: "postgres",
  parser: new StatementParser(POSTGRES_SYNTAX),
  // The protocol takes 65,535, and the client two fewer.
  maxParameters: 65_533,
  encode: encodeForPostgres,
  catalog: postgresCatalog,
  scriptText: postgresScriptText,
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

export class PostgresDriver implements Driver {
  readonly dialect = dialect;
  readonly migrations = postgresMigrations;
  readonly poolDefaults: NonNullable<Driver["poolDefaults"]>;
  readonly #target: Target;
  #connector: Connector | undefined;

  constructor(text: string, { integers, readOnly, caCerts, busyTimeout }: DatabaseOptions) {
    if (busyTimeout !== undefined) {
      throw new Deno.errors.NotSupported(
        "Cannot connect: busyTimeout is SQLite's; for PostgreSQL put lock_timeout in the URL",
      );
    }
    const url = parsePostgresUrl(text);
    const { keywords } = url;
    const tlsMode = tlsModeOf(url, caCerts);
    const settings = settingsOf(url, readOnly);
    const picksHostAtRandom =
      choiceOf(url, "load_balance_hosts", ["disable", "random"]) === "random";
    const prepares = !/^(?:false|disable|0)$/.test(keywords.get("prepare") ?? "") &&
      !/^(?:true|1)$/.test(keywords.get("pgbouncer") ?? "") &&
      numberOf(url, "statement_cache_size") !== 0;
    const poolTimeout = numberOf(url, "pool_timeout");
    this.poolDefaults = {
      max: numberOf(url, "connection_limit"),
      acquireTimeout: poolTimeout === 0 ? Infinity : poolTimeout && poolTimeout * 1000,
    };
    const wanted = choiceOf(url, "target_session_attrs", SERVER_KINDS);
    const options = {
      user: url.user,
      database: url.database,
      prepare: prepares,
      types: clientTypes(integers === "bigint"),
      connect_timeout: numberOf(url, "connect_timeout") ?? CONNECT_TIMEOUT_SECONDS,
      query_timeout: numberOf(url, "query_timeout"),
      channel_binding: choiceOf(url, "channel_binding", ["disable", "prefer", "require"]),
      require_auth: keywords.get("require_auth"),
      target_session_attrs: wanted === "any" ? undefined : wanted,
    } as ClientOptions;
    this.#target = { url, tlsMode, options, settings, prepares, picksHostAtRandom };
  }

  async open(signal?: AbortSignal): Promise<Link> {
    const { Connector } = await import("./connector.ts");
    return await (this.#connector ??= new Connector(this.#target)).open(signal);
  }

  close(): void {}
}

function settingsOf({ settings, keywords }: PostgresUrl, readOnly: boolean | undefined): Settings {
  const schema = keywords.get("schema");
  return {
    application_name: keywords.get("fallback_application_name") ?? "scopekit",
    ...schema && { search_path: schema === "public" ? schema : quoteName(schema) },
    ...settings,
    // Our search for placeholders takes a backslash in a plain string for an ordinary character.
    standard_conforming_strings: "on",
    ...readOnly && { default_transaction_read_only: "on" },
  };
}
