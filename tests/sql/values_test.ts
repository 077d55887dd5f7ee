import assert from "node:assert/strict";
import * as fc from "fast-check";
import type { Queryable } from "../../sql/mod.ts";
import { runDeno } from "../support/run.ts";
import {
  assertSame,
  BUT_MYSQL,
  column,
  contractTest,
  inMysqlWords,
  isMariaDb,
  postgresTest,
  sqliteTest,
} from "./databases.ts";

const { Instant, PlainDate, PlainDateTime, PlainTime } = Temporal;

/** Stores values through parameters and through a bulk load, and checks what comes back. */
async function assertStored(db: Queryable, type: string, values: unknown[], expected = values) {
  // MySQL cannot roll a table back.
  const isMysql = db.dialect === "mysql";
  if (isMysql) {
    await db.execute("DROP TABLE IF EXISTS t");
    await db.execute(`CREATE TABLE t(id INTEGER, v ${inMysqlWords(type)})`);
  }
  await using tx = await db.begin();
  if (!isMysql) await tx.execute(`CREATE TABLE t(id INTEGER, v ${type})`);
  await tx.executeMany("INSERT INTO t VALUES (?, ?)", values.map((value, id) => [id, value]));
  await tx.insertMany("t", ["id", "v"], values.map((value, id) => [values.length + id, value]));
  assertSame(await column(tx, "SELECT v FROM t ORDER BY id"), [...expected, ...expected]);
}

contractTest("numbers come back exactly", async (db) => {
  const integers = [
    0,
    -1,
    2 ** 53 - 1,
    2n ** 53n,
    9007199254740993n,
    -(2n ** 63n),
    2n ** 63n - 1n,
    null,
  ];
  await assertStored(db, "BIGINT", integers);
  await assertStored(db, "BIGINT", [42n, "9007199254740993"], [42, 9007199254740993n]);
  await assertStored(db, "DOUBLE PRECISION", [0.1 + 0.2, 1, 1e300, 5e-324]);
  if (db.dialect !== "mysql") await assertStored(db, "DOUBLE PRECISION", [Infinity, -Infinity]);
  await assertStored(db, "NUMERIC(20, 10)", [
    "100.0000000000",
    "-0.1000000000",
    "123456789.1000000000",
  ]);
  await assertStored(db, "DECIMAL(8, 2)", [9.99, 5, 0.1 + 0.2, 1e-7], [
    "9.99",
    "5.00",
    "0.30",
    "0.00",
  ]);
  // Without a size, MySQL's is a whole number of ten digits.
  if (db.dialect !== "mysql") await assertStored(db, "NUMERIC", ["12.5", "9007199254740993"]);
  await assertStored(db, "TEXT", [42, 1.5, 7n], ["42", "1.5", "7"]);
});

postgresTest("floats of few digits, read without a string, come back exactly", async (db) => {
  const decimal = fc.tuple(fc.bigInt(-(10n ** 16n), 10n ** 16n), fc.nat(16), fc.nat(18))
    .map(([digits, dropped, places]) => Number(`${digits / 10n ** BigInt(dropped)}e-${places}`));
  const floats = await fc.sample(decimal, { seed: 1, numRuns: 2_000 });
  await assertStored(db, "DOUBLE PRECISION", [...floats, -0, NaN, 1.5e-7, -1.5e20, 0.0001]);
  await assertStored(db, "REAL", [0.1, -2.5, 1e10]);
});

contractTest("text comes back exactly at every short length, ASCII or not", async (db) => {
  const texts = Array.from({ length: 40 }, (_, length) => "x".repeat(length))
    .flatMap((text) => [text, `${text}é`, `\uFEFF${text}`, `${text}\x7f`]);
  for (const type of ["TEXT", "VARCHAR(50)"]) await assertStored(db, type, texts);
});

