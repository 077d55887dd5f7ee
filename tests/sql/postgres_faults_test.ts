// Connections that are lost in a COMMIT, a rollback or a statement, and cancellation.
import assert from "node:assert/strict";
import type { Connection, Queryable } from "../../sql/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { eventually } from "../support/eventually.ts";
import { column, postgresTest, rejection } from "./databases.ts";
import { endSession, sessionOf } from "./server_sessions.ts";

const TABLE = "CREATE TABLE t(a INTEGER)";
const insert = (db: Queryable, a: number) => db.execute("INSERT INTO t VALUES (?)", [a]);
const stored = (db: Queryable) => column(db, "SELECT a FROM t ORDER BY a");
const holds = (chunk: Uint8Array, text: string) => new TextDecoder().decode(chunk).includes(text);

const slowCommit = (seconds: number) => `
    CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(${seconds}); RETURN NULL; END $$;
    CREATE CONSTRAINT TRIGGER stall AFTER INSERT ON t INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION stall()`;

function untilSleeping(admin: Connection, pid: unknown): Promise<void> {
  return eventually(async () => {
    const events = await column(admin, "SELECT wait_event FROM pg_stat_activity WHERE pid = ?", [
      pid,
    ]);
    assert.deepEqual(events, ["PgSleep"]);
  });
}

postgresTest(
  "a cut between COMMIT and its answer says that the outcome is unknown",
  async (admin, database) => {
    await admin.execute(TABLE);
    const { proxy, url } = database.proxy();
    const pool = database.pool({ max: 1 }, url);
    proxy.intercept = (chunk) => holds(chunk, "COMMIT") ? "cut after" : "pass";
    let runs = 0;
    const error = await rejection(
      pool.transaction((tx) => insert(tx, ++runs), { retries: 3 }),
      "connection",
    );
    assert.match(error.message, /outcome is unknown/);
    await eventually(async () => assert.deepEqual(await stored(pool), [1]));
  },
);

postgresTest("a backend terminated during COMMIT says so too", async (admin, database) => {
  await admin.executeDirectly(`${TABLE}; ${slowCommit(60)}`);
  const pool = database.pool({ max: 1 });
  for (const interrupt of ["terminate", "abort"]) {
    await using tx = await pool.begin();
    const pid = await sessionOf(tx);
    await insert(tx, 1);
    const controller = new AbortController();
    const expected = interrupt === "abort" ? /cancelled by us/ : /outcome is unknown/;
    const committing = assert.rejects(tx.commit({ signal: controller.signal }), expected);
    await untilSleeping(admin, pid);
    await (interrupt === "abort"
      ? controller.abort(new Error("cancelled by us"))
      : endSession(admin, pid));
    await committing;
  }
  assert.deepEqual(await stored(pool), []);
});

postgresTest(
  "a failing rollback is logged under the error in flight, and thrown when asked for",
  async (_, database) => {
    using log = captureLog();
    const { proxy, url } = database.proxy();
    const pool = database.pool({ max: 1 }, url);
    proxy.intercept = (chunk) => holds(chunk, "ROLLBACK") ? "cut before" : "pass";
    await assert.rejects(async () => {
      await using tx = await pool.begin();
      await tx.query("SELECT 1");
      throw new RangeError("in flight");
    }, RangeError);
    assert.deepEqual(log.errors.map(({ message }) => message), ["Cannot roll back"]);
    await using tx = await pool.begin();
    await tx.query("SELECT 1");
    await rejection(tx.rollback(), "connection");
  },
);

postgresTest("a connection that dies while idle in a pool is replaced", async (admin, database) => {
  const pool = database.pool({ max: 1 });
  const pid = await sessionOf(pool);
  await endSession(admin, pid);
  assert.notEqual(await eventually(() => sessionOf(pool)), pid);
});

postgresTest(
  "a statement that waits for a cancel to land is told of a loss",
  async (admin, database) => {
    const { proxy, url } = database.proxy();
    const db = await database.connect({}, url);
    const pid = await sessionOf(db);
    const stop = new AbortController();
    // A request to cancel starts with its size, and a statement with a letter.
    proxy.intercept = ([first]) => {
      stop.abort();
      return first === 0 ? "drop" : "pass";
    };
    await db.query("SELECT 1", { signal: stop.signal });
    const lost = rejection(db.query("SELECT 2"), "connection");
    await endSession(admin, pid);
    assert.match((await lost).message, /the connection to the database is lost/);
  },
);

