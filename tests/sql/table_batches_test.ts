// Many rows in one statement are stored as each would be alone, however they are sent.
import assert from "node:assert/strict";
import { type ColumnDefinition, defineTable } from "../../sql/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { assertSame, contractTest, postgresTest } from "./databases.ts";

type Sample = [declared: string, type: NonNullable<ColumnDefinition["type"]>, ...values: unknown[]];

const SAMPLES: Sample[] = [
  ["TEXT", "string", "", "NULL", ' a,"b" \\ {c} ', "é\n", 5, true, { a: 1 }, new URL("x:y")],
  ["CHAR(3)", "string", "a"],
  ["BIT(3)", "string", "101"],
  ["mood", "string", "so, so"],
  ["short", "string", "ab"],
  ["BOX", "string", "(1,1),(0,0)"],
  ["INTERVAL", "string", "1 day"],
  ["JSONB", "string", "1", { a: [1] }, new URL("x:y")],
  ["JSON", "json", "text", [1, null], { a: '"' }, 2n ** 60n],
  ["BIGINT", "int64", 2n ** 62n, -1],
  ["FLOAT8", "double", Math.PI, -0, NaN, -Infinity],
  ["NUMERIC(6, 2)", "decimal", "1.005", 2],
  ["BOOLEAN", "boolean", true, false],
  ["BYTEA", "bytes", new Uint8Array([0, 92, 34]), new Uint8Array()],
  ["DATE", "date", Temporal.PlainDate.from("-000044-03-15"), new Date(0)],
  ["TIMESTAMPTZ", "timestamptz", Temporal.Instant.from("2026-01-02T03:04:05.678901Z"), new Date(1)],
];

function tableOf(samples: readonly Sample[]) {
  const columns = Object.fromEntries(samples.map(([, type], at) => [`c${at}`, { type }]));
  return {
    // PostgreSQL has a type of this name too.
    table: defineTable({
      name: "line",
      columns: { ...columns, id: { type: "int", primaryKey: true } },
    }),
    create: `CREATE TABLE line(id INTEGER PRIMARY KEY, ${
      samples.map(([sql], at) => `c${at} ${sql}`)
    })`,
    rows: Array.from({ length: 20 }, (_, row) => ({
      ...Object.fromEntries(
        samples.map(([, , ...values], at) => [`c${at}`, values[row % 10] ?? null]),
      ),
      id: 20 - row,
    })),
  };
}

contractTest("rows that are sent as arrays keep their values and their order", async (db) => {
  const { table, create, rows } = tableOf(SAMPLES);
  await db.executeDirectly(
    `CREATE TYPE mood AS ENUM ('so, so'); CREATE DOMAIN short AS VARCHAR(2); ${create}`,
  );
  const alone = [];
  for (const row of rows) alone.push(await table.on(db).insert(row));
  await table.on(db).search("id", ">", 10).delete();
  using log = captureLog();
  assertSame(await table.on(db).upsert(rows), alone);
  assert.ok(log.records.some(({ message }) => message.includes("unnest(")));
  for (const tooLong of [{ c1: "abcd" }, { c2: "1" }, { c4: "abc" }]) {
    await assert.rejects(
      table.on(db).upsert(rows.map((row) => ({ ...row, ...tooLong }))),
      /too long|length/,
    );
  }
}, ["postgres"]);

postgresTest("a column of arrays takes many rows, whatever its definition calls it", async (db) => {
  const samples: Sample[] = [["INT[]", "array", [1, 2]], ["INT[]", "string", "{1}"], [
    "INT[]",
    "string",
  ]];
  for (const sample of samples) {
    const { table, create, rows } = tableOf([sample]);
    await db.executeDirectly(`DROP TABLE IF EXISTS line; ${create}`);
    assert.equal((await table.on(db).insertMany(rows)).length, rows.length);
  }
});

postgresTest(
  "many rows lose nothing to the type that a column had before",
  async (db, database) => {
    const { table, create, rows } = tableOf([["REAL", "double", Math.PI]]);
    await db.execute(create);
    for (let run = 0; run < 3; run++) await table.on(db).upsert(rows);
    await (await database.connect()).execute("ALTER TABLE line ALTER c0 TYPE FLOAT8");
    assert.deepEqual(await table.on(db).upsert(rows), rows);
  },
);