contractTest(`{ integers: "bigint" } makes every integer a bigint`, async (_, database) => {
  const db = await database.connect({ integers: "bigint" });
  for (const type of ["SMALLINT", "INTEGER", "BIGINT"]) await assertStored(db, type, [1n, -2n]);
  await assertStored(db, "REAL", [1]);
  assert.deepEqual(await column(db, "SELECT count(*)"), [1n]);
});

contractTest("text, booleans, uuids and bytes come back exactly", async (db) => {
  const texts = await fc.sample(fc.string({ unit: "binary" }), { seed: 1, numRuns: 200 });
  const awkward = ["", "\\N", "\\.", "a\tb\r\nc\\", "'", "NULL", "007", "\uFEFFa"];
  await assertStored(db, "TEXT", [...awkward, ...texts.map((text) => text.replaceAll("\0", ""))]);
  await assertStored(db, "BOOLEAN", [true, false, null]);
  await assertStored(db, "UUID", [crypto.randomUUID()]);
  const bytes = Uint8Array.from({ length: 70_000 }, (_, at) => at);
  const blobs = [new Uint8Array(), bytes.slice(0, 256), bytes, null];
  await assertStored(db, "BYTEA", blobs);
  await assertStored(db, "BYTEA", [bytes.subarray(3, 5)], [Uint8Array.of(3, 4)]);
});

contractTest("dates and times come back to the microsecond", async (db) => {
  const dates = ["1990-06-01", "0001-01-01", "0000-02-29", "-000043-03-15", "+012345-01-01"];
  // MySQL's years are from 0 to 9999, and its TIMESTAMP's from 1970 to 2038.
  const held = (texts: string[], count: number) =>
    db.dialect === "mysql" ? texts.slice(0, count) : texts;
  await assertStored(db, "DATE", held(dates, 2).map((text) => PlainDate.from(text)));
  await assertStored(
    db,
    "TIME",
    ["00:00", "23:59:59.999999", "10:00:00.5"].map((text) => PlainTime.from(text)),
  );
  const moments = [
    "2024-03-10T02:30:00.000001",
    "1890-01-01T00:00:00",
    "-000043-03-15T12:00:00.25",
  ];
  await assertStored(db, "TIMESTAMP", held(moments, 2).map((text) => PlainDateTime.from(text)));
  if (db.dialect === "postgres") await db.execute("SET TIME ZONE 'Asia/Kolkata'");
  if (db.dialect === "mysql") await db.execute("SET time_zone = '-03:30'");
  await assertStored(db, "TIMESTAMPTZ", held(moments, 1).map((text) => Instant.from(`${text}Z`)));

  const instant = Instant.from("2020-01-02T03:04:05.678Z");
  const others = [
    new Date(instant.epochMilliseconds),
    instant.toZonedDateTimeISO("Asia/Tokyo"),
    instant.add({ nanoseconds: 999 }),
  ];
  await assertStored(db, "TIMESTAMP WITH TIME ZONE", others, others.map(() => instant));
  if (db.dialect === "mysql") await db.execute("SET time_zone = '+00:00'");
  await assertStored(db, "TIMESTAMP", [others[0]], [PlainDateTime.from("2020-01-02T03:04:05.678")]);
  await assertStored(db, "DATE", [new Date("1990-06-01")], [PlainDate.from("1990-06-01")]);
});

postgresTest("random times come back as they went, whatever the server's zone", async (db) => {
  const micros = await fc.sample(fc.bigInt(-(10n ** 17n), 3n * 10n ** 17n), {
    seed: 3,
    numRuns: 300,
  });
  const instants = micros.map((value, at) =>
    new Instant((value - value % 10n ** BigInt(at % 7)) * 1000n)
  );
  const local = instants.map((instant) => instant.toZonedDateTimeISO("UTC"));
  await assertStored(db, "TIMESTAMP", local.map((time) => time.toPlainDateTime()));
  await assertStored(db, "DATE", local.map((time) => time.toPlainDate()));
  for (const zone of ["UTC", "America/Los_Angeles", "Asia/Tokyo"]) {
    await db.execute(`SET TIME ZONE '${zone}'`);
    await assertStored(db, "TIMESTAMPTZ", instants);
  }
});

