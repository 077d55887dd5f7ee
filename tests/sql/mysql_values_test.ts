// Values on a server whose defaults are latin1, no strict mode and a time zone of +05:30.
import assert from "node:assert/strict";
import { type Connection, defineTable, sql, where } from "../../sql/mod.ts";
import { runDeno } from "../support/run.ts";
import { assertSame, column, isMariaDb, mysqlTest, rejection } from "./databases.ts";

const { Instant, PlainDate, PlainDateTime, PlainTime } = Temporal;

/** Stores values, and reads them back in each way that has a decoder or a buffer of its own. */
async function assertStored(db: Connection, type: string, values: unknown[], expected = values) {
  await db.executeDirectly(`DROP TABLE IF EXISTS t; CREATE TABLE t(id INTEGER, v ${type})`);
  await db.insertMany("t", ["id", "v"], values.entries());
  await assertRead(db, expected);
}

async function assertRead(db: Connection, expected: unknown[]): Promise<void> {
  const select = "SELECT v FROM t ORDER BY id";
  assertSame(await column(db, select), expected);
  for (const type of ["forward", "static"] as const) {
    await using cursor = await db.cursor(select, { type });
    assertSame((await Array.fromAsync(cursor)).map(({ v }) => v), expected);
  }
  // A CALL without parameters gives its rows as text.
  await db.executeDirectly(`DROP PROCEDURE IF EXISTS p; CREATE PROCEDURE p() ${select}`);
  assertSame(await column(db, "CALL p()"), expected);
}

mysqlTest("integers of every width and sign come back exactly", async (db) => {
  for (const [type, bits] of Object.entries({ TINYINT: 8, SMALLINT: 16, MEDIUMINT: 24, INT: 32 })) {
    await assertStored(db, type, [-(2 ** (bits - 1)), -1, 2 ** (bits - 1) - 1]);
    await assertStored(db, `${type} UNSIGNED`, [0, 2 ** bits - 1]);
  }
  await assertStored(db, "BIGINT UNSIGNED", [2 ** 53 - 1, 2n ** 63n, 2n ** 64n - 1n]);
  assert.deepEqual(await column(db, "SELECT id FROM t WHERE v = ?", [2n ** 64n - 1n]), [2]);
  await assertStored(db, "BIGINT", [1 - 2 ** 53, -(2 ** 32), -(2 ** 32) - 1, -(2n ** 53n) - 1n]);
  await assertStored(db, "INT(4) ZEROFILL", [7]);
  await assertStored(db, "YEAR", [1901, 2155]);
});

mysqlTest("bits, booleans, decimals and floats come back exactly", async (db) => {
  await assertStored(db, "BIT(64)", [0, 258, 2n ** 64n - 1n]);
  await assertStored(db, "BIT(1)", [true, false]);
  await assertStored(db, "TINYINT(1)", [true, false, 2, -1]);
  const [one, type] = await isMariaDb(db) ? [true, "boolean"] : [1, "tinyint unsigned"];
  await assertStored(db, "TINYINT(1) UNSIGNED", [one]);
  assert.equal((await db.catalog.columns({ table: "t", column: "v" }))[0]!.type, type);
  const digits = `${"9".repeat(35)}.${"0".repeat(29)}1`;
  await assertStored(db, "DECIMAL(65, 30)", [digits, `-${digits}`]);
  await assertStored(db, "DECIMAL(65)", [10n ** 64n + 1n], [`1${"0".repeat(63)}1`]);
  await assertStored(db, "FLOAT", [0.1, -2.5, 1e10]);
  await db.execute("UPDATE t SET v = 16777215");
  assert.deepEqual(await column(db, "SELECT DISTINCT v FROM t"), [16_777_215]);
});

mysqlTest("text, bytes and JSON come back exactly", async (db) => {
  await assertStored(db, "TEXT", ["😀".repeat(40), "😀".repeat(41), "x".repeat(251)]);
  await assertStored(db, "TEXT CHARACTER SET latin1", ["café €"]);
  await assertStored(db, "VARBINARY(9)", [Uint8Array.of(0, 0xfb, 0xfe, 0xff), new Uint8Array()]);
  await assertStored(db, "ENUM('b', 'é')", ["é"]);
  await assertStored(db, "JSON", [{ id: 2n ** 63n, text: "😀\\" }, [null]]);
  await assertStored(db, "TEXT", [new URL("https://a.example/")], ["https://a.example/"]);
});

