// A statement that has run a few times goes past the client, and must behave as it did at first.
import assert from "node:assert/strict";
import { getEventListeners } from "node:events";
import type { Queryable } from "../../sql/mod.ts";
import { eventually } from "../support/eventually.ts";
import { column, postgresTest, rejection } from "./databases.ts";

const OFTEN = 6;
const AT = "2020-01-02 03:04:05+09";

async function often(work: () => Promise<unknown>): Promise<void> {
  for (let run = 0; run < OFTEN; run++) await work();
}

const sentinelsOf = (db: Queryable) =>
  column(db, "SELECT count(*) FROM pg_prepared_statements WHERE from_sql");

postgresTest("a repeated statement gives what its first run gave", async (db) => {
  await db.execute("CREATE TYPE mood AS ENUM ('calm')");
  const text = `SELECT ?::text AS __proto__, n, n > 1 AS flag, 2 ^ 60 AS real, 1.50 AS amount,
      9007199254740993 AS big, '{1,NULL}'::int[] AS list, '{calm}'::mood[] AS moods,
      '{"a":1}'::jsonb AS document, to_timestamp(n)::text::timestamptz::text AS at
    FROM generate_series(1, ?::int) AS n`;
  let variant = 0;
  for (const value of [null, "", "é😀\\", "\uFEFFx", "é".repeat(1_000), "x".repeat(5_000)]) {
    for (const count of [0, 1, 64, 65]) {
      const first = await db.execute(`${text} LIMIT ${100 + variant++}`, [value, count]);
      assert.deepEqual(await db.execute(text, [value, count]), first);
      assert.deepEqual(await db.queryArrays(text, [value, count]), first.rows.map(Object.values));
    }
  }
  await often(() => assert.rejects(db.query("SELECT 1 AS a, 2 AS a"), /two columns are named/));
  await often(async () =>
    assert.deepEqual(await column(db, "SELECT '\\x01'::bytea"), [Uint8Array.of(1)])
  );
});

postgresTest("a repeated statement fails, warns and counts as at first", async (db) => {
  await db.executeDirectly(`CREATE TABLE t AS SELECT generate_series(1, 120) AS a;
    CREATE FUNCTION loud(n int) RETURNS int LANGUAGE plpgsql AS $$ BEGIN
      IF n = 2 THEN RAISE WARNING 'two'; ELSIF n = 3 THEN SET DateStyle = German; END IF;
      RETURN 6 / n;
    END $$`);
  const divide = (on: Queryable, n: number) => column(on, "SELECT loud(?)", [n]);
  await often(async () => {
    for (const n of [1, 2, 3]) {
      assert.deepEqual(await divide(db, n), [6 / n]);
      assert.deepEqual(await db.transaction((tx) => divide(tx, n)), [6 / n]);
      assert.deepEqual(await column(db, "SELECT '2020-01-02'::date::text"), ["2020-01-02"]);
    }
    assert.equal((await rejection(divide(db, 0), "other")).code, "22012");
    await using tx = await db.begin();
    assert.equal((await tx.execute("UPDATE t SET a = a + ?", [1])).rowCount, 120);
    assert.equal((await rejection(divide(tx, 0), "other")).code, "22012");
  });
  await often(() => rejection(db.transaction((tx) => divide(tx, 0)), "other"));
  assert.deepEqual(await column(db, "SELECT min(a) FROM t"), [1]);
});

postgresTest("a repeated statement ends by scope, signal or loss", async (admin, database) => {
  const sleep = (on: Queryable, seconds: number, signal?: AbortSignal) =>
    on.query("SELECT pg_sleep(?)", [seconds], { signal });
  const db = await database.connect();
  const [pid] = await column(db, "SELECT pg_backend_pid()");
  const asleep = () =>
    eventually(async () => {
      const waiting = "SELECT wait_event FROM pg_stat_activity WHERE pid = ?";
      assert.deepEqual(await column(admin, waiting, [pid]), ["PgSleep"]);
    });
  await often(() => db.transaction((tx) => sleep(tx, 0)));
  const tx = await db.begin();
  const cancelled = rejection(sleep(tx, 60), "other");
  await tx.close();
  assert.equal((await cancelled).code, "57014");

  const inTransaction = (work: (on: Queryable) => Promise<unknown>) => db.transaction(work);
  for (const run of [inTransaction, (work: (on: Queryable) => Promise<unknown>) => work(db)]) {
    const stop = new AbortController();
    await often(() => run((on) => sleep(on, 0, stop.signal)));
    assert.deepEqual(getEventListeners(stop.signal, "abort"), []);
    const aborted = run((on) => {
      const sleeping = sleep(on, 60, stop.signal);
      asleep().then(() => stop.abort());
      return sleeping;
    });
    await assert.rejects(aborted, { name: "AbortError" });
    await assert.rejects(run((on) => sleep(on, 60, stop.signal)), { name: "AbortError" });
  }

  await often(() => sleep(db, 0));
  const lost = rejection(sleep(db, 60), "connection");
  await asleep();
  await admin.query("SELECT pg_terminate_backend(?)", [pid]);
  assert.equal((await lost).code, "57P01");
});

postgresTest("a write that waits for a change of type uses the new type", async (db, database) => {
  const admin = await database.connect();
  await admin.execute("CREATE TABLE t(at timestamptz)");
  const insert = (at: string) => db.execute("INSERT INTO t VALUES (?)", [at]);
  // The longer one goes through the client.
  for (const at of [AT, AT.padEnd(1_100)]) {
    await admin.executeDirectly("TRUNCATE t; ALTER TABLE t ALTER at TYPE timestamptz USING NULL");
    await often(() => insert(at));
    assert.notDeepEqual(await sentinelsOf(db), [0]);
    await using change = await admin.begin();
    await change.executeDirectly("TRUNCATE t; ALTER TABLE t ALTER at TYPE text");
    const waiting = insert(at);
    await eventually(async () => {
      const blocked =
        "SELECT count(*) FROM pg_locks WHERE relation = 't'::regclass AND NOT granted";
      assert.deepEqual(await column(change, blocked), [1]);
    });
    await change.commit();
    await waiting;
    assert.deepEqual(await column(admin, "SELECT at FROM t"), [at]);
  }
});

postgresTest("a sentinel neither writes, nor fails a write, nor piles up", async (db, database) => {
  const admin = await database.connect();
  await admin.executeDirectly(`CREATE TABLE t(id serial, at timestamptz);
    CREATE VIEW ruled AS SELECT at FROM t;
    CREATE RULE r AS ON INSERT TO ruled DO INSTEAD INSERT INTO t(at) VALUES (NEW.at)`);
  const changes = [
    () => admin.execute("ALTER TABLE t ADD note text"),
    () => db.execute("DEALLOCATE ALL"),
    () => db.query("SELECT 1"),
  ];
  for (const change of changes) {
    await often(() => db.execute("INSERT INTO ruled VALUES (?)", [AT]));
    await often(() => db.execute("INSERT INTO t(at) VALUES (?) RETURNING id", [AT]));
    await change();
  }
  await rejection(db.execute("INSERT INTO t(at) VALUES (?) RETURNING id", ["never"]), "other");
  assert.deepEqual(await db.queryArrays("SELECT count(*), max(id) FROM t"), [[36, 36]]);
  for (let id = 0; id < 130; id++) {
    for (const _ of [1, 2, 3, 4]) await db.execute(`UPDATE t SET at = ? WHERE id = -${id}`, [AT]);
  }
  assert.deepEqual(await sentinelsOf(db), [128]);
});
