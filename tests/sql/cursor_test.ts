import assert from "node:assert/strict";
import * as fc from "fast-check";
import type { Bookmark, Cursor, CursorOptions, Queryable } from "../../sql/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { column, contractTest, postgresTest, rejection, serverCursors } from "./databases.ts";

const SELECT = "SELECT id, label FROM t WHERE id < ? ORDER BY id; -- all";
const TYPES: Record<string, CursorOptions> = {
  forward: {},
  static: { type: "static", bookmarks: true },
  keyset: { type: "keyset", key: "id", keysetSize: 4, bookmarks: true },
  dynamic: { type: "dynamic", key: ["id"], bookmarks: true },
};

async function fill(db: Queryable, ids: number[]): Promise<void> {
  await db.execute("CREATE TABLE t(id INTEGER PRIMARY KEY, label TEXT)");
  await db.insertMany("t", ["id", "label"], ids.map((id) => [id, "old"]));
}
const range = (length: number, step = 1) => Array.from({ length }, (_, at) => at * step);
const ids = async (rows: Promise<Record<string, unknown>[]>) => (await rows).map(({ id }) => id);

/** A cursor over the numbers below `size`. It is on `start` up to `end`, which may lie outside. */
class Model {
  start = -1;
  end = 0;
  constructor(readonly size: number) {}

  at(start: number, count: number): number[] {
    this.start = Math.max(-1, Math.min(start, this.size));
    this.end = start < 0 ? 0 : Math.min(start + count, this.size);
    return start < 0 ? [] : range(this.size).slice(start, this.end);
  }

  before(end: number, count: number): number[] {
    return end <= 0 ? this.at(-1, 0) : this.at(Math.max(end - count, 0), Math.min(count, end));
  }
}

const moves = fc.array(
  fc.tuple(
    fc.constantFrom(
      "next",
      "next",
      "iterate",
      "prior",
      "first",
      "last",
      "absolute",
      "relative",
      "mark",
      "return",
    ),
    fc.integer({ min: -8, max: 16 }),
    fc.integer({ min: 1, max: 6 }),
  ),
  { maxLength: 25, size: "max" },
);

async function take(cursor: Cursor, count: number): Promise<Record<string, unknown>[]> {
  const rows = [];
  for await (const row of cursor) if (rows.push(row) === count) break;
  return rows;
}

for (const [type, options] of Object.entries(TYPES)) {
  contractTest(`random moves of a ${type} cursor match an array`, async (db) => {
    await fill(db, range(14));
    await fc.assert(
      fc.property(fc.nat(14), fc.boolean(), moves, async (size, inTransaction, steps) => {
        await using _ = inTransaction ? await db.begin({ readOnly: true }) : undefined;
        await using cursor = await db.cursor(SELECT, [size], options);
        const model = new Model(size);
        let mark: [Bookmark, number] | undefined;
        for (const [move, distance, count] of steps) {
          const check = async (rows: Promise<Record<string, unknown>[]>, expected: number[]) =>
            assert.deepEqual(await ids(rows), expected, move);
          if (move === "next") await check(cursor.next(count), model.at(model.end, count));
          else if (move === "iterate") {
            const expected = model.at(model.end, count);
            await check(take(cursor, count), expected);
            model.at(expected.length === count ? model.end - 1 : size, 1);
          } else if (type === "forward") {
            await assert.rejects(cursor.prior(), Deno.errors.NotSupported);
          } else if (move === "prior") {
            await check(cursor.prior(count), model.before(model.start, count));
          } else if (move === "first") await check(cursor.first(count), model.at(0, count));
          else if (move === "last") await check(cursor.last(count), model.before(size, count));
          else if (move === "absolute") {
            await check(cursor.absolute(distance, count), model.at(distance, count));
          } else if (move === "relative") {
            await check(cursor.relative(distance, count), model.at(model.start + distance, count));
          } else if (move === "return" && mark) {
            await check(
              cursor.atBookmark(mark[0], distance, count),
              model.at(mark[1] + distance, count),
            );
          } else if (model.start >= 0 && model.start < size) {
            mark = [cursor.bookmark(), model.start];
          } else assert.throws(() => cursor.bookmark(), /on no row/);
        }
      }),
      { seed: 5, numRuns: 50 },
    );
    assert.deepEqual(await serverCursors(db), []);
  });
}