mysqlTest("the character set stays UTF-8, whatever a statement sets", async (db) => {
  for (const setting of ["NAMES latin1", "NAMES utf8mb3", "character_set_results = NULL"]) {
    await db.execute(`SET ${setting}`);
    assert.deepEqual(await db.queryArrays("SELECT ?, '😀', CHAR_LENGTH(?)", ["é😀", "é😀"]), [
      ["é😀", "😀", 2],
    ]);
  }
});

mysqlTest("times that Temporal cannot hold come back as they are stored", async (db) => {
  await assertStored(db, "DATE", ["0000-00-00", "2020-00-00", PlainDate.from("9999-12-31")]);
  await assertStored(db, "DATETIME", ["0000-00-00 00:00:00", "2020-01-00 10:00:00"]);
  await assertStored(db, "DATETIME(3)", [
    "0000-00-00 00:00:00.000",
    PlainDateTime.from("2020-01-01"),
  ]);
  await assertStored(db, "TIMESTAMP NULL", ["0000-00-00 00:00:00"]);
  await assertStored(db, "TIME(2)", ["-00:00:01.50", "838:59:59.00", PlainTime.from("00:00")]);
});

mysqlTest(
  "an instant is the same in any zone of the server, the session and the process",
  async (db, database) => {
    const instant = Instant.from("2024-11-03T08:30:00.000001Z");
    await assertStored(db, "TIMESTAMP(6) NULL", [instant]);
    assert.deepEqual(await column(db, "SELECT UNIX_TIMESTAMP(v) FROM t"), ["1730622600.000001"]);
    const east = await database.connect({}, `${database.url}?timezone=+13:00`);
    await db.execute("SET time_zone = '-09:30'");
    for (const session of [db, east]) {
      await assertRead(session, [instant]);
      assert.deepEqual(await column(session, "SELECT id FROM t WHERE v = ?", [instant]), [0]);
    }
    await db.execute(
      "CREATE PROCEDURE moves() BEGIN SET time_zone = '+01:00'; SIGNAL SQLSTATE '45000'; END",
    );
    await rejection(db.execute("CALL moves()"), "other");
    await assertRead(db, [instant]);
    await db.execute("SET time_zone = 'SYSTEM'");
    await assert.rejects(db.query("SELECT v FROM t ORDER BY id"), /time_zone was set to SYSTEM/);
    await assert.rejects(db.query("SELECT ?", [instant]), /time_zone was set to SYSTEM/);
    assert.deepEqual(await column(db, "SELECT id FROM t"), [0]);

    const stdin = `
    import { connect } from "${import.meta.resolve("../../sql/mod.ts")}";
    await using db = await connect(Deno.args[0]);
    console.log(String(await db.queryArrays("SELECT v FROM t WHERE v > ?", [new Date(1730622600000)])));`;
    const env = { TZ: "America/Los_Angeles" };
    const { stdout, stderr } = await runDeno(["run", "--allow-net", "-", database.url], {
      stdin,
      env,
    });
    assert.equal(stdout, `${instant}\n`, stderr);
  },
);

mysqlTest("a value that would be cut or changed is refused", async (db) => {
  const misfits = {
    "VARCHAR(3)": "abcd",
    "TINYINT": 128,
    "INT UNSIGNED": -1,
    "INT": "12 apples",
    "DECIMAL(4, 2)": "100.00",
    "TEXT CHARACTER SET latin1": "😀",
    "DATE": "2020-02-30",
    "ENUM('a')": "b",
    "TIMESTAMP NULL": Instant.from("1960-01-01T00:00Z"),
    "VARCHAR(1)) ENGINE = MyISAM #": "ab",
  };
  for (const [type, value] of Object.entries(misfits)) {
    await db.executeDirectly(`DROP TABLE IF EXISTS t; CREATE TABLE t(v ${type})`);
    const error = await rejection(db.execute("INSERT INTO t VALUES (NULL), (?)", [value]), "other");
    // MySQL recodes a parameter before it knows the column.
    const isRecoded = error.code === "ER_IMPOSSIBLE_STRING_CONVERSION";
    assert.equal(error.column, isRecoded ? undefined : "v", error.message);
    if (type.includes("MyISAM")) continue;
    const rows = [[null], [null], [value], [null]];
    assert.equal((await rejection(db.insertMany("t", ["v"], rows), "other")).index, 2, type);
  }
  for (const value of [NaN, Infinity, 10n ** 65n, PlainDate.from("+010000-01-01")]) {
    await assert.rejects(db.query("SELECT ?", [value]), /parameter 1: MySQL/);
  }
  await db.execute("SET group_concat_max_len = 4");
  const joined = "SELECT GROUP_CONCAT(v) FROM (SELECT 'abc' AS v UNION SELECT 'def') AS two";
  for (const read of [() => db.query(joined), () => db.cursor(joined)]) {
    await assert.rejects(read, { code: "ER_CUT_VALUE_GROUP_CONCAT" });
  }
});

