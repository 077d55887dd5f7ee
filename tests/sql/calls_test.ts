// What the calls check and promise on every database: options, cursors' ends, and named causes.
import assert from "node:assert/strict";
import { connect, createPool } from "../../sql/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { column, contractTest, rejection } from "./databases.ts";

const TABLE = "CREATE TABLE t(a INTEGER)";
/** Options as they come from a variable, past the compiler's check of a literal. */
const loose = (options: unknown) => options as never;

Deno.test("connecting refuses an option whose being ignored would give a wrong result", async () => {
  const server = "postgres://u@127.0.0.1:1/db";
  await assert.rejects(connect("sqlite::memory:", loose({ readonly: true })), /"readOnly"/);
  await assert.rejects(connect(server, loose({ ssl: true })), /another library's.*"caCerts"/);
  assert.throws(() => createPool(server, loose({ ca: "…" })), /"caCerts"/);
  assert.throws(() => createPool(server, loose({ acquire_timeout: 5 })), /"acquireTimeout"/);
  await using _db = await connect("sqlite::memory:", loose({ ssl: true, name: "app", max: 3 }));
  await using _pool = createPool(`${server}?sslmode=verify-full`, loose({ ssl: true }));
  await using _clear = createPool(server, loose({ ssl: false }));
});

Deno.test("a call refuses what it would otherwise drop", async () => {
  await using db = await connect("sqlite::memory:");
  const { signal } = new AbortController();
  using statement = await db.prepare("SELECT 1");
  const refusals: [Promise<unknown>, RegExp][] = [
    [db.begin(loose({ isolationLevel: "serializable" })), /"isolation"/],
    [db.begin(loose({ accessMode: "read only" })), /"readOnly"/],
    [db.begin(loose("serializable")), /received a string/],
    [db.begin(loose(() => {})), /received a function/],
    [db.transaction(() => {}, loose({ retires: 3 })), /"retries"/],
    [db.query("SELECT 1", [], loose(signal)), /write \{ signal \}/],
    [db.query("SELECT ?", [1], loose([2])), /received an array/],
    [db.query("SELECT 1", loose({}), { signal }), /come before the options/],
    [db.execute("SELECT 1", loose({ abortSignal: signal })), /"signal"/],
    [db.executeDirectly("SELECT 1", loose([1])), /received an array/],
    [db.cursor("SELECT 1", loose({ bookmark: true })), /"bookmarks"/],
    [db.listen("news", loose(() => {})), /received a function/],
    [statement.execute([], loose({ singal: signal })), /"signal"/],
  ];
  await Promise.all(refusals.map(([call, message]) => assert.rejects(call, message)));
});

contractTest("a prepared statement opens cursors, which outlast it", async (db) => {
  await db.execute(TABLE);
  await db.insertMany("t", ["a"], [[1], [2], [3]]);
  const statement = await db.prepare("SELECT a FROM t WHERE a >= ? ORDER BY a");
  await using forward = await statement.cursor([2]);
  await using scrolling = await statement.cursor([1], { type: "static" });
  await using keyed = await statement.cursor([3], { type: "dynamic", key: "a" });
  await assert.rejects(statement.cursor({ type: "static" }), /expected 1 parameter/);
  statement.close();
  assert.deepEqual(await Array.fromAsync(forward), [{ a: 2 }, { a: 3 }]);
  assert.deepEqual(await scrolling.last(), [{ a: 3 }]);
  assert.deepEqual(await keyed.first(), [{ a: 3 }]);
  await assert.rejects(statement.cursor([1]), Deno.errors.BadResource);
});

contractTest("a pool's timeout names the transaction that holds it up", async (_, database) => {
  const pool = database.pool({ max: 1, acquireTimeout: 10 });
  const timeout = async () => (await rejection(pool.query("SELECT 1"), "busy")).message;
  {
    await using _tx = await pool.begin();
    assert.match(await timeout(), /transaction of this process .* open for \d+ ms.*SCOPEKIT_LOG/);
  }
  {
    using _log = captureLog();
    await using _tx = await pool.begin();
    assert.match(await timeout(), /began here:\n.*calls_test\.ts/);
  }
  {
    await using _cursor = await pool.cursor("SELECT 1");
    assert.doesNotMatch(await timeout(), /transaction/);
  }
  await using lent = await pool.acquire();
  await lent.execute("BEGIN");
  assert.match(await timeout(), /transaction of this process/);
});

contractTest("a load from a cursor of its own connection reports the row at fault", async (db) => {
  await db.executeDirectly(`${TABLE}; CREATE TABLE copy(a INTEGER PRIMARY KEY)`);
  // Enough for several round trips, so that the cursor moves after the load has failed.
  const numbers = Array.from({ length: 30_000 }, (_, a) => [a === 7 ? 6 : a]);
  await db.insertMany("t", ["a"], numbers);
  await using rows = await db.cursor("SELECT a FROM t ORDER BY a");
  assert.equal((await rejection(db.insertMany("copy", ["a"], rows), "unique")).index, 7);
  assert.deepEqual(await column(db, "SELECT count(*) FROM copy"), [0]);
});
