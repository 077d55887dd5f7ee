// Lost connections, cancellation, and the ways in which MySQL ends a transaction by itself.
import assert from "node:assert/strict";
import type { Connection, Queryable } from "../../sql/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { eventually } from "../support/eventually.ts";
import { column, isMariaDb, mysqlTest, rejection } from "./databases.ts";
import { endSession, sessionOf } from "./server_sessions.ts";

const TABLE = "CREATE TABLE t(a INTEGER PRIMARY KEY)";
const SLEEP = "SELECT SLEEP(60)";
const insert = (db: Queryable, a: number) => db.execute("INSERT INTO t VALUES (?)", [a]);
const lock = (db: Queryable, a: number) => db.query("SELECT a FROM t WHERE a = ? FOR UPDATE", [a]);
const stored = (db: Queryable) => column(db, "SELECT a FROM t ORDER BY a");
const holds = (chunk: Uint8Array, text: string) => new TextDecoder().decode(chunk).includes(text);

/** What a session is running: nothing if it has ended, and NULL if it is idle. */
function statementOf(admin: Connection, id: unknown): Promise<unknown[]> {
  return column(admin, "SELECT info FROM information_schema.processlist WHERE id = ?", [id]);
}

function untilRunning(admin: Connection, id: unknown, start: string): Promise<void> {
  return eventually(async () => assert.ok(String(await statementOf(admin, id)).startsWith(start)));
}

mysqlTest("a cut during COMMIT says that the outcome is unknown", async (admin, database) => {
  await admin.execute(TABLE);
  const { proxy, url } = database.proxy();
  const pool = database.pool({ max: 1 }, url);
  let runs = 0;
  for (const cut of ["cut before", "cut after"] as const) {
    proxy.intercept = (chunk) => holds(chunk, "COMMIT") ? cut : "pass";
    const committing = pool.transaction((tx) => insert(tx, ++runs), { retries: 3 });
    assert.match((await rejection(committing, "connection")).message, /outcome is unknown/);
  }
  await eventually(async () => assert.deepEqual(await stored(pool), [2]));
});

mysqlTest(
  "a session that is killed in a statement, or while idle, is replaced",
  async (admin, database) => {
    const pool = database.pool({ max: 1 });
    const busy = await sessionOf(pool);
    const sleeping = rejection(pool.query(SLEEP), "connection");
    await untilRunning(admin, busy, SLEEP);
    await endSession(admin, busy);
    await sleeping;
    const idle = await sessionOf(pool);
    await endSession(admin, idle);
    assert.notEqual(await eventually(() => sessionOf(pool)), idle);
  },
);

mysqlTest("a cut in a rollback or in a bulk load stores nothing", async (admin, database) => {
  using log = captureLog();
  await admin.execute("CREATE TABLE t(a TEXT)");
  const { proxy, url } = database.proxy();
  const pool = database.pool({ max: 1 }, url);
  proxy.intercept = (chunk) =>
    holds(chunk, "ROLLBACK") || holds(chunk, "row 2500") ? "cut before" : "pass";
  await assert.rejects(async () => {
    await using tx = await pool.begin();
    await insert(tx, 1);
    throw new RangeError("in flight");
  }, RangeError);
  assert.deepEqual(log.errors.map(({ message }) => message), ["Cannot roll back"]);
  const rows = Array.from({ length: 4_000 }, (_, at) => [`row ${at - at % 10}`]);
  await rejection(pool.insertMany("t", ["a"], rows), "connection");
  assert.deepEqual(await stored(pool), []);
});

mysqlTest(
  "a signal stops any call on the server, and the connection goes on",
  async (admin, database) => {
    await admin.execute(TABLE);
    await using holder = await database.pool().begin();
    await insert(holder, 1);
    const db = await database.connect();
    const id = await sessionOf(db);
    const calls: [string, (options: { signal: AbortSignal }) => Promise<unknown>][] = [
      [SLEEP, (options) => db.query(SLEEP, options)],
      [SLEEP, (options) => db.cursor(SLEEP, options)],
      ["DO", (options) => db.executeDirectly("DO SLEEP(60); INSERT INTO t VALUES (7)", options)],
      ["INSERT", (options) => db.insertMany("t", ["a"], [[2], [1]], options)],
      ["INSERT", (options) => db.executeMany("INSERT INTO t VALUES (?)", [[2], [1]], options)],
      [
        SLEEP,
        (options) => db.transaction((tx) => insert(tx, 3).then(() => tx.query(SLEEP, options))),
      ],
    ];
    for (const [start, call] of calls) {
      const controller = new AbortController();
      const waiting = assert.rejects(call({ signal: controller.signal }), /enough/);
      await untilRunning(admin, id, start);
      controller.abort(new Error("enough"));
      await waiting;
      assert.deepEqual([await sessionOf(db), await stored(db)], [id, []]);
    }
  },
);