mysqlTest("a value past max_allowed_packet is refused, and the connection goes on", async (db) => {
  const [most] = await column(db, "SELECT @@max_allowed_packet") as number[];
  await db.execute("CREATE TABLE t(v LONGBLOB)");
  await assert.rejects(db.query("SELECT ?", [new Uint8Array(most!)]), /max_allowed_packet is/);
  const sizes = [200_000, most! - 1_000];
  await db.insertMany("t", ["v"], sizes.map((size) => [new Uint8Array(size)]));
  assert.deepEqual(await column(db, "SELECT LENGTH(v) FROM t"), sizes);
});

mysqlTest("a result tells matched rows and the generated id", async (db) => {
  await db.execute("CREATE TABLE t(id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY, v INTEGER)");
  const insert = "INSERT INTO t(v) VALUES (?), (1)";
  assert.deepEqual(await db.execute(insert, [1]), {
    rowCount: 2,
    rows: [],
    columns: [],
    insertId: 1,
  });
  assert.deepEqual(await db.execute("UPDATE t SET v = 1"), { rowCount: 2, rows: [], columns: [] });
  await db.execute(`ALTER TABLE t AUTO_INCREMENT = ${2n ** 63n + 1n}`);
  assert.equal((await db.executeMany(insert, [[2], [3]])).insertId, 2n ** 63n + 1n);
});

mysqlTest("an error names its constraint, its table and its column", async (db) => {
  await db.executeDirectly(`CREATE TABLE t(
    a INTEGER NOT NULL, b INTEGER, CONSTRAINT one UNIQUE (a), CONSTRAINT small CHECK (a < 9),
    CONSTRAINT parent FOREIGN KEY (b) REFERENCES t(a)); INSERT INTO t VALUES (1, NULL)`);
  const fail = (values: unknown[], kind: "unique" | "check" | "foreignKey" | "notNull") =>
    rejection(db.insertMany("t", ["a", "b"], [[2, 1], values]), kind)
      .then(({ constraint, table, column, index }) => [constraint, table, column, index]);
  const [ofKey, ofCheck] = await isMariaDb(db) ? [undefined, "t"] : ["t", undefined];
  assert.deepEqual(await fail([1, null], "unique"), ["one", ofKey, undefined, 1]);
  assert.deepEqual(await fail([9, null], "check"), ["small", ofCheck, undefined, 1]);
  assert.deepEqual(await fail([3, 7], "foreignKey"), ["parent", "t", undefined, 1]);
  assert.deepEqual(await fail([null, 1], "notNull"), [undefined, undefined, "a", 1]);
});

mysqlTest("our names are names, while a user's double quotes stay a string", async (db) => {
  await db.executeDirectly(
    "CREATE TABLE t(n TEXT); INSERT INTO t VALUES ('a'), ('5%'), ('5x'), (NULL)",
  );
  assert.deepEqual(await column(db, `SELECT "n" FROM t WHERE n = "a"`), ["n"]);
  for (const mode of ["", "NO_BACKSLASH_ESCAPES", "ANSI"]) {
    await db.execute("SET sql_mode = ?", [mode]);
    for (
      const test of [where("n", "=", "a"), where("t.n", "like", "5\\%"), where("n", "=", null)]
    ) {
      assert.equal((await db.query(`SELECT n FROM t WHERE ${test}`, [test])).length, 1);
      assert.equal((await db.query(sql`SELECT n FROM t WHERE ${test}`)).length, 1);
    }
  }
});

mysqlTest("a cursor's key may be a FLOAT or bytes, but no ENUM", async (db) => {
  await db.executeDirectly(
    `CREATE TABLE t(id INTEGER, f FLOAT, b VARBINARY(2), e ENUM('z', 'a', 'm'));
    INSERT INTO t VALUES (1, 0.1, X'00', 'z'), (2, 0.7, X'80', 'a'), (3, 1.1, X'FF', 'm')`,
  );
  for (const key of ["f", "b"]) {
    await using cursor = await db.cursor("SELECT * FROM t", { type: "dynamic", key });
    const moves = [cursor.next(), cursor.next(), cursor.next(), cursor.prior(), cursor.prior()];
    assert.deepEqual((await Promise.all(moves)).map(([row]) => row?.id), [1, 2, 3, 2, 1]);
  }
  await assert.rejects(db.cursor("SELECT * FROM t", { type: "dynamic", key: "e" }), /an ENUM/);
});

