// The rules of get, put, modify and list, over a socket and in the same process.
import assert from "node:assert/strict";
import { BufferedReader, fromStream } from "../../io/mod.ts";
import {
  type Client,
  type NodeLimits,
  processRequest,
  StasherError,
  Transaction,
} from "../../stasher/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import {
  assertBytes,
  commit,
  create,
  failure,
  increment,
  pattern,
  Rig,
  textOf,
} from "./support/fixtures.ts";
import { checkAgainstModel } from "./support/model.ts";

function test(
  name: string,
  check: (client: Client) => Promise<void>,
  limits?: Partial<NodeLimits>,
) {
  Deno.test(`${name}, over a socket`, async () => {
    await using rig = new Rig();
    await check(await rig.connect((await rig.node({ limits })).directory));
  });
  Deno.test(`${name}, through open()`, async () => {
    await using rig = new Rig();
    await check(await rig.open({ limits }));
  });
}

const statusOf = async (client: Client, transaction: Transaction) =>
  (await client.put(transaction)).status;
const list = (client: Client, hierarchy?: string) => Array.fromAsync(client.list(hierarchy));
const streamOf = (bytes: Uint8Array<ArrayBuffer>) => new Blob([bytes]).stream();

test("a transaction's objects share one new uuid", async (client) => {
  assert.deepEqual(client.limits, {
    maxObjects: 100,
    maxObjectSize: 2 ** 25,
    maxSubscriptions: 1000,
  });
  const first = await commit(client, new Transaction().create("a", "1").create("b", "2"));
  assert.match(first, /^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/);
  const second = await commit(
    client,
    new Transaction().update("a", first.toUpperCase(), "1").delete("b", first).create("c", "33"),
  );
  assert.notEqual(second, first);
  using found = await client.get(new Set(["a", "b", "c"]));
  const described = [...found].map(([name, { uuid, size }]) => [name, uuid, size]);
  assert.deepEqual(described, [["a", second, 1], ["c", second, 2]]);
  await assert.rejects(found.get("a")!.text(), /get it with \{ open: true \}/);
});

test("each kind of rejection names its conflicts and writes nothing", async (client) => {
  const uuid = await create(client, "a");
  const other = crypto.randomUUID();
  const cases: [Transaction, string[]][] = [
    [new Transaction().create("a", "x"), ["a"]],
    [new Transaction().update("a", other, "x"), ["a"]],
    [new Transaction().update("a", "not a uuid", "x"), ["a"]],
    [new Transaction().delete("a", other), ["a"]],
    [new Transaction().update("z", uuid, "x").delete("y", uuid).delete("a", uuid), ["z", "y"]],
    [new Transaction().check("a", null).check("z", uuid).check("y", null), ["a", "z"]],
  ];
  for (const [transaction, conflicts] of cases) {
    const result = await client.put(transaction.create("new", pattern(40_000)));
    assert.deepEqual([result.status, result.uuid, result.conflicts], [
      "rejected",
      undefined,
      conflicts,
    ]);
  }
  assert.deepEqual([await list(client), await textOf(client, "a")], [["a"], "a"]);
  assert.equal(await statusOf(client, new Transaction()), "processed");
});

test("bad names and duplicates are refused", async (client) => {
  for (
    const name of ["", "/a", "a/", "a//b", "/limits", "x".repeat(513), "é".repeat(257), "\ud800"]
  ) {
    assert.equal(
      await statusOf(client, new Transaction().create("ok", "").create(name, "")),
      "badName",
    );
    await assert.rejects(client.get([name]), failure("badName"));
    assert.throws(() => client.watch(name), failure("badName"));
  }
  for (const hierarchy of ["/", "//", "/a", "a//"]) {
    await assert.rejects(list(client, hierarchy), failure("badName"));
    await assert.rejects(client.subscribe(hierarchy), failure("badName"));
  }
  assert.equal(
    await statusOf(client, new Transaction().create("a", "").check("a", null)),
    "duplicate",
  );
  assert.deepEqual(await list(client), []);
});

test("any other name is kept exactly", async (client) => {
  const names = [
    "x".repeat(512),
    "é".repeat(256),
    "../../etc",
    ".",
    "a",
    "A",
    "a/b",
    "'; --",
    "\0",
  ];
  for (const name of names) await create(client, name);
  for (const name of names) assert.equal(await textOf(client, name), name);
});

