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

mysqlTest("a value is not converted to the type that its column had", async (_, database) => {
  const pool = database.pool();
  await using db = await pool.acquire();
  const changes = [
    ["INTEGER", "1", "TEXT", "007"],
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

mysqlTest("a column that another client made UTF-8 takes any text", async (db, database) => {
  await db.execute("CREATE TABLE t(v TEXT) CHARACTER SET latin1");
  await db.execute(INSERT, ["é"]);
  await (await database.connect()).execute("ALTER TABLE t CONVERT TO CHARACTER SET utf8mb4");
  await db.execute(INSERT, ["😀"]);
  assert.deepEqual(await column(db, "SELECT v FROM t"), ["é", "😀"]);
});
