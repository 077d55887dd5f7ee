// Arrays as IN lists, the checks of their elements, and objects that stand for a text.
import assert from "node:assert/strict";
import { type Queryable, sql, where } from "../../sql/mod.ts";
import { column, contractTest, sqliteTest } from "./databases.ts";

async function addUsers(db: Queryable): Promise<void> {
  await db.execute("CREATE TABLE u(id INTEGER PRIMARY KEY, name VARCHAR(9), born DATE)");
  await db.execute(
    "INSERT INTO u VALUES (1, 'a', '2001-01-01'), (2, 'b', '2002-02-02'), (3, 'c', NULL)",
  );
}
const ids = (db: Queryable, test: string, params: unknown[]) =>
  column(db, `SELECT id FROM u WHERE ${test} ORDER BY id`, params);

contractTest("an array that is the whole of an IN list is that list", async (db) => {
  await addUsers(db);
  assert.deepEqual(await ids(db, "id > ? AND id in( ? ) AND id < ?", [1, [1, 2, 3], 3]), [2]);
  assert.deepEqual(await ids(db, "id IN (?) OR u.name /* c */ IN (?)", [[1], ["c", "?"]]), [1, 3]);
  assert.deepEqual(await ids(db, "born IN (?)", [[Temporal.PlainDate.from("2002-02-02")]]), [2]);
  assert.deepEqual(await ids(db, "lower(name) IN (?) AND id IN (?)", [["a", "b"], 2]), [2]);
  assert.deepEqual(await ids(db, "id NOT IN (?)", [[1, null]]), []);
  const beside = where("id", "!=", [7, 1]);
  assert.deepEqual(await ids(db, `${beside} AND name IN (?)`, [beside, ["a", "b"]]), [2]);
  const { rowCount } = await db.execute(sql`DELETE FROM u WHERE name NOT IN (${["a", "b"]})`);
  assert.equal(rowCount, 1);
});

contractTest("no value is in an empty list, not even NULL", async (db) => {
  await addUsers(db);
  assert.deepEqual(await ids(db, "born IN (?)", [[]]), []);
  assert.deepEqual(await ids(db, "born NOT IN (?)", [[]]), [1, 2, 3]);
  assert.deepEqual(await ids(db, "NOT id IN (?) AND id > ?", [[], 2]), [3]);
});

contractTest("lists work in prepared statements, batches and cursors", async (db) => {
  await addUsers(db);
  const text = "SELECT id FROM u WHERE name IN (?) ORDER BY id";
  using prepared = await db.prepare(text);
  assert.deepEqual(await prepared.query([["a", "c"]]), [{ id: 1 }, { id: 3 }]);
  for (const options of [{}, { type: "dynamic", key: "id" }] as const) {
    await using cursor = await db.cursor(text, [["b", "c"]], options);
    assert.deepEqual(await Array.fromAsync(cursor), [{ id: 2 }, { id: 3 }]);
  }
  const sets = [[["a", "x"]], [[]], ["b"]];
  assert.equal((await db.executeMany("DELETE FROM u WHERE name IN (?)", sets)).rowCount, 2);
});

contractTest("a list that is nested or too long is refused", async (db) => {
  await addUsers(db);
  await assert.rejects(ids(db, "name NOT IN (?)", [[["a"]]]), /cannot hold an array/);
  await assert.rejects(ids(db, "id IN (?)", [Array(70_000).fill(1)]), /70000 parameters/);
});

contractTest("beside a column of JSON or arrays, an array is one value", async (db) => {
  await db.execute("CREATE TABLE u(id INTEGER, doc JSONB, tags TEXT[])");
  await db.execute("INSERT INTO u VALUES (1, ?, ?), (2, '1', ?)", [[1, 2], ["a", "b"], ["a"]]);
  assert.deepEqual(await ids(db, "doc IN (?)", [[1, 2]]), [1]);
  assert.deepEqual(await ids(db, `u."tags" NOT IN (?) AND id IN (?)`, [["a", "b"], [1, 2]]), [2]);
  assert.deepEqual(await ids(db, "doc IS NOT NULL AND 1 + id IN (?)", [[3, 4]]), [2]);
  assert.deepEqual(await ids(db, "doc ->> 1 IS NOT NULL AND '' || (doc ->> 1) IN (?)", [["2"]]), [
    1,
  ]);
  const one = where("tags", "in", [["a"]]);
  assert.deepEqual(await ids(db, `${one}`, [one]), [2]);
}, ["sqlite", "postgres"]);

contractTest("an array's elements get the checks of a lone value", async (db) => {
  const refusals: [unknown, RegExp][] = [
    [[1, undefined], /holds undefined/],
    [Array(2), /holds undefined/],
    [[["a\0"]], /NUL/],
    [["\ud800"], /surrogate/],
    [[new Date(NaN)], /Date is invalid/],
    [[() => {}], /a function has no SQL value/],
    [[new Map()], /a Map has no SQL value/],
    [[{ toJSON: () => "\0" }], /NUL/],
  ];
  for (const [value, message] of refusals) {
    await assert.rejects(db.query("SELECT ?", [value]), message);
  }
});

sqliteTest("NaN is refused in an array too", async (db) => {
  await assert.rejects(db.query("SELECT ?", [[[NaN]]]), /NaN/);
});

contractTest("an object whose toJSON gives a string is that text", async (db) => {
  await db.execute("CREATE TABLE t(s TEXT, moment TIMESTAMP NULL)");
  const day = { toJSON: () => "2020-01-02 03:04:05" };
  await db.execute("INSERT INTO t VALUES (?, ?)", [new URL("https://example.com/a"), day]);
  await db.insertMany("t", ["s", "moment"], [[day, day]]);
  assert.deepEqual(await column(db, "SELECT s FROM t WHERE moment = ? ORDER BY s", [day]), [
    "2020-01-02 03:04:05",
    "https://example.com/a",
  ]);
  assert.deepEqual(await column(db, "SELECT count(*) FROM t WHERE s IN (?)", [[day]]), [1]);
});