mysqlTest("a static cursor that outgrows its memory still scrolls", async (db) => {
  await db.execute("CREATE TABLE t(id INTEGER PRIMARY KEY)");
  await db.insertMany("t", ["id"], Array.from({ length: 2_500 }, (_, id) => [id]));
  const select =
    "SELECT id, REPEAT(SHA2(id, 256), 150) AS wide, SHA2(id, 256) AS narrow FROM t ORDER BY id";
  await using cursor = await db.cursor<{ id: number; wide: string; narrow: string }>(select, {
    type: "static",
  });
  const rows = [
    ...await cursor.last(2),
    ...await cursor.absolute(1_000, 20),
    ...await cursor.first(),
  ];
  assert.deepEqual([rows.length, rows[0]!.id, rows[21]!.id, rows[22]!.id], [23, 2_498, 1_019, 0]);
  assert.ok(rows.every(({ wide, narrow }) => wide === narrow.repeat(150)));
});

mysqlTest("an expression of a BIT is its number, or is refused", async (db) => {
  await db.executeDirectly(`CREATE TABLE t(one BIT(1), ten BIT(10), wide BIT(64), byte BIT(8));
    INSERT INTO t VALUES (1, 5, 18446744073709551615, 5);
    CREATE VIEW v AS SELECT COALESCE(ten) AS ten FROM t`);
  for (const form of ["MAX(#)", "COALESCE(#)", "GREATEST(#, #)", "(SELECT # FROM t)"]) {
    const list = ["one", "ten", "wide"].map((name) => form.replaceAll("#", name));
    assert.deepEqual(await db.queryArrays(`SELECT ${list} FROM t`), [[true, 5, 2n ** 64n - 1n]]);
  }
  assert.deepEqual(await column(db, "SELECT LAG(ten, 0) OVER (ORDER BY ten) FROM t"), [5]);
  assert.deepEqual(await column(db, "SELECT ten FROM v"), [5]);
  // The digit 5 is also the eight bits of 53.
  await assert.rejects(db.query("SELECT COALESCE(byte) FROM t"), /add \+ 0/);
  assert.deepEqual(await column(db, "SELECT COALESCE(byte) + 0 FROM t"), [5]);
  const recoded = () => column(db, "SELECT IF(one, wide, wide) FROM t");
  if (await isMariaDb(db)) assert.deepEqual(await recoded(), [2n ** 64n - 1n]);
  else await assert.rejects(recoded, /add \+ 0/);
  await assertStored(db, "BIT(8)", [53, 48]);
  for (const from of ["t", "(SELECT * FROM t) AS q", "(SELECT * FROM t LIMIT 9) AS q"]) {
    assert.deepEqual(await column(db, `SELECT v FROM ${from} ORDER BY v`), [48, 53]);
  }
});

mysqlTest("a load tells which row no partition takes", async (db) => {
  await db.execute("CREATE TABLE t(a INTEGER) PARTITION BY LIST (a) (PARTITION p VALUES IN (1))");
  assert.equal((await rejection(db.insertMany("t", ["a"], [[1], [2], [1]]), "other")).index, 1);
});

mysqlTest("ZEROFILL is only for show", async (db) => {
  await assertStored(db, "DECIMAL(6, 2) ZEROFILL", ["1.50", "0.00", "1000.01"]);
  await assertStored(db, "INTEGER ZEROFILL", [0, 42]);
});

mysqlTest("a constraint's list tells long decimals from their neighbours", async (db) => {
  const values = ["123456789012345678.91", "123456789012345678.92", "1.00"];
  await assertStored(db, "DECIMAL(20, 2)", values);
  const matching = (operator: "in" | "not in") =>
    db.queryArrays(
      sql`SELECT id FROM t WHERE ${where("v", operator, values.slice(1))} ORDER BY id`,
    );
  assert.deepEqual([await matching("in"), await matching("not in")], [[[1], [2]], [[0]]]);
});

mysqlTest("a typed table compares JSON, whether it is stored as JSON or as text", async (db) => {
  const columns = { id: { type: "int", primaryKey: true }, doc: { type: "json" } } as const;
  for (const name of ["json", "text"]) {
    await db.execute(`CREATE TABLE ${name}(id INTEGER PRIMARY KEY, doc ${name})`);
    const table = defineTable({ name, columns }).on(db);
    await table.insertMany([{ id: 1, doc: { a: 1 } }, { id: 2, doc: "a" }, { id: 3, doc: [1] }]);
    assert.equal(await table.search("doc", "in", [{ a: 1 }, "a"]).count(), 2, name);
    assert.equal(await table.search("doc", "!=", { a: 1 }).count(), 2, name);
  }
});