test("hierarchies appear and vanish with their objects", async (client) => {
  const uuid = await create(client, "fruits/red/apple");
  await create(client, "fruits");
  await create(client, "fruitsalad");
  assert.deepEqual(await list(client), ["fruits", "fruits/", "fruitsalad"]);
  assert.deepEqual(await list(client, "fruits"), ["fruits/red/"]);
  assert.deepEqual(await list(client, "fruits/red/"), ["fruits/red/apple"]);
  await commit(client, new Transaction().delete("fruits/red/apple", uuid));
  assert.deepEqual([await list(client, ""), await list(client, "fruits")], [[
    "fruits",
    "fruitsalad",
  ], []]);
}, { maxObjects: 99 });

test("limits count the objects, and the bytes of all values together", async (client) => {
  const three = () => new Transaction().create("a", "").create("b", "").check("c", null);
  assert.equal(await statusOf(client, three().check("d", null)), "tooMany");
  await assert.rejects(client.get(["a", "b", "c", "d"]), failure("tooMany", /limit is 3/));
  const halves = (extra: number) => [pattern(50_000), pattern(50_000 + extra)] as const;
  for (const wrap of [(b: Uint8Array<ArrayBuffer>) => b, streamOf]) {
    const [a, b] = halves(1);
    const transaction = new Transaction().create("a", wrap(a)).create("b", wrap(b));
    assert.equal(await statusOf(client, transaction), "tooLarge");
  }
  let isCancelled = false;
  const endless = new ReadableStream({
    pull: (controller) => controller.enqueue(new Uint8Array(10_000)),
    cancel: () => void (isCancelled = true),
  });
  assert.equal(await statusOf(client, new Transaction().create("a", endless)), "tooLarge");
  assert.ok(isCancelled);
  const [a, b] = halves(0);
  await commit(client, new Transaction().create("a", a).create("b", streamOf(b)).check("c", null));
}, { maxObjects: 3, maxObjectSize: 100_000 });

test("every kind of value is stored, at each size around a boundary", async (client) => {
  for (const size of [0, 1, 32_768, 32_769, 262_144, 262_145, 524_288]) {
    const bytes = pattern(size, size).slice();
    await using reader = new BufferedReader(fromStream(streamOf(bytes)));
    const values = [bytes, bytes.buffer, new Blob([bytes]), streamOf(bytes), reader];
    const transaction = new Transaction();
    values.forEach((value, kind) => transaction.create(`${size}/${kind}`, value));
    await commit(client, transaction);
    using found = await client.get(await list(client, `${size}`), { open: true });
    assert.equal(found.size, values.length);
    for (const object of found.values()) assertBytes(await object.bytes(), bytes);
    assertBytes(await new Response(found.get(`${size}/0`)!.readable).bytes(), bytes);
  }
});

test("text and JSON come back as they were put, or say what is wrong", async (client) => {
  await create(client, "marked", '\ufeff{"a":"é😀"}');
  await create(client, "binary", new Uint8Array([255]));
  using found = await client.get(["marked", "binary"], { open: true });
  assert.equal(await found.get("marked")!.text(), '\ufeff{"a":"é😀"}');
  assert.deepEqual(await found.get("marked")!.json(), { a: "é😀" });
  await assert.rejects(found.get("binary")!.text(), /"binary" as text: it is not UTF-8/);
});

test("buffers are not shared with the caller", async (client) => {
  const buffer = new Uint8Array([1]);
  const pending = create(client, "a", buffer);
  buffer[0] = 2;
  await pending;
  using found = await client.get(["a"], { open: true });
  (await found.get("a")!.bytes()).fill(3);
  assert.deepEqual(await found.get("a")!.bytes(), new Uint8Array([1]));
});

test("a stream that fails, or was read already, writes nothing", async (client) => {
  const broken = new Error("broken");
  const failing = ReadableStream.from((async function* () {
    yield pattern(300_000);
    throw broken;
  })());
  await assert.rejects(client.put(new Transaction().create("a", failing)), (e) => e === broken);
  const uuid = await create(client, "b");
  const transaction = new Transaction().create("a", streamOf(pattern(9))).check("b", null);
  assert.equal(await statusOf(client, transaction), "rejected");
  await commit(client, new Transaction().delete("b", uuid));
  await assert.rejects(client.put(transaction), /its stream was read already/);
  assert.deepEqual(await list(client), []);
});

