import type { DatabaseOptions } from "../../database_options.ts";
import { COMMON_DIALECT, type Dialect } from "../dialect.ts";
import type { Driver, Link } from "../driver.ts";
import { POSTGRES_SYNTAX } from "../../text/syntaxes.ts";
import { StatementParser } from "../../text/statement_parser.ts";
import type { ClientOptions } from "./client.ts";
import { postgresCatalog } from "./postgres_catalog.ts";
import { PostgresLink } from "./postgres_link.ts";
import { clientTypes, encodeForPostgres } from "./values.ts";

const dialect: Dialect = {
  ...COMMON_DIALECT,
  name: "postgres",
  parser: new StatementParser(POSTGRES_SYNTAX),
  // The protocol takes 65,535, and the client two fewer.
  maxParameters: 65_533,
  encode: encodeForPostgres,
  catalog: postgresCatalog,
};

export class PostgresDriver implements Driver {
  readonly dialect = dialect;
  readonly #url: string;
  readonly #options: ClientOptions;
  readonly #schema = { version: 0 };

  constructor(url: string, { integers, readOnly, caCerts, busyTimeout }: DatabaseOptions) {
    if (busyTimeout !== undefined) {
      throw new Deno.errors.NotSupported(
        "Cannot connect: busyTimeout is SQLite's; for PostgreSQL put lock_timeout in the URL",
      );
    }
    // Such a URL would have part of its password taken for the host, and shown in errors.
    if (/^[^/]*\/\/[^/?#]*[/?#].*@/s.test(url)) {
      throw new TypeError(
        "Cannot connect: the URL has an @ after its host; percent-encode the password " +
          "(encodeURIComponent) and any other @",
      );
    }
    this.#url = url;
    this.#options = {
      types: clientTypes(integers === "bigint"),
      ...caCerts && { ssl: tlsOptions(url, caCerts) },
      connection: {
        // What reading values, and finding placeholders, rely on.
        DateStyle: "ISO",
        standard_conforming_strings: "on",
        ...readOnly && { default_transaction_read_only: true },
      },
    };
  }

  open(signal?: AbortSignal): Promise<Link> {
    return PostgresLink.open(
      { url: this.#url, options: this.#options, schema: this.#schema },
      signal,
    );
  }

  close(): void {}
}

function tlsOptions(url: string, caCerts: readonly string[]): object {
  const mode = new URLSearchParams(url.split("?")[1]).get("sslmode");
  if (mode === "disable") {
    throw new TypeError("Cannot connect: caCerts contradicts sslmode=disable");
  }
  return { ca: [...caCerts], ...mode === "verify-ca" && { checkServerIdentity() {} } };
}