contractTest("instants sort in the order of time", async (db, database) => {
  const instants = ["00Z", "00.25Z", "00.5Z", "01Z"].map((end) =>
    Instant.from(`2020-01-01T00:00:${end}`)
  );
  await db.execute(database.translate("CREATE TABLE t(v TIMESTAMPTZ)"));
  await db.insertMany("t", ["v"], instants.toReversed().map((instant) => [instant]));
  assertSame(
    await column(db, "SELECT v FROM t WHERE v > ? ORDER BY v", [instants[0]]),
    instants.slice(1),
  );
});

contractTest("a date is the same date in any time zone", async (db, database) => {
  const { url } = database;
  await db.execute(database.translate("CREATE TABLE t(d DATE, at TIMESTAMP)"));
  const stdin = `
    import { connect } from "${import.meta.resolve("../../sql/mod.ts")}";
    await using db = await connect(Deno.args[0]);
    const values = [Temporal.PlainDate.from("1990-06-01"), "1990-06-01 00:30:00"];
    await db.execute("DELETE FROM t");
    await db.execute("INSERT INTO t VALUES (?, ?)", values);
    console.log((await db.queryArrays("SELECT d, at FROM t")).join());`;
  for (const TZ of ["Pacific/Kiritimati", "America/Los_Angeles"]) {
    const { stdout, stderr } = await runDeno(["run", "-A", "-", url], { stdin, env: { TZ } });
    assert.equal(stdout, "1990-06-01,1990-06-01T00:30:00\n", stderr);
  }
});

contractTest("JSON is parsed, and never encoded twice", async (db) => {
  const values = [{ a: [1, "two\t\\", null], b: { c: true } }, [1, [2], { d: 3 }], [], {
    id: 2n ** 60n,
  }];
  for (const type of ["JSON", "JSONB"]) {
    await assertStored(db, type, values);
    await assertStored(db, type, [`{"a":1}`, `"text"`, "true"], [{ a: 1 }, "text", true]);
    // MySQL's JSON takes a number only as text.
    const takesNumbers = db.dialect !== "mysql" || await isMariaDb(db);
    await assertStored(db, type, [takesNumbers ? 1.5 : "1.5"], [1.5]);
  }
});

contractTest("a value that does not fit its mapping comes back as stored", async (db) => {
  for (const type of ["DATE", "TIMESTAMP", "TIMESTAMPTZ"]) {
    await assertStored(db, type, ["infinity"]);
  }
  await assertStored(db, "TIME", ["24:00:00"]);
}, BUT_MYSQL);

sqliteTest("free values in typed columns come back as stored", async (db) => {
  await assertStored(db, "DATE", ["soon", "2020-02-30", "2020-01-01 10:00", 20200101]);
  await assertStored(db, "TIMESTAMP", ["2020-01-01 10:00+02:00", "2020-01-01 25:00"]);
  await assertStored(db, "BOOLEAN", [2, "yes"]);
  await assertStored(db, "JSON", ["{bad"]);
  await assertStored(db, "DECIMAL(8, 2)", ["free"]);
});

sqliteTest("values that SQLite would change are refused, and a Date may come first", async (db) => {
  await assert.rejects(db.query("SELECT ?", [NaN]), /NaN/);
  await assert.rejects(db.query("SELECT ?", [2n ** 63n]), /64 bits/);
  assert.deepEqual(await column(db, "SELECT unixepoch(?)", [new Date(5_000)]), [5]);
});

