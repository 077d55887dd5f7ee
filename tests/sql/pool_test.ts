import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { trackResources } from "../../mod.ts";
import { createPool } from "../../sql/mod.ts";
import { column, contractTest, rejection, serverCursors, sqliteTest } from "./databases.ts";

const TABLE = "CREATE TABLE t(a INTEGER)";

contractTest(
  "a full pool makes callers wait in turn, up to a timeout or an abort",
  async (_, database) => {
    const pool = database.pool({ max: 1, acquireTimeout: 20 });
    const lent = await pool.acquire();
    assert.match((await rejection(pool.query("SELECT 1"), "busy")).message, /acquireTimeout/);
    const controller = new AbortController();
    const abandoned = pool.acquire({ signal: controller.signal });
    const order: number[] = [];
    const patient = database.pool({ max: 1 });
    const waiting = [1, 2, 3].map((turn) => patient.transaction(() => void order.push(turn)));
    controller.abort(new Error("gave up"));
    await assert.rejects(abandoned, /gave up/);
    await lent.close();
    await Promise.all(waiting);
    assert.deepEqual(order, [1, 2, 3]);
    assert.deepEqual(await column(pool, "SELECT 1"), [1]);
  },
);

contractTest("a connection goes back with no transaction or cursor open", async (db, database) => {
  await db.execute(TABLE);
  const pool = database.pool({ max: 1 });
  for (const byHand of [false, true]) {
    using _ = trackResources();
    await using lent = await pool.acquire();
    await lent.cursor("SELECT 1");
    await (byHand ? lent.execute("BEGIN") : lent.begin());
    await lent.execute("INSERT INTO t VALUES (1)");
  }
  await pool.execute("INSERT INTO t VALUES (2)");
  assert.deepEqual(await column(db, "SELECT a FROM t"), [2]);
  assert.deepEqual(await serverCursors(pool), []);
});

contractTest(
  "a pool refuses a statement that would begin a transaction and lose it",
  async (_, database) => {
    const pool = database.pool();
    await assert.rejects(pool.execute("BEGIN"), /begin\(\) or acquire\(\)/);
    await assert.rejects(pool.executeDirectly(`BEGIN; ${TABLE}`), /begin\(\) or acquire\(\)/);
    await assert.rejects(pool.executeDirectly(`SAVEPOINT a; ${TABLE}`), /begin\(\) or acquire/);
    await pool.executeDirectly(`BEGIN; ${TABLE}; COMMIT`);
    using statement = await pool.prepare("INSERT INTO t VALUES (?)");
    await Promise.all([1, 2, 3].map((a) => statement.execute([a])));
    assert.equal(Number(await column(pool, "SELECT sum(a) FROM t")), 6);
  },
);

contractTest(
  "closing a pool rolls back what it lent and turns its waiters away",
  async (db, database) => {
    await db.execute(TABLE);
    using _ = trackResources();
    const pool = database.pool({ max: 3 });
    const lent = await pool.acquire();
    const tx = await pool.begin();
    await tx.execute("INSERT INTO t VALUES (1)");
    const late = [pool.acquire(), pool.query("SELECT 1"), pool.begin()]
      .map((call) => assert.rejects(call, /the Pool is closed/));
    await Promise.all([pool.close(), ...late]);
    await assert.rejects(tx.commit(), Deno.errors.BadResource);
    await assert.rejects(lent.query("SELECT 1"), Deno.errors.BadResource);
    assert.deepEqual(await db.query("SELECT * FROM t"), []);
  },
);

Deno.test("a pool in memory is one database, in which no one sees uncommitted work", async () => {
  await using pool = createPool("sqlite::memory:");
  await using first = await pool.acquire();
  await using second = await pool.acquire();
  await first.execute(TABLE);
  const tx = await first.begin();
  await tx.execute("INSERT INTO t VALUES (1)");
  const waiting = [
    second.execute("INSERT INTO t VALUES (2)"),
    column(pool, "SELECT min(a) FROM t"),
  ];
  await tx.rollback();
  assert.deepEqual((await Promise.all(waiting))[1], [2]);
});

Deno.test("createPool() refuses sizes and times that make no sense", () => {
  assert.throws(() => createPool("sqlite::memory:", { max: 0 }), /max must be/);
  assert.throws(
    () => createPool("sqlite::memory:", { acquireTimeout: NaN }),
    /acquireTimeout must/,
  );
});

sqliteTest(
  "a writer waits for another's lock without blocking the thread",
  async (db, database) => {
    await db.execute(TABLE);
    const [patient, hasty] = [
      await database.connect(),
      await database.connect({ busyTimeout: 20 }),
    ];
    await using tx = await db.begin();
    await tx.execute("INSERT INTO t VALUES (1)");
    const waiting = patient.execute("INSERT INTO t VALUES (2)");
    await rejection(hasty.begin(), "busy");
    await rejection(hasty.execute("INSERT INTO t VALUES (3)"), "busy");
    const signal = AbortSignal.timeout(5);
    await assert.rejects(
      (await database.connect()).begin({ signal }),
      (error) => error === signal.reason,
    );
    assert.deepEqual(
      await hasty.transaction((read) => column(read, "SELECT a FROM t"), { readOnly: true }),
      [],
    );
    await tx.commit();
    await waiting;
    assert.deepEqual(await column(db, "SELECT a FROM t"), [1, 2]);
  },
);

sqliteTest("a lock held outside Scopekit is waited for too", async (db, database) => {
  await db.execute(TABLE);
  using outsider = new DatabaseSync(database.url.slice("sqlite:".length));
  outsider.exec("BEGIN IMMEDIATE");
  const hasty = await database.connect({ busyTimeout: 20 });
  await rejection(hasty.execute("INSERT INTO t VALUES (1)"), "busy");
  const waiting = db.transaction((tx) => tx.execute("INSERT INTO t VALUES (2)"));
  await new Promise((resolve) => setTimeout(resolve, 10));
  outsider.exec("COMMIT");
  await waiting;
  assert.deepEqual(await column(db, "SELECT a FROM t"), [2]);
});

sqliteTest(
  "an existing file keeps its journal mode, and COMMIT waits for its readers",
  async (db, database) => {
    assert.deepEqual(await column(db, "PRAGMA journal_mode"), ["wal"]);
    await db.executeDirectly(`PRAGMA journal_mode = DELETE; ${TABLE}`);
    const reader = await database.connect();
    assert.deepEqual(await column(reader, "PRAGMA journal_mode"), ["delete"]);
    const reading = await reader.begin({ readOnly: true });
    await reading.query("SELECT * FROM t");
    const writing = db.transaction((tx) => tx.execute("INSERT INTO t VALUES (1)"));
    await new Promise((resolve) => setTimeout(resolve, 10));
    await reading.close();
    await writing;
    assert.deepEqual(await column(reader, "SELECT a FROM t"), [1]);
  },
);