contractTest("each type sees another connection's writes as it should", async (db, database) => {
  const writer = await database.connect();
  await fill(db, range(8, 10));
  const seen: Record<string, string> = {};
  await using opened = new AsyncDisposableStack();
  const cursors = [];
  for (const [type, options] of Object.entries(TYPES)) {
    const cursor = opened.use(await db.cursor(SELECT, [1_000], options));
    assert.deepEqual(await ids(cursor.next(2)), [0, 10]);
    cursors.push([type, cursor] as const);
  }
  await writer.executeDirectly(`
    DELETE FROM t WHERE id IN (0, 10, 30, 50); UPDATE t SET label = 'new' WHERE id IN (20, 60);
    INSERT INTO t VALUES (5, 'new'), (25, 'new'), (45, 'new')`);
  for (const [type, cursor] of cursors) {
    seen[type] = (await Array.fromAsync(cursor)).map(({ id, label }) =>
      `${id}${label === "new" ? "*" : ""}`
    ).join(" ");
  }
  assert.deepEqual(seen, {
    forward: "20 30 40 50 60 70",
    static: "20 30 40 50 60 70",
    keyset: "20 30 40 45* 60* 70",
    dynamic: "20* 25* 40 45* 60* 70",
  });
});

contractTest(
  "a dynamic cursor keeps its place when its row goes, and finds rows added at the end",
  async (db) => {
    await fill(db, range(4));
    await using cursor = await db.cursor(SELECT, [100], TYPES.dynamic);
    await cursor.absolute(1);
    const mark = cursor.bookmark();
    await db.execute("DELETE FROM t WHERE id = 1");
    assert.deepEqual(await ids(cursor.relative(1)), [2]);
    assert.deepEqual(await ids(cursor.atBookmark(mark, -1)), [0]);
    assert.deepEqual([await ids(cursor.next(9)), await cursor.next()], [[2, 3], []]);
    await db.execute("INSERT INTO t VALUES (4, 'new')");
    assert.deepEqual(await ids(cursor.next()), [4]);
  },
);

contractTest("a keyset that holds the whole result is static", async (db) => {
  await fill(db, range(4));
  await using cursor = await db.cursor(SELECT, [100], TYPES.keyset);
  await db.executeDirectly("DELETE FROM t; INSERT INTO t VALUES (9, 'new')");
  assert.deepEqual([await ids(cursor.last(2)), await ids(cursor.first(9))], [[2, 3], [0, 1, 2, 3]]);
});

contractTest("a key may have several columns, directions and types", async (db, database) => {
  await db.executeDirectly(database.translate(`CREATE TABLE t(at TIMESTAMP, big BIGINT, id INTEGER);
    INSERT INTO t VALUES ('2020-01-01T00:00:00.000001', 9007199254740993, 0),
      ('2020-01-01T00:00:00.000001', 9007199254740992, 1), ('2020-01-02T00:00:00', 1, 2)`));
  const orders = [
    [["at", { column: "big", descending: true }], [0, 1, 2]],
    [["at", "big"], [1, 0, 2]],
    [[{ column: "big", descending: true }], [0, 1, 2]],
  ] as const;
  for (const [key, expected] of orders) {
    await using cursor = await db.cursor("SELECT * FROM t", { type: "dynamic", key });
    const one = async (move: "next" | "prior") => (await ids(cursor[move]()))[0];
    assert.deepEqual([await one("next"), await one("next"), await one("next")], expected);
    assert.deepEqual([await one("prior"), await one("prior")], [expected[1], expected[0]]);
  }
});

contractTest(
  "a key that would skip rows is refused, and so are options that do not fit",
  async (db) => {
    await fill(db, range(3));
    await assert.rejects(
      db.cursor("SELECT * FROM t", { type: "dynamic", key: "label" }),
      /not unique/,
    );
    await db.execute("UPDATE t SET label = CASE id WHEN 0 THEN 'a' WHEN 1 THEN 'b' END");
    await assert.rejects(db.cursor("SELECT * FROM t", { type: "keyset", key: "label" }), /is NULL/);
    for (
      const options of [
        { type: "dynamic" },
        { key: "id" },
        { bookmarks: true },
        { keysetSize: 2 },
        { type: "x" },
      ]
    ) await assert.rejects(db.cursor("SELECT * FROM t", options as CursorOptions), TypeError);
    await assert.rejects(db.cursor("DELETE FROM t"), /must be a query/);
    await using cursor = await db.cursor("SELECT * FROM t", { type: "static" });
    assert.throws(() => cursor.bookmark(), /bookmarks: true/);
    await assert.rejects(cursor.next(0), RangeError);
    await assert.rejects(cursor.absolute("1; DROP TABLE t" as never), RangeError);
    assert.deepEqual(db.capabilities.cursors.forward, {
      absolute: false,
      relative: false,
      bookmarks: false,
    });
  },
);

