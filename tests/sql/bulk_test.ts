import assert from "node:assert/strict";
import { sql } from "../../sql/mod.ts";
import { column, contractTest, postgresTest, rejection } from "./databases.ts";

const TABLE = "CREATE TABLE t(a INTEGER PRIMARY KEY, b TEXT)";
const COUNT = "SELECT count(*) FROM t";

/** Rows in one reused array, with a repeat of the first key at `clash`. */
function* rows(count: number, clash = -1): Generator<unknown[]> {
  const row: unknown[] = [];
  for (let a = 0; a < count; a++) yield Object.assign(row, [a === clash ? 0 : a, `row ${a}`]);
}

contractTest("executeMany() is all or nothing, and names the failing set", async (db) => {
  await db.execute(TABLE);
  const insert = "INSERT INTO t VALUES (?, ?)";
  assert.equal(
    (await rejection(db.executeMany(insert, rows(1_500, 1_234)), "unique")).index,
    1_234,
  );
  await assert.rejects(db.executeMany(insert, [[1, "a"], [2]]), {
    index: 1,
    message: /expected 2/,
  });
  assert.deepEqual(await column(db, COUNT), [0]);
  assert.equal((await db.executeMany(insert, [])).rowCount, 0);
  const giving = db.dialect === "mysql"
    ? "SELECT ? AS a FROM DUAL WHERE ? <> ''"
    : `${insert} RETURNING a`;
  const result = await db.executeMany(giving, rows(600));
  assert.deepEqual([result.rowCount, result.rows[599], result.columns], [600, { a: 599 }, ["a"]]);
});

contractTest("a failing executeMany() does not take a concurrent statement with it", async (db) => {
  await db.execute(TABLE);
  await Promise.allSettled([
    db.executeMany("INSERT INTO t VALUES (?, ?)", rows(1_200, 1_100)),
    db.execute("INSERT INTO t VALUES (-1, 'mine')"),
  ]);
  assert.deepEqual(await column(db, "SELECT a FROM t"), [-1]);
});

contractTest("insertMany() loads arrays and objects, from any iterable", async (db, { schema }) => {
  await db.execute(TABLE);
  assert.deepEqual(await db.insertMany(`${schema}.t`, ["a", "b"], rows(25_000)), {
    rowCount: 25_000,
  });
  await db.insertMany(
    sql.identifier("t"),
    ["b", "a"],
    ReadableStream.from([{ a: -1, b: null, c: 0 }]),
  );
  assert.deepEqual(await db.insertMany("t", ["a"], []), { rowCount: 0 });
  assert.deepEqual(await db.queryArrays("SELECT count(*), count(b), max(a) FROM t"), [[
    25_001,
    25_000,
    24_999,
  ]]);
});

contractTest("insertMany() is all or nothing, and names the failing row", async (db) => {
  await db.execute(TABLE);
  const columns = ["a", "b"];
  assert.equal(
    (await rejection(db.insertMany("t", columns, rows(30_000, 20_000)), "unique")).index,
    20_000,
  );
  await assert.rejects(
    db.insertMany("t", columns, [...[[1, "a"]], [2]]),
    /index 1: expected 2 values/,
  );
  await assert.rejects(db.insertMany("t", columns, [{ a: 1 }]), /column "b", it is undefined/);
  await rejection(db.insertMany("missing", columns, []), "other");
  async function* failing() {
    yield* rows(15_000);
    throw new Error("the source broke");
  }
  await assert.rejects(db.insertMany("t", columns, failing()), /the source broke/);
  assert.deepEqual(await column(db, COUNT), [0]);
});

contractTest("insertMany() releases its source when it fails or is aborted", async (db) => {
  await db.execute(TABLE);
  const controller = new AbortController();
  let released = 0;
  async function* source(clash: number, abortAt = -1) {
    try {
      for (const row of rows(Infinity, clash)) {
        if (row[0] === abortAt) controller.abort(new Error("enough"));
        yield row;
      }
    } finally {
      released++;
    }
  }
  await rejection(db.insertMany("t", ["a", "b"], source(5)), "unique");
  const { signal } = controller;
  await assert.rejects(db.insertMany("t", ["a", "b"], source(-1, 12_000), { signal }), /enough/);
  assert.deepEqual([await column(db, COUNT), released], [[0], 2]);
});

contractTest("insertMany() can read its rows from the same connection", async (db) => {
  await db.executeDirectly(`${TABLE}; CREATE TABLE copy(a INTEGER, b TEXT)`);
  await db.insertMany("t", ["a", "b"], rows(20_000));
  await using cursor = await db.cursor("SELECT * FROM t");
  assert.deepEqual(await db.insertMany("copy", ["a", "b"], cursor), { rowCount: 20_000 });
  assert.deepEqual(await column(db, "SELECT count(DISTINCT b) FROM copy"), [20_000]);
});

contractTest(
  "a load that waits for its source neither commits early nor outlives its transaction",
  async (db) => {
    await db.execute(TABLE);
    for (const end of ["commit", "close"] as const) {
      const [paused, resume] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
      const source = async function* () {
        yield* rows(12_000);
        paused.resolve();
        await resume.promise;
        yield [-1, "late"];
      };
      const tx = await db.begin();
      const loading = tx.insertMany("t", ["a", "b"], source());
      await paused.promise;
      await (end === "commit" ? assert.rejects(tx.commit(), /bulk load/) : tx.close());
      resume.resolve();
      await assert.rejects(loading, Deno.errors.BadResource);
      assert.deepEqual(await column(db, COUNT), [0]);
    }
  },
);

postgresTest("COPY through a statement is refused, not left hanging", async (db) => {
  await db.execute(TABLE);
  await assert.rejects(db.executeDirectly("COPY t FROM stdin"), /insertMany/);
});

contractTest("loads side by side commit together", async (db) => {
  await db.execute(TABLE);
  await db.transaction((tx) =>
    Promise.all(
      [[[1], [2]], [[3], [4], [5]]].map((rows) =>
        tx.insertMany("t", ["a"], ReadableStream.from(rows))
      ),
    )
  );
  assert.deepEqual(await db.transaction((tx) => column(tx, COUNT)), [5]);
});

contractTest("an abandoned load does not harm the pool's next borrower", async (db, database) => {
  await db.execute(TABLE);
  const pool = database.pool({ max: 1 });
  const [paused, resume] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
  const source = async function* () {
    paused.resolve();
    await resume.promise;
    yield [1];
  };
  const abandoned = await pool.begin();
  const loading = abandoned.insertMany("t", ["a"], source());
  await paused.promise;
  await abandoned.close();
  await pool.transaction(async (tx) => {
    resume.resolve();
    await assert.rejects(loading, Deno.errors.BadResource);
    await tx.execute("INSERT INTO t(a) VALUES (2)");
  });
  assert.deepEqual(await column(db, "SELECT a FROM t"), [2]);
});
