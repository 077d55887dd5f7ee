// Values stay exact under a DBA's settings, domains, and other clients' changes to tables.
import assert from "node:assert/strict";
import { connect, type Queryable } from "../../sql/mod.ts";
import {
  administer,
  assertSame,
  column,
  POSTGRES_URL,
  postgresTest,
  uniqueName,
} from "./databases.ts";

Deno.test(
  "a role's settings are heeded, and change no value",
  { ignore: !POSTGRES_URL },
  async () => {
    const role = uniqueName();
    await using made = new AsyncDisposableStack();
    await administer(`CREATE ROLE ${role} LOGIN PASSWORD 'x';
    ALTER ROLE ${role} SET datestyle = 'SQL, DMY'; ALTER ROLE ${role} SET extra_float_digits = 0;
    ALTER ROLE ${role} SET client_encoding = 'LATIN1'; ALTER ROLE ${role} SET array_nulls = off;
    ALTER ROLE ${role} SET bytea_output = 'escape'`);
    made.defer(() => administer(`DROP ROLE ${role}`));
    const url = Object.assign(new URL(POSTGRES_URL), { username: role, password: "x" });
    url.searchParams.set("client_encoding", "LATIN1");
    const db = made.use(await connect(url));
    const check = async (on: Queryable) =>
      assertSame(
        await on.queryArrays(
          "SELECT ?::date, 0.1::float8 + 0.2, length(?), chr(233), ?::text[], '\\x5c00'::bytea",
          ["03/04/2020", "é😀", [null]],
        ),
        [[new Temporal.PlainDate(2020, 4, 3), 0.1 + 0.2, 2, "é", [null], Uint8Array.of(92, 0)]],
      );
    await check(db);
    const changes = ["DISCARD ALL", "RESET ALL", "SET datestyle = German", "SET NAMES 'WIN1252'"];
    for (const change of changes) {
      await db.execute(change);
      await db.transaction(check);
      await check(db);
    }
  },
);

postgresTest("arrays are written by the type under their domains", async (db) => {
  await db.executeDirectly(`
    CREATE DOMAIN document AS jsonb; CREATE DOMAIN deep AS document; CREATE DOMAIN blob AS bytea;
    CREATE DOMAIN numbers AS int[];
    CREATE TABLE t(a document, b deep, c blob[], d numbers, e numbers[], f document[], g box[])`);
  const bytes = [Uint8Array.of(0, 255)];
  const boxes = ["(1,1),(0,0)", "(3,3),(2,2)"];
  const row = [[], [1, "two"], bytes, [1, null], [[1], [2, 3]], [{ a: [1] }, 2], boxes];
  const insert = "INSERT INTO t VALUES (?, ?, ?, ?, ?, ?, ?)";
  await db.execute(insert, row);
  await db.execute(insert, row);
  await db.executeMany(insert, [row]);
  await db.insertMany("t", [..."abcdefg"], [row]);
  assertSame(await db.queryArrays("SELECT * FROM t"), [row, row, row, row]);
});

postgresTest("an array among other elements of a JSON array is JSON", async (db) => {
  const documents = [{ a: 1 }, [1, [2]], null];
  assert.deepEqual(await column(db, "SELECT ?::jsonb[]", [documents]), [documents]);
});

postgresTest("an object that stands for a string is quoted only as JSON", async (db) => {
  await db.execute("CREATE TABLE t(a text, b timestamptz, c jsonb, d text[])");
  const day = { toJSON: () => "2020-01-02T03:04:05.000Z" };
  const row = [day, day, day, [day]];
  await db.execute("INSERT INTO t VALUES (?, ?, ?, ?)", row);
  await db.insertMany("t", [..."abcd"], [row]);
  const text = day.toJSON();
  const stored = [text, Temporal.Instant.from(text), text, [text]];
  assertSame(await db.queryArrays("SELECT * FROM t"), [stored, stored]);
});

/** The old type, the new one, a value that fits the old, and one to send after the change. */
const CHANGES: [string, string, unknown, unknown][] = [
  ["date", "timestamp", "2020-01-02", "2020-01-02 03:04:05"],
  ["date[]", "timestamp[]", ["2020-01-02"], ["2020-01-02 03:04:05"]],
  ["date[]", "timestamp[]", "{2020-01-02}", `{"2020-01-02 03:04:05"}`],
  ["day", "timestamp", "2020-01-02", "2020-01-02 03:04:05"],
  ["timestamptz", "timestamp", "2020-01-02", "2020-01-02 03:04:05+09"],
  ["timestamp", "timestamptz", "2020-01-02", "2020-01-02 03:04:05+09"],
  ["real", "float8", 1, 0.1],
  ["float8", "numeric", 1, 0.1 + 0.2],
  ["numeric", "integer", 1, 1.5],
  ["numeric", "text", 1, "007"],
  ["int[]", "bigint[]", [1], [2 ** 40]],
  ["char(5)", "text", "a", "a  "],
  ["jsonb", "text", "1", '{"b":1,  "a":2}'],
  ["jsonb", "text", 1, { toJSON: () => "bare" }],
  ["text[]", "jsonb", ["a"], []],
  ["text[]", "jsonb", ["a"], ["b"]],
  ["interval", "text", "1 day", "90 minutes"],
  ["uuid", "text", crypto.randomUUID(), "A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11"],
];

postgresTest("after another client changes a type, values arrive as if new", async (db, other) => {
  const admin = await other.connect();
  await admin.execute("CREATE DOMAIN day AS date");
  let tables = 0;
  for (const [before, after, warm, value] of CHANGES) {
    // After four runs a statement has a sentinel.
    for (const [many, runs] of [[false, 2], [false, 5], [true, 2]] as const) {
      const table = `t${tables++}`;
      const store = (on: Queryable, value: unknown, suffix = "") => {
        const insert = `INSERT INTO ${table} VALUES (?) RETURNING 1 ${suffix}`;
        return (many ? on.executeMany(insert, [[value]]) : on.execute(insert, [value])).then(
          () => column(admin, `DELETE FROM ${table} RETURNING a::text`),
          (error) => error.code,
        );
      };
      await admin.execute(`CREATE TABLE ${table}(a ${before})`);
      for (let run = 0; run < runs; run++) await store(db, warm);
      await admin.execute(`ALTER TABLE ${table} ALTER a TYPE ${after} USING NULL`);
      const expected = await store(admin, value, "AS anew");
      for (const _ of [1, 2]) {
        assert.deepEqual(await store(db, value), expected, `${before} to ${after}`);
      }
    }
  }
});

postgresTest("a comparison follows another client's change of type too", async (db, database) => {
  const admin = await database.connect();
  await admin.executeDirectly("CREATE TABLE t(a date); INSERT INTO t VALUES ('2020-01-02')");
  const count = (day: string) => column(db, "SELECT count(*) FROM t WHERE a = ANY(?)", [[day]]);
  assert.deepEqual(await count("2020-01-02"), [1]);
  await admin.execute("ALTER TABLE t ALTER a TYPE timestamp");
  assert.deepEqual(await count("2020-01-02 12:00:00"), [0]);
});
