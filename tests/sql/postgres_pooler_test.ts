// What needs care behind PgBouncer in transaction mode, which lends a session for one transaction.
import assert from "node:assert/strict";
import type { Queryable } from "../../sql/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { HAS_PGBOUNCER, PgBouncer } from "../support/pgbouncer.ts";
import { administer, column, rejection, TestDatabase } from "./databases.ts";

type Body = (database: TestDatabase, url: string) => Promise<void>;

function poolerTest(name: string, body: Body, settings?: Record<string, string>): void {
  Deno.test(name, { ignore: !HAS_PGBOUNCER }, async () => {
    await using started = new AsyncDisposableStack();
    await using database = await TestDatabase.create("postgres");
    await body(database, started.use(await PgBouncer.start(database.url, settings)).url);
  });
}

/** What a query gives on each of the pooler's server connections, which it takes in turn. */
async function onEveryBackend(db: Queryable, query: string): Promise<unknown[]> {
  const found = new Set();
  for (let turn = 0; turn < 12; turn++) for (const one of await column(db, query)) found.add(one);
  return [...found];
}

poolerTest("cursors give their own rows, and leave nothing behind", async (database, url) => {
  const pool = database.pool({}, url);
  await pool.execute(`CREATE TABLE notes AS
    SELECT n % 4 AS owner, n FROM generate_series(0, 399) AS n`);
  await Promise.all([0, 1, 2, 3].map(async (owner) => {
    const db = owner < 2 ? pool : await database.connect({}, url);
    for (const type of ["forward", "static", "forward", "static"] as const) {
      const query = "SELECT n FROM notes WHERE owner = ? ORDER BY n";
      await using cursor = await db.cursor<{ n: number }>(query, [owner], { type });
      let count = 0;
      for await (const { n } of cursor) {
        assert.equal(n, count++ * 4 + owner);
        if (count % 40 === 0) await db.query("SELECT 1");
      }
      assert.equal(count, 100);
    }
    await rejection(db.cursor("SELECT 1 / (n - 5) FROM generate_series(1, 9) n"), "other");
  }));
  assert.deepEqual(await onEveryBackend(pool, "SELECT name FROM pg_cursors WHERE name <> ''"), []);
});

poolerTest("a loop over a small result keeps no server connection", async (database, url) => {
  for (const db of [database.pool({}, url), await database.connect({}, url)]) {
    for (const size of [0, 32, 2_719, 2_720, 5_000]) {
      await using cursor = await db.cursor<{ n: number }>("SELECT generate_series(1, ?) AS n", [
        size,
      ]);
      if (size < 2_720) assert.deepEqual(await column(db, "SELECT 1"), [1]);
      const rows = [...await cursor.next(7), ...await Array.fromAsync(cursor)];
      assert.deepEqual(rows, Array.from({ length: size }, (_, at) => ({ n: at + 1 })));
    }
  }
}, { default_pool_size: "1", query_wait_timeout: "20" });

poolerTest("statement mode refuses what needs a transaction, and a pool goes on", async (
  database,
  url,
) => {
  await (await database.connect()).execute("CREATE TABLE t(a int)");
  using _log = captureLog();
  const pool = database.pool({ max: 1 }, url);
  for (
    const work of [
      () => pool.cursor("SELECT a FROM t"),
      () => pool.insertMany("t", ["a"], [[1]]),
      () => pool.transaction((tx) => tx.execute("INSERT INTO t VALUES (1)")),
    ]
  ) {
    await assert.rejects(work, /not allowed in statement pooling mode/);
    assert.deepEqual(await column(pool, "SELECT count(*) FROM t"), [0]);
  }
}, { pool_mode: "statement", default_pool_size: "1" });

poolerTest("an open cursor holds no lock, and no statement back", async (database, url) => {
  const [db, witness] = [await database.connect({}, url), await database.connect()];
  await db.execute("CREATE TABLE t AS SELECT 1 AS a");
  await using cursor = await db.cursor("SELECT a FROM t");
  await db.execute("TRUNCATE t");
  assert.deepEqual(await witness.query("SELECT a FROM t"), []);
  assert.deepEqual(await cursor.next(), [{ a: 1 }]);
});

