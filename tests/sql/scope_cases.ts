import assert from "node:assert/strict";
import type { Connection } from "../../sql/mod.ts";
import { eventually } from "../support/eventually.ts";
import type { ScopeCase, ScopeSubject } from "../support/scope_case.ts";
import { column, DIALECTS, POSTGRES_URL, TestDatabase } from "./databases.ts";

interface Setting {
  database: TestDatabase;
  /** Goes through a relay that `killPeer` silences, on a server. */
  url: string;
  db: Connection;
  /** Asserts that nothing was committed, and that nothing is locked any longer. */
  assertRolledBack(): Promise<void>;
}

const INSERT = "INSERT INTO t VALUES (1)";

function cases(
  type: string,
  open: (setting: Setting) => Promise<ScopeSubject>,
  { release = "async", dialects = DIALECTS }: {
    release?: "sync" | "async";
    dialects?: typeof DIALECTS;
  } = {},
): ScopeCase[] {
  return dialects.map((dialect) => ({
    type,
    variant: dialect,
    release,
    async open(fixtures) {
      const database = fixtures.use(await TestDatabase.create(dialect));
      const { proxy, url } = dialect !== "sqlite" ? database.proxy() : { url: database.url };
      const witness = await database.connect();
      await witness.execute("CREATE TABLE t(a INTEGER PRIMARY KEY)");
      const db = await database.connect({}, url);
      const assertRolledBack = async () =>
        assert.equal((await witness.execute(INSERT)).rowCount, 1);
      const subject = await open({ database, url, db, assertRolledBack });
      return { ...subject, ...proxy && release === "async" && { killPeer: () => proxy.freeze() } };
    },
  }));
}

export const scopeCases: ScopeCase[] = [
  ...cases("Connection", async ({ db, assertRolledBack }) => {
    await (await db.begin()).execute(INSERT);
    return { resource: db, use: () => db.query("SELECT 1"), assertReleased: assertRolledBack };
  }),
  ...cases("Pool", async ({ database, url, assertRolledBack }) => {
    const pool = database.pool({}, url);
    await (await pool.begin()).execute(INSERT);
    return { resource: pool, use: () => pool.query("SELECT 1"), assertReleased: assertRolledBack };
  }),
  ...cases("Transaction", async ({ db, assertRolledBack }) => {
    const tx = await db.begin();
    await tx.execute(INSERT);
    return { resource: tx, use: () => tx.execute(INSERT), assertReleased: assertRolledBack };
  }),
  ...cases("Statement", async ({ db }) => {
    const statement = await db.prepare(INSERT);
    return { resource: statement, use: () => statement.execute() };
  }, { release: "sync" }),
  ...cases("Cursor", async ({ db }) => {
    const cursor = await db.cursor("SELECT * FROM t");
    return { resource: cursor, use: () => cursor.next() };
  }),
  ...cases("Listener", async ({ database, db }) => {
    const listener = await db.listen("news");
    const reading = Array.fromAsync(listener);
    const sessions =
      "SELECT count(*) FROM pg_stat_activity WHERE application_name = ? AND query LIKE 'LISTEN%'";
    return {
      resource: listener,
      use: () => Array.fromAsync(listener),
      async assertReleased() {
        assert.deepEqual(await reading, []);
        await eventually(async () =>
          assert.deepEqual(await column(db, sessions, [database.schema]), [0])
        );
      },
    };
  }, { dialects: POSTGRES_URL ? ["postgres"] : [] }),
];