contractTest("an error in mid-result is thrown, never a short result", async (db, database) => {
  await fill(db, range(500));
  const failing = database.pick({
    postgres: "1 / (id - 400)",
    sqlite: "json(iif(id = 400, '{bad', '1'))",
    mysql: "18446744073709551615 - 399 + id",
  });
  for (const options of Object.values(TYPES)) {
    for (const inTransaction of [false, true]) {
      await assert.rejects(async () => {
        await using _ = inTransaction ? await db.begin() : undefined;
        const size = options.type === "keyset" ? { keysetSize: 100 } : {};
        await using cursor = await db.cursor(`SELECT id, ${failing} AS v FROM t`, {
          ...options,
          ...size,
        });
        await Array.fromAsync(cursor);
      }, /division by zero|malformed JSON|out of range/);
    }
  }
  assert.deepEqual(await serverCursors(db), []);
});

contractTest(
  "other statements run between moves, also on a pool and in its transactions",
  async (db, database) => {
    await fill(db, range(300));
    const pool = database.pool({ max: 2 });
    for (const open of [() => db, () => pool, () => pool.begin()]) {
      const on = await open();
      await using cursor = await on.cursor<{ id: number }>(SELECT, [1_000]);
      let count = 0;
      for await (const { id } of cursor) {
        assert.equal(id, count++);
        if (id % 50 === 0) {
          await on.transaction((tx) =>
            tx.execute("INSERT INTO t VALUES (?, 'x')", [-1 - id]).then(() => tx.rollback())
          );
        }
      }
      assert.equal(count, 300);
    }
  },
);

contractTest(
  "a cursor ends with the transaction that it was opened in, and outlasts others",
  async (db) => {
    using log = captureLog();
    await fill(db, range(3));
    const outer = await db.cursor(SELECT, [9], TYPES.static);
    const inner = await db.transaction(() => db.cursor(SELECT, [9]));
    await assert.rejects(inner.next(), /the Cursor is closed/);
    {
      await using tx = await db.begin();
      assert.deepEqual(await ids(outer.last()), [2]);
      await assert.rejects(tx.execute("SELEC"));
      await outer.close();
    }
    assert.deepEqual([await serverCursors(db), log.errors], [[], []]);
  },
);

contractTest(
  "moves that are not awaited keep their order, and rows keep their mapping",
  async (db) => {
    await db.executeDirectly(
      "CREATE TABLE t(d DATE, b BOOLEAN); INSERT INTO t VALUES ('1990-06-01', true), (NULL, false)",
    );
    await using cursor = await db.cursor("SELECT * FROM t");
    const [[first], [second]] = await Promise.all([cursor.next(), cursor.next()]);
    assert.ok(first!.d instanceof Temporal.PlainDate);
    assert.deepEqual([first!.b, second], [true, { d: null, b: false }]);
  },
);

postgresTest("wide rows are fetched a few at a time", async (db) => {
  using log = captureLog();
  await using cursor = await db.cursor("SELECT repeat('x', 300000) FROM generate_series(1, 40)");
  assert.equal((await Array.fromAsync(cursor)).length, 40);
  assert.match(log.records.at(-1)!.message, /^FETCH FORWARD 2 /);
});

contractTest(
  "a cursor whose connection died throws, and its disposal settles",
  async (db, database) => {
    // More than is read ahead behind a pooler.
    await fill(db, range(3_000));
    const { proxy, url } = database.proxy();
    const pool = database.pool({ max: 1 }, url);
    {
      await using cursor = await pool.cursor(SELECT, [3_000]);
      await cursor.next();
      proxy.cut();
      await rejection(Array.fromAsync(cursor), "connection");
    }
    assert.deepEqual(await column(pool, "SELECT 1"), [1]);
  },
  ["postgres", "mysql"],
);