for (const ignored of ["", "default_transaction_read_only, search_path, options"]) {
  const fate = ignored ? "ignores" : "refuses";
  poolerTest(
    `readOnly and settings hold, though the pooler ${fate} them`,
    async (database, url) => {
      const other = `${database.schema}_b`;
      await database.addSchema(other);
      await administer(`CREATE TABLE ${other}.t(a int[])`);
      const set = `${url}&search_path=${other}&options=-c%20lock_timeout%3D7s`;
      const [writer, reader] = [database.pool({}, set), database.pool({ readOnly: true }, set)];
      const insert = "INSERT INTO t VALUES (?)";
      await writer.execute(insert, [[1]]);
      await writer.executeMany(insert, [[[2]]]);
      await writer.insertMany("t", ["a"], [[[3]]]);
      await writer.executeDirectly("COPY t FROM stdin;\n{4}\n\\.\n");
      await writer.executeDirectly(`BEGIN; SET TRANSACTION ISOLATION LEVEL SERIALIZABLE;
      SAVEPOINT s; ROLLBACK TO s; INSERT INTO t VALUES ('{5}'); COMMIT`);
      assert.deepEqual(await onEveryBackend(reader, "SHOW lock_timeout"), ["7s"]);
      await using cursor = await reader.cursor("SELECT a FROM t");
      assert.equal((await Array.fromAsync(cursor)).length, 5);
      for (
        const write of [
          () => reader.execute(insert, [[0]]),
          () => reader.execute("DROP TABLE t"),
          () => reader.transaction((tx) => tx.execute("DELETE FROM t")),
          () => reader.insertMany("t", ["a"], [[[0]]]),
          () => reader.executeDirectly("BEGIN; DELETE FROM t; COMMIT"),
          () => reader.executeDirectly("COPY t FROM stdin;\n{0}\n\\.\n"),
        ]
      ) assert.equal((await rejection(write(), "other")).code, "25006");

      const bystander = database.pool({}, url);
      assert.deepEqual(await onEveryBackend(bystander, "SHOW transaction_read_only"), ["off"]);
      assert.deepEqual(await onEveryBackend(bystander, "SHOW search_path"), [database.schema]);
    },
    ignored ? { ignore_startup_parameters: ignored } : {},
  );
}

for (const mode of ["transaction", "session"]) {
  poolerTest(`the URL's isolation is only a default, in ${mode} mode`, async (database, url) => {
    const db = await database.connect(
      {},
      url.replace("prepare=false", `prepare=${mode === "session"}`) +
        "&default_transaction_isolation=repeatable%20read&default_transaction_deferrable=on",
    );
    const MODES = `SELECT current_setting('transaction_isolation') || ', ' ||
      current_setting('transaction_deferrable') AS modes`;
    const modes = async (db: Queryable) => (await column(db, MODES))[0];
    for (const _ of [1, 2, 3]) {
      assert.equal(await modes(db), "repeatable read, on");
      assert.equal(await db.transaction(modes), "repeatable read, on");
      assert.equal(await db.transaction(modes, { isolation: "serializable" }), "serializable, on");
      await db.execute(`CREATE TABLE IF NOT EXISTS t AS SELECT 1 AS a`);
      await db.insertMany("t", ["a"], [[2]]);
    }
    for (
      const [begin, expected] of [
        ["BEGIN", "repeatable read, on"],
        ["BEGIN ISOLATION LEVEL READ COMMITTED", "read committed, on"],
        ["BEGIN; SET TRANSACTION NOT DEFERRABLE", "repeatable read, off"],
      ]
    ) {
      const results = await db.executeDirectly(`${begin}; ${MODES}; COMMIT`);
      assert.deepEqual(results.at(-2)!.rows, [{ modes: expected }]);
    }
    assert.equal(await modes(await database.connect({}, url)), "read committed, off");
  }, { pool_mode: mode });
}

poolerTest("values are exact on servers whose defaults would round them", async (database, url) => {
  const pool = database.pool({}, url.replace("prepare=false", "pgbouncer=true"));
  const spoiler = await database.connect({}, url);
  await onEveryBackend(spoiler, "SET extra_float_digits = 0");
  assert.deepEqual(await column(pool, "SELECT 0.1::float8 + 0.2"), [0.1 + 0.2]);
  await pool.executeDirectly("CREATE TABLE t(a int); VACUUM t; CREATE INDEX CONCURRENTLY ON t(a)");
  assert.deepEqual(await onEveryBackend(pool, "SELECT 0.1::float8 + 0.2"), [0.1 + 0.2]);
}, { default_pool_size: "2" });

poolerTest("a signal cancels, and what needs a session is refused", async (database, url) => {
  const db = await database.connect({}, url);
  const signal = AbortSignal.timeout(50);
  await assert.rejects(db.query("SELECT pg_sleep(60)", { signal }), { name: "TimeoutError" });
  assert.deepEqual(await column(db, "SELECT 1"), [1]);
  await assert.rejects(db.listen("news"), Deno.errors.NotSupported);

  const preparing = await database.connect({}, url.replace("prepare=false", ""));
  await assert.rejects(async () => {
    for (const _ of [1, 2, 3]) await preparing.transaction((tx) => tx.query("SELECT 1"));
  }, /put prepare=false in the URL/);
});
