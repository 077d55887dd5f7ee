// The server's state is what the server says, and nothing piles up there.
import assert from "node:assert/strict";
import { type Queryable, sql } from "../../sql/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { eventually } from "../support/eventually.ts";
import { hasProgram, run, succeed } from "../support/run.ts";
import { column, POSTGRES_URL, postgresTest, rejection, serverCursors } from "./databases.ts";

const TABLE = "CREATE TABLE t(a INTEGER PRIMARY KEY)";
const keptStatements = async (db: Queryable) =>
  Number(await column(db, "SELECT count(*) FROM pg_prepared_statements"));

postgresTest("a script that fails at its COMMIT leaves a pool usable", async (_, database) => {
  const pool = database.pool({ max: 1 });
  for (const ending of ["COMMIT\nSELECT 1", "ROLLBACK now", "END; BEGIN; COMMIT PREPARED 'x'"]) {
    await assert.rejects(pool.executeDirectly(`BEGIN; SELECT 1; ${ending}`));
    assert.deepEqual(await column(pool, "SELECT 1"), [1]);
  }
});

postgresTest("a COPY through the client is refused, however it is written", async (db) => {
  await db.execute(TABLE);
  await db.execute("INSERT INTO t SELECT generate_series(1, 50000)");
  for (const way of ["FROM /* c */ STDIN", "TO -- c\nSTDOUT", "FROM STDOUT", "TO STDIN"]) {
    await assert.rejects(db.execute(`COPY t ${way}`), /use insertMany\(\) or cursor\(\)/);
    assert.deepEqual(await column(db, "SELECT count(*) FROM t"), [50_000]);
  }
  assert.equal((await db.execute("COPY t TO '/dev/null'")).rowCount, 50_000);
});

postgresTest("a connection error that the server only reports closes nothing", async (db) => {
  const [pid] = await column(db, "SELECT pg_backend_pid()");
  for (const code of ["08001", "08006", "57P01"]) {
    await rejection(db.execute(`DO $$ BEGIN RAISE SQLSTATE '${code}'; END $$`), "other");
  }
  assert.deepEqual(await column(db, "SELECT pg_backend_pid()"), [pid]);
});

postgresTest("statements that the server has dropped are compiled again", async (db) => {
  const work = () =>
    db.transaction(async (tx) => {
      for (const n of [1, 2, 3]) await tx.query(`SELECT ${n}, ?::int`, [n]);
    });
  for (const dropping of ["DISCARD ALL", "DEALLOCATE ALL", "DO $$ BEGIN DEALLOCATE ALL; END $$"]) {
    await work();
    await db.execute(dropping);
    await work();
  }
  await db.execute("CREATE FUNCTION forget() RETURNS void LANGUAGE sql AS 'DEALLOCATE ALL'");
  await work();
  await db.query("SELECT forget()");
  // The BEGIN is gone too, and what was sent with it must not run on its own.
  await db.query(`SELECT set_config('test.ran', 'no', false)`);
  const marking = db.transaction((tx) => tx.query(`SELECT set_config('test.ran', 'yes', false)`));
  await rejection(marking, "serialization");
  assert.deepEqual(await column(db, "SHOW test.ran"), ["no"]);
  await work();
  await rejection(db.execute("EXECUTE missing"), "other");
  await rejection(db.execute("DO $$ BEGIN EXECUTE 'EXECUTE missing'; END $$"), "other");
});

postgresTest("closing a cursor lets the statements queued before it finish", async (db) => {
  await db.executeDirectly(`${TABLE}; INSERT INTO t SELECT generate_series(1, 4)`);
  const slowUpdate = "UPDATE t SET a = -a FROM pg_sleep(0.1) WHERE a = ?";
  for (const inTransaction of [false, true]) {
    await using tx = inTransaction ? await db.begin() : undefined;
    const updates = [];
    {
      await using rows = await db.cursor<{ a: number }>("SELECT a FROM t");
      for await (const { a } of rows) updates.push(db.execute(slowUpdate, [a]));
    }
    assert.deepEqual((await Promise.all(updates)).map(({ rowCount }) => rowCount), [1, 1, 1, 1]);
    await tx?.commit();
    assert.deepEqual(await serverCursors(db), []);
  }
});

postgresTest("closing a cursor that is gone already aborts no transaction", async (db) => {
  await db.execute("BEGIN");
  const cursor = await db.cursor("SELECT 1");
  await db.execute("COMMIT");
  await using tx = await db.begin();
  await tx.query("SELECT 1");
  await cursor.close();
  await tx.commit();
});

postgresTest("a load that waits for a lock ends at its signal", async (db, database) => {
  await db.execute(TABLE);
  const holder = await database.connect();
  const witness = await database.connect();
  const [pid] = await column(db, "SELECT pg_backend_pid()");
  const waiting = "SELECT wait_event_type FROM pg_stat_activity WHERE pid = ?";
  async function* stalling() {
    for (let a = 1; a < 20_000; a++) yield [a];
    await new Promise(() => {});
  }
  const cases = [["LOCK t", [[1]]], ["LOCK t IN SHARE MODE", [[1]]]] as [string, object][];
  cases.push(["INSERT INTO t VALUES (1)", [[1]]], ["INSERT INTO t VALUES (1)", stalling()]);
  for (const [lock, rows] of cases) {
    await using tx = await holder.begin();
    await tx.execute(lock);
    const controller = new AbortController();
    const loading = db.insertMany("t", ["a"], rows as number[][], { signal: controller.signal });
    await eventually(async () => assert.deepEqual(await column(witness, waiting, [pid]), ["Lock"]));
    controller.abort(new Error("enough"));
    await assert.rejects(loading, /enough/);
    assert.deepEqual(await column(db, "SELECT pg_backend_pid()"), [pid]);
  }
});