test("mistakes of type are thrown, not stored", async (client) => {
  assert.throws(() => new Transaction().create("a", { a: 1 } as never), /a value must be/);
  assert.throws(
    () => new Transaction().update("a", undefined as never, ""),
    /uuid must be a string/,
  );
  assert.throws(() => new Transaction().check("a", undefined as never), /uuid must be a string/);
  await assert.rejects(client.put(new Transaction().create(1 as never, "")), TypeError);
  await assert.rejects(client.put({} as never), /must be a Transaction/);
  await assert.rejects(client.get("abc" as never), /a list of names/);
});

test("an abort ends a request, and a put that was not sent writes nothing", async (client) => {
  const reason = new Error("enough");
  const signal = AbortSignal.abort(reason);
  const isReason = (error: unknown) => error === reason;
  await assert.rejects(client.get(["a"], { signal }), isReason);
  await assert.rejects(Array.fromAsync(client.list("", { signal })), isReason);
  await assert.rejects(client.subscribe("", { signal }), isReason);
  await assert.rejects(client.modify(["a"], () => {}, { signal }), isReason);
  await assert.rejects(client.put(new Transaction().create("a", ""), { signal }), isReason);

  const stop = new AbortController();
  const stalled = new ReadableStream({ start: (queue) => queue.enqueue(pattern(300_000)) });
  const options = { signal: stop.signal, onProgress: () => stop.abort(reason) };
  await assert.rejects(client.put(new Transaction().create("a", stalled), options), isReason);
  assert.deepEqual(await list(client), []);

  const late = new AbortController();
  const sent = client.put(new Transaction().create("a", ""), { signal: late.signal });
  late.abort();
  assert.equal((await sent).status, "unknown");
});

test("modify starts again if anything that it read has changed", async (client) => {
  const seen: boolean[] = [];
  const result = await client.modify(["source", "copy"], async (objects, transaction) => {
    if (seen.push(objects.has("source")) === 1) await create(client, "source", "late");
    transaction.create("copy", await objects.get("source")?.text() ?? "nothing");
  });
  assert.deepEqual([result.status, seen], ["processed", [false, true]]);
  assert.equal(await textOf(client, "copy"), "late");
});

test("modify gives up where trying again cannot help", async (client) => {
  await create(client, "a");
  for (const names of [["a"], ["b"]]) {
    const { conflicts } = await client.modify(
      names,
      (_, transaction) => transaction.create("a", ""),
    );
    assert.deepEqual(conflicts, ["a"]);
  }
  assert.equal((await client.modify(["/"], () => assert.fail())).status, "badName");
  await assert.rejects(client.modify(["a"], () => Promise.reject(new Error("mine"))), /mine/);
});

test("random transactions agree with a model", (client) => checkAgainstModel(client, 60));

test("processRequest calls back with a result or a failure, and logs a throw", async (client) => {
  using log = captureLog();
  const statuses: string[] = [];
  await processRequest(client.put(new Transaction().create("a", "")), ({ status }) => {
    statuses.push(status);
  });
  await processRequest(client.get(["/"]), (result) => {
    if (result instanceof StasherError) statuses.push(result.status);
    throw new Error("from the callback");
  });
  assert.deepEqual(statuses, ["processed", "badName"]);
  assert.deepEqual(log.errors.map(({ error }) => `${error}`), ["Error: from the callback"]);
});

Deno.test("32 clients that each modify one counter 50 times end on 1,600", async () => {
  await using rig = new Rig();
  const { directory } = await rig.node();
  const clients = await Promise.all(Array.from({ length: 32 }, () => rig.connect(directory)));
  await Promise.all(clients.map(async (client) => {
    for (let i = 0; i < 50; i++) assert.equal((await increment(client, "n")).status, "processed");
  }));
  assert.equal(await textOf(clients[0]!, "n"), "1600");
});

Deno.test("a large transfer does not hold up small requests on its connection", async () => {
  await using rig = new Rig();
  const client = await rig.connect((await rig.node()).directory);
  async function countDuring(transfer: Promise<unknown>): Promise<number> {
    let isDone = false, count = 0;
    transfer.finally(() => isDone = true);
    for (; !isDone; count++) await textOf(client, "small");
    return count;
  }
  assert.ok(await countDuring(create(client, "large", pattern(8_000_000))) > 10);
  using found = await client.get(["large"], { open: true });
  assert.ok(await countDuring(found.get("large")!.bytes()) > 10);
});