mysqlTest("a signal that comes too late stops no later statement", async (db) => {
  for (let round = 0; round < 10; round++) {
    const controller = new AbortController();
    const quick = db.execute("DO 1", { signal: controller.signal }).catch(() => {});
    const next = column(db, "SELECT SLEEP(0.01)");
    controller.abort();
    await quick;
    assert.deepEqual(await next, [0]);
  }
});

mysqlTest(
  "disposal cancels a statement that is running, and runs none after it",
  async (admin, database) => {
    await admin.execute(TABLE);
    const db = await database.connect();
    const id = await sessionOf(db);
    const tx = await db.begin();
    const pending = Promise.allSettled([tx.query(SLEEP), insert(tx, 1)]);
    await untilRunning(admin, id, SLEEP);
    await tx.close();
    assert.deepEqual((await pending).map(({ status }) => status), ["rejected", "rejected"]);
    assert.deepEqual([await stored(admin), await sessionOf(db)], [[], id]);
  },
);

mysqlTest("a signal ends every call on a link that has gone silent", async (admin, database) => {
  using _ = captureLog();
  await admin.execute(TABLE);
  const { proxy, url } = database.proxy();
  const [many, bulk, open] = await Promise.all([1, 2, 3].map(() => database.connect({}, url)));
  const tx = await open!.begin();
  await insert(tx, 1);
  proxy.freeze();
  const signal = AbortSignal.timeout(20);
  const calls = await Promise.allSettled([
    many!.executeMany("INSERT INTO t VALUES (?)", [[1]], { signal }),
    bulk!.insertMany("t", ["a"], [[1]], { signal }),
    tx.commit({ signal }),
  ]);
  assert.deepEqual(calls.map(({ status }) => status), ["rejected", "rejected", "rejected"]);
  assert.deepEqual(await stored(admin), []);
});

mysqlTest("what would commit a transaction is refused before it is sent", async (db) => {
  await db.execute(TABLE);
  const committing = [
    "CREATE TABLE u(a INTEGER)",
    "/* why */ alter TABLE t ADD b INTEGER",
    "/*!40000 ALTER TABLE t DISABLE KEYS */",
    "CREATE OR REPLACE VIEW v AS SELECT 1",
    "TRUNCATE t",
    "DROP TABLE t",
    "RENAME TABLE t TO u",
    "LOCK TABLES t WRITE",
    "ANALYZE LOCAL TABLE t",
    "SET @@session.autocommit = 1",
    "FLUSH TABLES",
    "IMPORT TABLE FROM 't.sdi'",
    "CREATE TEMPORARY SEQUENCE s",
    "SET STATEMENT lock_wait_timeout = 1, max_statement_time = 1 FOR DROP TABLE t",
  ];
  {
    await using tx = await db.begin();
    await insert(tx, 1);
    for (const text of committing) {
      await assert.rejects(tx.execute(text), /would commit the open transaction/, text);
      await assert.rejects(db.executeDirectly(text), /would commit the open transaction/, text);
    }
    await tx.executeDirectly(
      "CREATE TEMPORARY TABLE scratch(a INTEGER); DROP TEMPORARY TABLE scratch",
    );
    await tx.execute("SET @autocommit = 1");
    const prefix = "SET STATEMENT max_statement_time = 9 FOR";
    if (await isMariaDb(tx)) {
      assert.equal((await tx.execute(`${prefix} UPDATE t SET a = a`)).rowCount, 1);
    }
    for (const text of ["START TRANSACTION", "COMMIT AND CHAIN"]) {
      await assert.rejects(tx.execute(`${prefix} ${text}`), TypeError);
    }
    assert.deepEqual(await stored(tx), [1]);
  }
  assert.deepEqual(await stored(db), []);
});

mysqlTest("once the server has ended a transaction, nothing more runs in it", async (db) => {
  await db.executeDirectly(`${TABLE};
    CREATE PROCEDURE commits() COMMIT;
    CREATE PROCEDURE begins_anew() BEGIN START TRANSACTION; INSERT INTO t VALUES (8); END;
    CREATE PROCEDURE fails_later() BEGIN COMMIT; SIGNAL SQLSTATE '45000'; END;
    CREATE PROCEDURE harmless() INSERT INTO t VALUES (5);
    PREPARE hidden FROM 'CREATE TABLE IF NOT EXISTS u(a INTEGER)'`);
  for (
    const text of ["CALL commits()", "CALL begins_anew()", "CALL fails_later()", "EXECUTE hidden"]
  ) {
    for (const many of [false, true]) {
      await using tx = await db.begin();
      await assert.rejects(
        tx.transaction((inner) => many ? inner.executeMany(text, [[], []]) : inner.execute(text)),
      );
      await assert.rejects(insert(tx, 9), /aborted|has ended/, text);
      await assert.rejects(tx.commit(), /aborted|has ended/);
    }
  }
  await db.transaction((tx) => tx.execute("CALL harmless()"));
  assert.deepEqual(await stored(db), [5]);
});