postgresTest("arrays, exact decimals and NaN come back exactly", async (db) => {
  await assertStored(db, "INTEGER[]", [[1, null], [[1, 2], [3, 4]], []]);
  await assertStored(db, "BIGINT[]", [[1, 9007199254740993n]]);
  await assertStored(db, "TEXT[]", [["a,b", '"', "\\", "NULL", "", "{", "\t", null]]);
  await assertStored(db, "DATE[]", [[PlainDate.from("1990-06-01")]]);
  await assertStored(db, "BYTEA[]", [[Uint8Array.of(0, 255)]]);
  await assertStored(db, "JSONB[]", [[{ a: 1 }]]);
  await assertStored(db, "BOOLEAN[]", [[true, false]]);
  await assertStored(db, "NUMERIC", ["123456789012345678901234567890.000000000000000000001"]);
  await assertStored(db, "FLOAT8", [NaN, -0]);
  assert.deepEqual(await column(db, "SELECT 2 = ANY(?)", [[1, 2]]), [true]);
});

postgresTest("arrays of types made in the same transaction are read", async (db) => {
  await using tx = await db.begin();
  await tx.executeDirectly(
    `CREATE TYPE mood AS ENUM ('so so', 'fine'); CREATE DOMAIN big AS bigint`,
  );
  await assertStored(tx, "mood", ["fine"]);
  await assertStored(tx, "mood[]", [["so so", "fine", null], []]);
  await assertStored(tx, "big[]", [[[1], [2n ** 60n]]]);
});

postgresTest(
  "another client's change of a column's type does not alter what is stored",
  async (db, database) => {
    const migrator = await database.connect();
    const changes = [
      ["REAL", 1, "NUMERIC", "1234567.89"],
      ["DATE", "2020-01-01", "TIMESTAMP", PlainDateTime.from("2020-01-01T12:34")],
      ["INTEGER", 1, "TEXT", "007"],
      ["INTEGER", 1, "BIGINT", 2 ** 40],
    ] as const;
    for (const [before, first, after, value] of changes) {
      for (const many of [false, true]) {
        await migrator.executeDirectly(`DROP TABLE IF EXISTS t; CREATE TABLE t(v ${before})`);
        const text = `INSERT INTO t /* ${crypto.randomUUID()} */ VALUES (?)`;
        const insert = (value: unknown) =>
          many ? db.executeMany(text, [[value]]) : db.execute(text, [value]);
        await insert(first);
        await migrator.executeDirectly(`DELETE FROM t; ALTER TABLE t ALTER v TYPE ${after}`);
        await insert(value);
        assertSame(await column(migrator, "SELECT v FROM t"), [value]);
      }
    }
  },
);

contractTest("a time that was read back finds its row", async (db, database) => {
  await db.execute(
    database.translate("CREATE TABLE t(at TIMESTAMP, made TIMESTAMPTZ DEFAULT CURRENT_TIMESTAMP)"),
  );
  await db.execute("INSERT INTO t(at) VALUES (?)", [new Date()]);
  const [row] = await db.queryArrays("SELECT at, made FROM t");
  assert.deepEqual(await column(db, "SELECT 1 FROM t WHERE at = ? AND made = ?", row), [1]);
});

contractTest(
  "a value is taken as it is at the call, and is checked all the way down",
  async (db, database) => {
    await db.execute(database.translate("CREATE TABLE t(b BYTEA, j JSON, n NUMERIC(9, 8))"));
    const [bytes, list] = [new Uint8Array(1), [0]];
    const sets = [1, 2].values().map((
      value,
    ) => [bytes.fill(value), list.fill(value), "0.00000001"]);
    await db.executeMany("INSERT INTO t VALUES (?, ?, ?)", sets);
    assert.deepEqual(
      await db.queryArrays("SELECT * FROM t"),
      [1, 2].map((value) => [Uint8Array.of(value), [value], "0.00000001"]),
    );
    await assert.rejects(db.query("SELECT ?", [{ a: [new Set()] }]), /a Set has no SQL value/);
    await assert.rejects(db.query("SELECT ?", [Object.assign(list, { 0: list })]), /holds itself/);
  },
);
