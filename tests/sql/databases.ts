// The databases that the contract tests run on.
import assert from "node:assert/strict";
import {
  connect,
  type Connection,
  type ConnectOptions,
  createPool,
  type Pool,
  type PoolOptions,
  type Queryable,
  SqlError,
  type SqlErrorKind,
} from "../../sql/mod.ts";
import { HAS_PGBOUNCER, PgBouncer } from "../support/pgbouncer.ts";
import { TcpProxy } from "../support/tcp_proxy.ts";
import { tempDir } from "../support/temp_dir.ts";

export type Dialect = Queryable["dialect"];
// `deno task test` leaves a URL empty where its server is not installed.
export const POSTGRES_URL = Deno.env.get("TEST_DATABASE_URL") ?? "";
export const MYSQL_URL = Deno.env.get("TEST_MYSQL_URL") ?? "";

const ALL_DIALECTS: readonly Dialect[] = ["sqlite", "postgres", "mysql"];
/** For a test of what MySQL does not have, such as RETURNING or a deferred key. */
export const BUT_MYSQL: readonly Dialect[] = ["sqlite", "postgres"];
/** The databases that are at hand. */
export const DIALECTS = ALL_DIALECTS.filter((dialect) =>
  dialect === "sqlite" || serverUrl(dialect)
);

/** The query of a MySQL URL without TLS. */
export const IN_THE_CLEAR = "ssl-mode=DISABLED&allowPublicKeyRetrieval=true";

/** Text in which case matters, as it does on the others. The server's own default is latin1. */
const MYSQL_TEXT = "CHARACTER SET utf8mb4 COLLATE utf8mb4_bin";
const MYSQL_WORDS: readonly (readonly [RegExp, string])[] = [
  [/\bCURRENT_TIMESTAMP\b/g, "CURRENT_TIMESTAMP(6)"],
  [/\bTIMESTAMP\b(?! WITH|\()/g, "DATETIME(6)"],
  [/\bTIMESTAMP(?:TZ| WITH TIME ZONE)\b/g, "TIMESTAMP(6) NULL"],
  [/\bTIME\b(?!\()/g, "TIME(6)"],
  [/\bBYTEA\b/g, "LONGBLOB"],
  [/\bJSONB\b/g, "JSON"],
  [/\bUUID\b/g, "CHAR(36)"],
  [/\bTEXT(?=(?: NOT NULL)? (?:PRIMARY KEY|UNIQUE|REFERENCES))/g, "VARCHAR(200)"],
];

export function inMysqlWords(text: string): string {
  const requoted = text.replace(
    /'[^']*'|(?:"[^"]*")+/g,
    (quoted) => quoted[0] === "'" ? quoted : `\`${quoted.slice(1, -1).replaceAll('""', '"')}\``,
  );
  return MYSQL_WORDS.reduce((text, [common, own]) => text.replace(common, own), requoted);
}

/** An empty database of a test's own: a file, or a schema on a server. What it opens, it closes. */
export class TestDatabase implements AsyncDisposable {
  readonly dialect: Dialect;
  readonly schema: string;
  url: string;
  readonly #opened = new AsyncDisposableStack();
  #admin: Connection | undefined;

  private constructor(dialect: Dialect, schema: string) {
    this.dialect = dialect;
    if (dialect === "sqlite") {
      this.schema = "main";
      this.url = `sqlite:${this.#opened.use(tempDir()).path}/test.db`;
      return;
    }
    this.schema = schema;
    this.url = schemaUrl(dialect, schema);
  }

  static async create(dialect: Dialect, schema = uniqueName()): Promise<TestDatabase> {
    const database = new TestDatabase(dialect, schema);
    if (dialect !== "sqlite") await database.addSchema(schema);
    return database;
  }

  /** The declaration of a primary key that the database numbers. */
  get serial(): string {
    return this.pick({
      sqlite: "INTEGER PRIMARY KEY",
      postgres: "SERIAL PRIMARY KEY",
      mysql: "INTEGER AUTO_INCREMENT PRIMARY KEY",
    });
  }

  /** This database's share of something that differs among them. */
  pick<T>(choices: Record<Dialect, T>): T {
    return choices[this.dialect];
  }

  /** SQL in the words of PostgreSQL and SQLite, with its names and types as this database has them. */
  translate(text: string): string {
    return this.dialect === "mysql" ? inMysqlWords(text) : text;
  }

  async addSchema(name: string): Promise<void> {
    const isMysql = this.dialect === "mysql";
    // Signing in is much of a short test's time, so the session that makes the schema drops it too.
    const admin = this.#admin ??= await this.connect({}, serverUrl(this.dialect));
    await admin.execute(`CREATE SCHEMA ${name} ${isMysql ? MYSQL_TEXT : ""}`);
    this.#opened.defer(async () => {
      await admin.execute(`DROP SCHEMA ${name} ${isMysql ? "" : "CASCADE"}`);
    });
  }

  async connect(options?: ConnectOptions, url = this.url): Promise<Connection> {
    return this.#opened.use(await connect(url, options));
  }

  pool(options?: PoolOptions, url = this.url): Pool {
    return this.#opened.use(createPool(url, options));
  }

  /** A relay to the server that a test can cut, and the URL that goes through it. */
  proxy(): { proxy: TcpProxy; url: string } {
    const url = new URL(this.url);
    const target = { hostname: url.hostname, port: Number(url.port || 5432) };
    const proxy = this.#opened.use(new TcpProxy(target));
    url.host = `127.0.0.1:${proxy.port}`;
    // Tests read what passes through the relay, and MySQL offers TLS by default.
    if (this.dialect === "mysql") url.search = IN_THE_CLEAR;
    return { proxy, url: url.href };
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#opened.disposeAsync();
  }
}