mysqlTest("autocommit cannot be left off", async (db, database) => {
  await db.execute(TABLE);
  const pool = database.pool({ max: 1 });
  await assert.rejects(pool.execute("SET autocommit = 0"), /autocommit stays on/);
  await insert(pool, 1);
  await pool.executeDirectly("SET autocommit = 0; INSERT INTO t VALUES (2); ROLLBACK");
  await insert(pool, 3);
  await assert.rejects(pool.executeDirectly("SET autocommit = 0; INSERT INTO t VALUES (4); SELEC"));
  await insert(pool, 5);
  assert.deepEqual(await stored(db), [1, 3, 5]);
});

mysqlTest(
  "a deadlock rolls back the whole transaction, even from a savepoint",
  async (db, database) => {
    await db.executeDirectly(`${TABLE}; INSERT INTO t VALUES (0), (1)`);
    const pool = database.pool();
    const holding = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
    let runs = 0;
    await Promise.all([0, 1].map((side) =>
      pool.transaction(async (tx) => {
        const run = ++runs;
        await lock(tx, side);
        holding[side]!.resolve();
        await holding[1 - side]!.promise;
        await tx.transaction((inner) => lock(inner, 1 - side)).catch(() => {});
        await insert(tx, 10 * run);
      }, { retries: 10 })
    ));
    assert.ok(runs > 2);
    assert.equal((await stored(db)).length, 4);
  },
);

mysqlTest("a lock timeout is of kind busy, and ends only its statement", async (db, database) => {
  await db.executeDirectly(`${TABLE}; INSERT INTO t VALUES (1)`);
  await db.execute(`SET innodb_lock_wait_timeout = ${await isMariaDb(db) ? 0 : 1}`);
  await using holder = await database.pool().begin();
  await lock(holder, 1);
  await db.transaction(async (tx) => {
    await insert(tx, 2);
    await rejection(tx.transaction((inner) => lock(inner, 1)), "busy");
    const hasty = "SELECT a FROM t WHERE a = 1 FOR UPDATE NOWAIT";
    await rejection(tx.transaction((inner) => inner.query(hasty)), "busy");
  });
  assert.deepEqual(await stored(db), [1, 2]);
});

mysqlTest("an isolation level holds for its transaction alone", async (db, database) => {
  const writer = await database.connect();
  await db.execute(TABLE);
  const seesNewRow = (a: number, isolation?: "read committed") =>
    db.transaction(async (tx) => {
      await stored(tx);
      await insert(writer, a);
      return (await stored(tx)).includes(a);
    }, { isolation });
  assert.deepEqual([await seesNewRow(1, "read committed"), await seesNewRow(2)], [true, false]);
});

mysqlTest("a failing load into a table that cannot roll back stores no row twice", async (db) => {
  using _ = captureLog();
  await db.execute("CREATE TABLE t(a INTEGER NOT NULL) ENGINE = MyISAM");
  await rejection(db.insertMany("t", ["a"], [[1], [2], [null], [4]]), "notNull");
  assert.deepEqual(await stored(db), [1, 2]);
});

mysqlTest("compiled statements and cursors do not pile up on the server", async (db) => {
  const open = async () => {
    const counts = await db.queryArrays<[string, string]>("SHOW SESSION STATUS LIKE 'Com_stmt_%'");
    const { Com_stmt_prepare, Com_stmt_reprepare, Com_stmt_close } = Object.fromEntries(counts);
    // MySQL compiles a statement again for its parameters' types, and counts that as one more.
    return Number(Com_stmt_prepare) - Number(Com_stmt_reprepare) - Number(Com_stmt_close);
  };
  for (const type of ["forward", "static"] as const) {
    await using cursor = await db.cursor("SELECT 1 UNION SELECT 2", { type });
    await cursor.next();
    assert.equal(await open(), 1);
  }
  await assert.rejects(db.cursor("SELECT 18446744073709551615 + ?", [1]), /out of range/);
  (await db.prepare("SELECT ?")).close();
  assert.equal(await open(), 0);
  for (let at = 0; at < 300; at++) await db.query(`SELECT ${at}`);
  const [share] = await column(db, "SELECT @@max_prepared_stmt_count DIV @@max_connections");
  assert.equal(await open(), Math.min(share as number, 100));
  for (let at = 0; at < 20; at++) await db.query(`SELECT ${at}, '${"x".repeat(100_000)}'`);
  assert.equal(await open(), 2);
});

mysqlTest("MySQL has no notifications", async (db) => {
  await assert.rejects(db.listen("news"), Deno.errors.NotSupported);
});
