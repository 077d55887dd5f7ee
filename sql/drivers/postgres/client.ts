// All that touches npm:postgres by name.
import type postgres from "npm:postgres@^4.3.0";
import { withSignatureCheck } from "./verify_chain.ts";

export type Client = postgres.Sql;
export type ReservedClient = postgres.ReservedSql;
export type ClientOptions = postgres.Options<Record<string, postgres.PostgresType>>;
export type ClientColumn = postgres.Column<string>;
export type ClientQuery = postgres.PendingQuery<postgres.Row[]>;
export type ClientDescription = postgres.Statement;
export type ClientResult = postgres.RowList<postgres.Row[]>;

/** What the client finds in its environment: defaults that the URL may override. */
const ENVIRONMENT = { PGCONNECT_TIMEOUT: "10", PGAPPNAME: "scopekit", PGPASSFILE: "none" };

/** Makes a client that only `url` and `options` have a say in. */
export async function createClient(url: string, options: ClientOptions): Promise<Client> {
  const [{ default: create }, { default: process }] = await Promise.all([
    import("npm:postgres@^4.3.0"),
    import("node:process"),
  ]);
  // The client reads dozens of PG* variables and the home folder as it is made, whatever it is
  // given. That needs permissions, and lets a stray PGPORT overrule the URL.
  const { env } = process;
  process.env = { ...ENVIRONMENT };
  let client: Client;
  try {
    client = create(url, options);
  } finally {
    process.env = env;
  }
  const { ssl } = client.options;
  const checked = typeof ssl === "object" ? await withSignatureCheck(ssl) : ssl;
  Object.assign(client.options, { passfile: null, ssl: checked });
  return client;
}