type Body = (db: Connection, database: TestDatabase) => Promise<void>;

/** Registers one test for each of the drivers, and one through PgBouncer. */
export function contractTest(name: string, body: Body, dialects = ALL_DIALECTS): void {
  sessionTest(name, body, dialects);
  if (dialects.includes("postgres")) registerPooled(name, body);
}

/** A contract test that needs a session of its own, which a pooler does not give. */
export function sessionTest(name: string, body: Body, dialects = ALL_DIALECTS): void {
  for (const dialect of dialects) register(name, body, dialect);
}

function register(name: string, body: Body, dialect: Dialect): void {
  Deno.test(`${name} (${dialect})`, { ignore: !DIALECTS.includes(dialect) }, async () => {
    await using database = await TestDatabase.create(dialect);
    await body(await database.connect(), database);
  });
}

/** A file's tests run in turn, so they share one pooler, and each makes its schema anew. */
const POOLED_SCHEMA = uniqueName();
let bouncer: PgBouncer | undefined;
let needsBouncer = false;

function registerPooled(name: string, body: Body): void {
  if (HAS_PGBOUNCER && !needsBouncer) {
    needsBouncer = true;
    Deno.test.beforeAll(async () => {
      bouncer = await PgBouncer.start(schemaUrl("postgres", POOLED_SCHEMA));
    });
    Deno.test.afterAll(() => bouncer?.[Symbol.asyncDispose]());
  }
  Deno.test(`${name} (pgbouncer)`, { ignore: !HAS_PGBOUNCER }, async () => {
    await using database = await TestDatabase.create("postgres", POOLED_SCHEMA);
    // The test before may have cost the pooler a server connection.
    await bouncer!.openBackends();
    database.url = bouncer!.url;
    await body(await database.connect(), database);
  });
}

export const postgresTest = (name: string, body: Body) => sessionTest(name, body, ["postgres"]);
export const sqliteTest = (name: string, body: Body) => sessionTest(name, body, ["sqlite"]);
export const mysqlTest = (name: string, body: Body) => sessionTest(name, body, ["mysql"]);

export function uniqueName(): string {
  return `test_${crypto.randomUUID().replaceAll("-", "").slice(0, 16)}`;
}

function serverUrl(dialect: Dialect): string {
  return dialect === "mysql" ? MYSQL_URL : POSTGRES_URL;
}

function schemaUrl(dialect: Dialect, schema: string): string {
  const url = new URL(serverUrl(dialect));
  if (dialect === "mysql") url.pathname = schema;
  else {
    url.searchParams.set("search_path", schema);
    url.searchParams.set("application_name", schema);
  }
  return url.href;
}

export async function administer(script: string, dialect: Dialect = "postgres"): Promise<void> {
  await using db = await connect(serverUrl(dialect));
  await db.executeDirectly(script);
}

/** The first column of every row. */
export async function column(db: Queryable, text: string, params?: unknown[]): Promise<unknown[]> {
  return (await db.queryArrays(text, params)).map(([first]) => first);
}

/** For what differs between the two servers of the mysql dialect. */
export async function isMariaDb(db: Queryable): Promise<boolean> {
  return String(await column(db, "SELECT VERSION()")).includes("MariaDB");
}

/** The cursors that a session has open. MySQL cannot list them, so its own tests count them. */
export function serverCursors(db: Queryable): Promise<unknown[]> {
  if (db.dialect === "mysql") return Promise.resolve([]);
  const list = db.dialect === "postgres" ? "pg_cursors WHERE name <> ''" : "sqlite_temp_master";
  return column(db, `SELECT name FROM ${list}`);
}

export async function rejection(work: Promise<unknown>, kind: SqlErrorKind): Promise<SqlError> {
  const error = await work.then(() => assert.fail(`expected a failure of kind ${kind}`), (e) => e);
  assert.ok(error instanceof SqlError, `expected a SqlError, got ${error?.stack}`);
  assert.equal(error.kind, kind, error.message);
  return error;
}

/** Compares values in which Temporal objects, which have no fields, count by type and text. */
export function assertSame(actual: unknown, expected: unknown): void {
  const show = (value: unknown) =>
    Deno.inspect(value, {
      depth: 10,
      iterableLimit: Infinity,
      strAbbreviateSize: Infinity,
      sorted: true,
    });
  assert.equal(show(actual), show(expected));
  assert.deepEqual(actual, expected);
}
