// All that touches npm:postgres by name. Its version is pinned, as we also read its inner state.
import type { Buffer } from "node:buffer";
import type postgres from "npm:postgres@4.3.0";

export type Client = postgres.Sql;
export type ClientOptions = postgres.Options<Record<string, postgres.PostgresType>>;
export type ClientColumn = postgres.Column<string> & {
  /** Reads a value from the server's bytes, in place of `parser`. */
  readonly decode?: ((bytes: Buffer, start: number, end: number) => unknown) | null;
};
export type ClientDescription = postgres.Statement;
export type ClientResult = postgres.RowList<postgres.Row[]>;

/** What a query, and a batch of them, have besides their declared face. */
export interface Sendable<T> {
  /** Whether the client takes it for running. It cancels no other. */
  active: boolean;
  executed: boolean;
  /** What gets each row, in place of the result. */
  forEachFn: ((row: unknown) => void) | undefined;
  readonly connection: ClientConnection | undefined;
  /** `then()`, without the turns that the client spends on a stack trace. */
  watch<U>(resolved: (value: T) => U, rejected: (error: unknown) => U): Promise<U>;
  run(): void;
  cancel(): unknown;
}

/** The client's record of a statement's text. */
export interface ClientStatement {
  readonly name: string;
  /** False once it is forgotten. Its text then gets a new name. */
  readonly live: boolean;
  readonly version: number;
}

/** The client's record of a statement that the server keeps. Each compilation has a new one. */
export interface Compiled {
  readonly name: string;
  state: string;
  readonly version: number;
  readonly oids: number[] | null;
  readonly columns: readonly ClientColumn[] | null;
  /** Null if it asks for every column as text. That is known once `binaryOf` is `columns`. */
  readonly binary: object | null;
  readonly binaryOf: object | null;
}

export type ClientQuery = postgres.PendingQuery<postgres.Row[]> & Sendable<ClientResult> & {
  readonly wire: { readonly statement: ClientStatement } | undefined;
};

/** The client's record of one session. */
export interface ClientConnection {
  /** From the last ReadyForQuery: idle, in a transaction, or in one that failed. */
  status: "I" | "T" | "E";
  /** The queries that await their answer, and those that are yet to be written. */
  readonly sent: readonly unknown[];
  readonly pending: readonly unknown[];
  /** How many requests to cancel are under way. */
  readonly cancelling: number;
  readonly closing: boolean;
  /** The settings that the server reports whenever they change. */
  readonly parameters: Readonly<Record<string, string | undefined>>;
  readonly backend: { readonly pid: number };
  /** By name. The client closes a stale statement, and compiles it anew, at its next use. */
  readonly prepared: ReadonlyMap<string, Compiled>;
}

/** What the client finds in its environment. */
const ENVIRONMENT = { PGPASSFILE: "none" };

/** Makes a client that only `options` have a say in. */
export async function createClient(options: ClientOptions): Promise<Client> {
  const [{ default: create }, { default: process }] = await Promise.all([
    import("npm:postgres@4.3.0"),
    import("node:process"),
  ]);
  // The client reads dozens of PG* variables and the home folder as it is made, whatever it is
  // given. That needs permissions, and lets a stray PGPORT overrule the URL.
  const { env } = process;
  process.env = { ...ENVIRONMENT };
  let client: Client;
  try {
    client = create(options);
  } finally {
    process.env = env;
  }
  // With a path it would try the first host alone. Our socket knows a folder from a host.
  Object.assign(client.options, { passfile: null, path: false });
  return client;
}