postgresTest("a static cursor gives the same rows on each pass", async (db) => {
  await using tx = await db.begin();
  const query = "SELECT n, random() AS r FROM generate_series(1, ?::int) AS n";
  await using cursor = await tx.cursor(query, [5], { type: "static" });
  const rows = await cursor.next(5);
  assert.deepEqual(await cursor.last(2), rows.slice(3));
  assert.deepEqual(await cursor.first(5), rows);
});

postgresTest("kept statements do not pile up", async (db) => {
  for (let round = 0; round < 30; round++) {
    await db.transaction(async (tx) => {
      await tx.execute("CREATE TEMPORARY TABLE scratch(a int) ON COMMIT DROP");
      await tx.execute("INSERT INTO scratch VALUES (?)", [round]);
    });
    const list = Array.from({ length: 500 + round }, (_, n) => n);
    for (const _ of [1, 2]) await db.query(sql`SELECT 1 WHERE 1 IN (${sql.join(list)})`);
    // Each has other columns than the last one of its name.
    await using cursor = await db.cursor(`SELECT n AS c${round} FROM generate_series(1, 600) n`);
    assert.deepEqual((await cursor.next(512))[0], { [`c${round}`]: 1 });
  }
  assert.ok(await keptStatements(db) < 25);
  const [parameters] = await column(
    db,
    "SELECT sum(cardinality(parameter_types)) FROM pg_prepared_statements",
  );
  assert.ok(Number(parameters) < 10_000);
});

postgresTest("an error names the constraint, the table and the column", async (db) => {
  await db.execute("CREATE TABLE t(a int NOT NULL CONSTRAINT positive CHECK (a > 0))");
  const check = await rejection(db.execute("INSERT INTO t VALUES (0)"), "check");
  assert.deepEqual([check.constraint, check.table, check.column], ["positive", "t", undefined]);
  const missing = await rejection(db.insertMany("t", ["a"], [[null]]), "notNull");
  assert.deepEqual([missing.constraint, missing.table, missing.column], [undefined, "t", "a"]);
});

postgresTest("a connection lost under open savepoints is logged once, in one line", async (
  _,
  database,
) => {
  using log = captureLog();
  const { proxy, url } = database.proxy();
  const db = await database.connect({}, url);
  await rejection(
    db.transaction((tx) =>
      tx.transaction(async (inner) => {
        proxy.cut();
        await inner.query("SELECT 1");
      })
    ),
    "connection",
  );
  assert.equal(log.errors.length, 1);
  assert.match(Deno.inspect(log.errors[0]!.error), /^the connection .* lost$/);
});

postgresTest("a dump's bytes are read in the encoding that it names", async (db) => {
  await db.execute("CREATE TABLE t(a text)");
  const bytes = (text: string) => Uint8Array.from(text, (byte) => byte.charCodeAt(0));
  const load = (encoding: string, value: string) =>
    db.executeDirectly(bytes(`--\r\nSET client_encoding = '${encoding}';\r
      INSERT INTO t VALUES ('${value}');\r\nCOPY t FROM stdin;\r\n${value}\r\n\\.\r\n`));
  for (
    const [encoding, value, expected] of [
      ["LATIN1", "\xe9\x80", "é\x80"],
      ["WIN1252", "\x80", "€"],
      ["LATIN9", "\xa4", "€"],
      ["SJIS", "\x95\x5c", "表"],
      ["SQL_ASCII", "\xc3\xa9", "é"],
    ] as const
  ) {
    await load(encoding, value);
    assert.deepEqual(await column(db, "DELETE FROM t RETURNING a"), [expected, expected]);
  }
  await assert.rejects(load("SJIS", "\x95 "), /not valid SJIS/);
  await assert.rejects(load("SQL_ASCII", "\xe9"), /not valid UTF-8/);
});

if (hasProgram("pg_dump")) {
  postgresTest("a dump loads as pg_dump wrote it", async (db, database) => {
    await db.executeDirectly(`
      CREATE TABLE t(id serial PRIMARY KEY, note text, bytes bytea); CREATE TABLE empty(a int);
      INSERT INTO t(note, bytes) VALUES (E'tab\\t; \\\\. ''é😀\\n\\\\.\\n', '\\x00ff'), (NULL, NULL);
      INSERT INTO t(note) SELECT repeat('😀', n) FROM generate_series(1, 500) n`);
    const everything = `SELECT * FROM ${database.schema}.t ORDER BY id`;
    const rows = await db.query(everything);
    const dump = await run("pg_dump", ["--schema", database.schema, POSTGRES_URL]);
    // One that is older than the server refuses it.
    if (dump.stderr.includes("version mismatch")) return;
    await db.execute(`DROP SCHEMA ${database.schema} CASCADE`);
    await db.executeDirectly(await succeed(Promise.resolve(dump)));
    assert.deepEqual(await db.query(everything), rows);

    const block = `BEGIN; COPY ${database.schema}.empty FROM stdin;\n1\nx\n\\.\nCOMMIT;`;
    assert.equal((await rejection(db.executeDirectly(block), "other")).index, 1);
    await rejection(db.executeDirectly("COPY missing FROM stdin;\n\\.\n"), "other");
    assert.deepEqual(await db.query(`SELECT * FROM ${database.schema}.empty`), []);
  });
}
