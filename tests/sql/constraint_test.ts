import assert from "node:assert/strict";
import * as fc from "fast-check";
import { and, type Constraint, not, type Operator, or, sql, where } from "../../sql/mod.ts";
import { column, contractTest } from "./databases.ts";

type Value = number | null;
/** SQL's logic, in which null is unknown. */
type Truth = boolean | null;
interface Tree {
  constraint: Constraint;
  holds(row: Record<string, Value>): Truth;
}

const VALUES = [null, 0, 1, 2];
const ROWS = VALUES.flatMap((a) => VALUES.map((b) => ({ a, b }))).map((row, id) => ({
  id,
  ...row,
}));
const all = (truths: Truth[]) =>
  truths.includes(false) ? false : truths.includes(null) ? null : true;
const negate = (truth: Truth) => truth === null ? null : !truth;
const ORDERINGS: Record<string, (left: number, right: number) => boolean> = {
  "<": (left, right) => left < right,
  "<=": (left, right) => left <= right,
  ">": (left, right) => left > right,
  ">=": (left, right) => left >= right,
};

function isMember(cell: Value, list: Value[], negated: boolean): Truth {
  if (list.length === 0) return negated && cell !== null;
  if (cell === null && !list.includes(null)) return null;
  return list.includes(cell) !== negated;
}

const name = fc.constantFrom("a", "b");
const value = fc.constantFrom(...VALUES);
const { tree } = fc.letrec<{ tree: Tree }>((tie) => ({
  tree: fc.oneof(
    { maxDepth: 4 },
    fc.tuple(name, fc.constantFrom(...Object.keys(ORDERINGS)), value).map((
      [name, operator, value],
    ): Tree => ({
      constraint: where(name, operator as Operator, value),
      holds: (row) =>
        row[name] === null || value === null ? null : ORDERINGS[operator]!(row[name]!, value),
    })),
    fc.tuple(
      name,
      fc.constantFrom("=", "in", "!=", "<>", "NOT IN"),
      fc.oneof(value, fc.array(value, { maxLength: 3 })),
    )
      .map(([name, operator, value]): Tree => ({
        constraint: where(name, operator, value),
        holds: (row) => isMember(row[name]!, [value].flat(), operator !== "=" && operator !== "in"),
      })),
    fc.array(tie("tree"), { maxLength: 3 }).map((trees): Tree => ({
      constraint: and(...trees.map(({ constraint }) => constraint)),
      holds: (row) => all(trees.map(({ holds }) => holds(row))),
    })),
    fc.array(tie("tree"), { maxLength: 3 }).map((trees): Tree => ({
      constraint: or(...trees.map(({ constraint }) => constraint)),
      holds: (row) => negate(all(trees.map(({ holds }) => negate(holds(row))))),
    })),
    tie("tree").map(({ constraint, holds }): Tree => ({
      constraint: not(constraint),
      holds: (row) => negate(holds(row)),
    })),
  ),
}));

contractTest("random constraints choose the rows that SQL's logic does", async (db) => {
  await db.execute("CREATE TABLE t(id INTEGER, a INTEGER, b INTEGER)");
  await db.insertMany("t", ["id", "a", "b"], ROWS);
  await fc.assert(
    fc.property(tree, async ({ constraint, holds }) => {
      const expected = ROWS.filter((row) => holds(row) === true).map(({ id }) => id);
      const text = `SELECT id FROM t WHERE id >= ? AND ${constraint} ORDER BY id LIMIT ?`;
      assert.deepEqual(await column(db, text, [0, constraint, 99]), expected);
      const nested = await db.queryArrays(sql`SELECT id FROM t WHERE ${constraint} ORDER BY id`);
      assert.deepEqual(nested.flat(), expected);
    }),
    { seed: 9, numRuns: 200 },
  );
});

contractTest("where() takes any number of comparisons, and refuses part of one", async (db) => {
  await db.execute("CREATE TABLE t(id INTEGER, a INTEGER, b INTEGER)");
  await db.insertMany("t", ["id", "a", "b"], ROWS);
  const both = where("a", "=", 1, "b", "in", [2, null], "id", ">", 8);
  assert.deepEqual(await column(db, `SELECT id FROM t WHERE ${both}`, [both]), [11]);
  assert.throws(() => where("a", "=", 1, "b", "="), /received 5 arguments/);
  assert.throws(() => where("a", "in", 1, 2), /received 4 arguments/);
});

contractTest("a constraint's text needs no constraint among the parameters", async (db) => {
  await db.executeDirectly("CREATE TABLE t(s TEXT); INSERT INTO t VALUES ('a_'), ('ab'), (NULL)");
  await db.executeDirectly(`DELETE FROM t WHERE ${where("s", "=", null)}`);
  const { text, params } = where("s", "not like", "a\\_");
  assert.deepEqual(await column(db, `SELECT s FROM t WHERE ${text}`, [...params]), ["ab"]);
  assert.deepEqual(await column(db, "SELECT count(*) FROM t"), [2]);
});

contractTest("SQL in a name, an operator or a value never changes the statement", async (db) => {
  const hostile = [`a" = 1 OR "1`, "a; DROP TABLE t; --", "'?'", "/*", "$1", "\\"];
  await db.execute(
    sql`CREATE TABLE t(${sql.join(hostile.map((name) => sql`${sql.identifier(name)} TEXT`))})`,
  );
  await db.insertMany("t", hostile, [hostile, hostile.map(() => "plain")]);
  for (const text of hostile) {
    const constraint = where(text, "=", text);
    assert.deepEqual(await column(db, `SELECT count(*) FROM t WHERE ${constraint}`, [constraint]), [
      1,
    ]);
    assert.throws(() => where("a", `= 1 OR ${text}` as Operator, 1), /operator must be one of/);
  }
  assert.throws(() => where("a", "=", undefined), /undefined/);
  assert.throws(() => where("a", "=", [1, undefined]), /undefined/);
  assert.throws(() => where("a", "<", [1]), /does not take a list/);
  assert.throws(() => where({ text: "1", params: [] }, "=", 1), /Cannot quote name/);
  assert.throws(() => and("1 = 1" as never), /expected a constraint/);
});

contractTest("expressions, subqueries, qualified names and patterns work", async (db) => {
  await db.executeDirectly(
    "CREATE TABLE t(n INTEGER, s TEXT); INSERT INTO t VALUES (1, '50%'), (2, '50 Up')",
  );
  const matches = async (constraint: Constraint) =>
    (await db.queryArrays(sql`SELECT n FROM t WHERE ${constraint} ORDER BY n`)).flat();
  assert.deepEqual(await matches(where(sql`n + ${1}`, "=", 3)), [2]);
  assert.deepEqual(await matches(where("t.n", "<", sql`length(s) - 2`)), [2]);
  assert.deepEqual(await matches(where("n", "not in", sql`SELECT min(n) FROM t`)), [2]);
  assert.deepEqual(await matches(where("s", "like", "50\\%")), [1]);
  assert.deepEqual(await matches(where("s", "ilike", "%uP")), [2]);
  assert.deepEqual(await matches(and(sql`n = 1 OR n = 2`, where("s", "not like", "%Up"))), [1]);
  assert.deepEqual(
    await matches(or(...Array.from({ length: 3_000 }, (_, at) => where("n", "=", at + 2)))),
    [2],
  );
  await assert.rejects(
    matches(where("n", "in", Array.from({ length: 100_000 }, (_, at) => at))),
    /100000 parameters/,
  );
});
