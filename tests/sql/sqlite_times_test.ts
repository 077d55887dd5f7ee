// Comparisons of the times that other programs have written into SQLite.
import assert from "node:assert/strict";
import { timeSpellings } from "../../sql/drivers/sqlite/time_spellings.ts";
import { sql } from "../../sql/mod.ts";
import { comparison } from "../../sql/text/constraint.ts";
import { sqliteTest } from "./databases.ts";

/** For each type, values in their order, each in several spellings. */
const VALUES: Record<string, string[][]> = {
  date: [["2016-07-03"], ["2016-07-04", "2016-07-04 00:00:00", "2016-07-04T00:00:00.000Z"]],
  time: [["09:30", "09:30:00", "09:30:00.000"], ["09:30:00.5", "09:30:00.50"], ["10:00"]],
  timestamp: [
    ["2016-07-03T23:59:59.9999999"],
    ["2016-07-04", "2016-07-04 00:00:00", "2016-07-04T00:00", "2016-07-04 00:00:00.000+00:00"],
    ["2016-07-04T08:00:05Z", "2016-07-04 08:00:05"],
    ["2016-07-04 08:00:05.25", "2016-07-04T08:00:05.250"],
    ["2016-07-04 09:00"],
  ],
  timestamptz: [
    ["0000-01-01 00:00:00"],
    ["2016-07-04 01:00:00+05:30", "2016-07-03 19:30:00"],
    ["2016-07-04", "2016-07-03T16:00-08", "2016-07-04T00:00:00Z"],
    ["2016-07-03 23:00:00-02:00"],
    ["9999-12-31 23:59:59"],
  ],
};
const HOLDS: Record<string, (difference: number) => boolean> = {
  "=": (difference) => difference === 0,
  "!=": (difference) => difference !== 0,
  "<": (difference) => difference < 0,
  "<=": (difference) => difference <= 0,
  ">": (difference) => difference > 0,
  ">=": (difference) => difference >= 0,
};

for (const [type, values] of Object.entries(VALUES)) {
  sqliteTest(`every spelling of a ${type} compares as its value, by the index`, async (db) => {
    await db.executeDirectly(`CREATE TABLE t(rank INT, at ${type}); CREATE INDEX by_at ON t(at)`);
    const rows = values.flatMap((texts, rank) => texts.map((at) => ({ rank, at })));
    await db.insertMany("t", ["rank", "at"], [...rows, { rank: -1, at: null }]);
    const spellings = timeSpellings(type)!;
    const select = (operator: string, value: unknown) => {
      const test = comparison(["at", operator, value], () => ({ expression: sql`at`, spellings }));
      return sql`SELECT rank FROM t WHERE ${test} ORDER BY ${spellings.canonical(sql`at`)}`;
    };
    const found = async (operator: string, value: unknown) =>
      (await db.queryArrays(select(operator, value))).flat();
    const ranks = rows.map(({ rank }) => rank);
    const read = await db.query<{ at: unknown }>("SELECT at FROM t WHERE rank >= 0 ORDER BY rowid");

    for (const [index, { rank, at }] of rows.entries()) {
      for (const [operator, holds] of Object.entries(HOLDS)) {
        const expected = ranks.filter((other) => holds(other - rank));
        for (const value of [read[index]!.at, at, sql`${at}`]) {
          assert.deepEqual(await found(operator, value), expected, `${operator} ${at}`);
        }
      }
    }
    const many = Array(70).fill(read.map(({ at }) => at)).flat();
    assert.deepEqual(await found("in", [...many, null]), [-1, ...ranks]);
    assert.deepEqual(await found("not in", many), []);
    for (const operator of ["=", "<", ">="]) {
      const plan = await db.query(sql`EXPLAIN QUERY PLAN ${select(operator, read[0]!.at)}`);
      assert.match(JSON.stringify(plan), /SEARCH t USING INDEX by_at/);
    }
  });
}
