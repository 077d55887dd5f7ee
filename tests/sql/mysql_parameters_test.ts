// MySQL keeps a type for each parameter of a compiled statement, and converts values to it.
import assert from "node:assert/strict";
import { assertSame, column, mysqlTest } from "./databases.ts";

const INSERT = "INSERT INTO t VALUES (?)";

mysqlTest("a value is not converted to the type of one that was sent before", async (db) => {
  const values = [null, 1, "007", 1.5, 2n ** 64n - 1n, "1e3", -1, null, 10n ** 30n + 1n, "a", 2];
  const texts = values.map((value) => value === null ? null : String(value));
  await db.execute("CREATE TABLE t(v TEXT)");
  await db.executeMany(INSERT, values.map((value) => [value]));
  for (const value of values) await db.insertMany("t", ["v"], [[value]]);
  assert.deepEqual(await column(db, "SELECT v FROM t"), [...texts, ...texts]);
  const count = async (value: unknown) =>
    (await db.query("SELECT v FROM t WHERE v = ?", [value])).length;
  assert.deepEqual([await count(7), await count("7"), await count("b")], [2, 0, 0]);
  for (const value of [1, "a", 1.5, 2n ** 60n + 1n]) {
    assert.deepEqual(await column(db, "SELECT ?", [value]), [value]);
  }
});

mysqlTest("a malformed string does not change how later ones are read", async (db) => {
  const cases = [
    ["BIGINT", ["1e300", "abc"], "9007199254740993"],
    ["DECIMAL(20, 2)", ["1e-300", ""], "123456789012345678.91"],
    ["TIME(1)", ["2020-01-01 01:01:01", "abc"], "10:11:12.5"],
  ] as const;
  for (const [type, malformed, value] of cases) {
    for (const first of malformed) {
      await db.executeDirectly(`DROP TABLE IF EXISTS t; CREATE TABLE t(id INTEGER, v ${type})`);
      // A fraction for the integer makes the server choose all the types again, from the values.
      const insert = (value: string) => db.execute("INSERT INTO t VALUES (?, ?)", [1.5, value]);
      const find = (value: string) =>
        column(db, "SELECT CAST(v AS CHAR) FROM t WHERE id > ? AND v = ?", [0.5, value]);
      await Promise.allSettled([insert(first), find(first), db.execute("DELETE FROM t")]);
      await insert(value);
      assert.deepEqual(await find(value), [value], `${type} after ${first}`);
    }
  }
});

mysqlTest("a value is not converted to the type that its column had", async (_, database) => {
  const pool = database.pool();
  await using db = await pool.acquire();
  const changes = [
    ["INTEGER", "01", "TEXT", "007"],
    ["DOUBLE", "1.5", "DECIMAL(20)", "12345678901234567891"],
    ["DATE", "2020-01-01", "TIME(1)", Temporal.PlainTime.from("10:11:12.5")],
  ] as const;
  for (const [kind, changer] of [["TABLE", pool], ["TEMPORARY TABLE", db]] as const) {
    for (const [before, first, after, value] of changes) {
      await changer.execute(`CREATE ${kind} t(v ${before})`);
      await db.execute(INSERT, [first]);
      await changer.executeDirectly(`DROP ${kind} t; CREATE ${kind} t(v ${after})`);
      await db.execute(INSERT, [value]);
      assertSame(await column(db, "SELECT v FROM t"), [value]);
      await changer.execute(`DROP ${kind} t`);
    }
  }
});

mysqlTest("a value stays whole after another client changes its column", async (db, database) => {
  const migrator = await database.connect();
  const moment = Temporal.PlainDateTime.from("2020-01-02T03:04:05.5");
  const changes = [
    ["INTEGER", "007", "TEXT", "007"],
    ["INTEGER", "1", "DECIMAL(4, 2)", "1.25"],
    ["DECIMAL(4, 2)", "1e1", "TEXT", "1e1"],
    ["DOUBLE", "1.5", "TEXT", "1.50"],
    ["DOUBLE", "1.5", "DECIMAL(20)", "12345678901234567891"],
    ["DATE", moment, "DATETIME(1)", moment],
    ["INTEGER", Uint8Array.of(0x31), "BLOB", Uint8Array.of(0x30, 0x37)],
  ] as const;
  for (const [index, [before, first, after, value]] of changes.entries()) {
    const insert = `INSERT INTO t${index} VALUES (?)`;
    await migrator.execute(`CREATE TABLE t${index}(v ${before})`);
    await db.execute(insert, [first]);
    await migrator.executeDirectly(
      `DELETE FROM t${index}; ALTER TABLE t${index} MODIFY v ${after}`,
    );
    await db.executeMany(insert, [[value], [value]]);
    assertSame(await column(db, `SELECT v FROM t${index}`), [value, value]);
  }
});

mysqlTest("a column that another client made UTF-8 takes any text", async (db, database) => {
  await db.execute("CREATE TABLE t(v TEXT) CHARACTER SET latin1");
  await db.execute(INSERT, ["é"]);
  await (await database.connect()).execute("ALTER TABLE t CONVERT TO CHARACTER SET utf8mb4");
  await db.execute(INSERT, ["😀"]);
  assert.deepEqual(await column(db, "SELECT v FROM t"), ["é", "😀"]);
});