postgresTest("a cut in a bulk load stores nothing", async (admin, database) => {
  using _ = captureLog();
  await admin.execute(TABLE);
  const { proxy, url } = database.proxy();
  const pool = database.pool({ max: 1 }, url);
  proxy.intercept = (chunk) => holds(chunk, "\n50000\n") ? "cut before" : "pass";
  const rows = Array.from({ length: 200_000 }, (_, a) => [a % 10 === 0 && a > 50_000 ? 50_000 : a]);
  await rejection(pool.insertMany("t", ["a"], rows), "connection");
  assert.deepEqual(await stored(pool), []);
});

postgresTest(
  "a signal cancels a statement on the server, and the connection goes on",
  async (admin, database) => {
    const db = await database.connect();
    const pid = await sessionOf(db);
    for (const inTransaction of [false, true]) {
      await using tx = inTransaction ? await db.begin() : undefined;
      const controller = new AbortController();
      const sleeping = db.query("SELECT pg_sleep(60)", [], { signal: controller.signal });
      await untilSleeping(admin, pid);
      controller.abort(new Error("enough"));
      await assert.rejects(sleeping, /enough/);
      if (tx) await assert.rejects(tx.commit(), /aborted/);
    }
    assert.equal(await sessionOf(db), pid);
  },
);

postgresTest(
  "disposal cancels a statement that is still running, and runs none after it",
  async (admin, database) => {
    await admin.execute(TABLE);
    const db = await database.connect();
    const pid = await sessionOf(db);
    const tx = await db.begin();
    const pending = Promise.allSettled([tx.query("SELECT pg_sleep(60)"), insert(tx, 1)]);
    await untilSleeping(admin, pid);
    await tx.close();
    assert.deepEqual((await pending).map(({ status }) => status), ["rejected", "rejected"]);
    assert.deepEqual(await stored(admin), []);
  },
);

postgresTest("a lock that is not available is of kind busy", async (db, database) => {
  await db.execute(TABLE);
  await using tx = await db.begin();
  await tx.execute("LOCK t");
  await rejection(database.pool().transaction((other) => other.execute("LOCK t NOWAIT")), "busy");
});

postgresTest(
  "a listener gets notifications in order, and throws when its session dies",
  async (db, database) => {
    const channel = `${database.schema} "odd"`;
    await using listener = await db.listen(channel);
    await db.transaction((tx) =>
      tx.executeMany("SELECT pg_notify(?, ?)", [[channel, "a"], [channel, "b"]])
    );
    const heard: string[] = [];
    const reading = (async () => {
      for await (const { payload } of listener) heard.push(payload);
    })();
    const failed = rejection(reading, "connection");
    await eventually(() => assert.deepEqual(heard, ["a", "b"]));
    await db.query(
      "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = ? AND query LIKE 'LISTEN%'",
      [database.schema],
    );
    await failed;
    await assert.rejects(db.listen("x".repeat(64)), /at most 63 bytes/);
  },
);

postgresTest("a signal ends every call on a link that has gone silent", async (admin, database) => {
  using _ = captureLog();
  await admin.execute(TABLE);
  const { proxy, url } = database.proxy();
  const controller = new AbortController();
  const { signal } = controller;
  const [many, bulk, failed] = await Promise.all([1, 2, 3].map(() => database.connect({}, url)));
  const tx = await failed!.begin();
  await assert.rejects(tx.execute("SELEC"));
  proxy.freeze();
  const calls = Promise.allSettled([
    many!.executeMany("INSERT INTO t VALUES (?)", [[1]], { signal }),
    bulk!.insertMany("t", ["a"], [[1]], { signal }),
    tx.commit({ signal }),
  ]);
  setTimeout(() => controller.abort(), 20);
  assert.deepEqual((await calls).map(({ status }) => status), ["rejected", "rejected", "rejected"]);
  assert.deepEqual(await stored(admin), []);
});

postgresTest("disposal does not cancel a slow COMMIT that is under way", async (db) => {
  await db.executeDirectly(`${TABLE}; ${slowCommit(0.5)}`);
  await (async () => {
    await using tx = await db.begin();
    await insert(tx, 1);
    return tx.commit();
  })();
  assert.deepEqual(await stored(db), [1]);
});
