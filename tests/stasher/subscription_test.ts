import assert from "node:assert/strict";
import { restore, Transaction } from "../../stasher/mod.ts";
import {
  assertBytes,
  commit,
  create,
  disconnection,
  failure,
  pattern,
  Rig,
  take,
} from "./support/fixtures.ts";

Deno.test("a subscription hears its object, its hierarchy or everything, in order", async () => {
  await using rig = new Rig();
  const node = await rig.node();
  const [listener, writer] = [await rig.connect(node.directory), await rig.admin(node)];
  await create(writer, "app/before");
  using object = await listener.subscribe("app");
  using hierarchy = await listener.subscribe("app/");
  using all = await listener.subscribe("");
  const heard = [take(object, 2), take(hierarchy, 3), take(all, 6)];

  const first = await commit(
    writer,
    new Transaction().create("apple", "").create("app/a/b", "").create("app", "").check(
      "app/c",
      null,
    ),
  );
  await writer.grant("app");
  await writer.put(new Transaction().create("app/rejected", "").create("app", ""));
  const second = await commit(
    writer,
    new Transaction().delete("app/a/b", first).update("app", first, "").create("app/z", ""),
  );
  const changes = [
    ...["apple", "app/a/b", "app"].map((name) => ({ name, uuid: first })),
    { name: "app/a/b", uuid: null },
    ...["app", "app/z"].map((name) => ({ name, uuid: second })),
  ];
  const at = (...indexes: number[]) => indexes.map((index) => changes[index]);
  assert.deepEqual(await Promise.all(heard), [at(2, 4), at(1, 3, 5), changes]);
});

Deno.test("a subscription goes on across a restart of the node, with no gap", async () => {
  await using rig = new Rig();
  const node = await rig.node();
  const { directory } = node;
  const client = await rig.connect(directory);
  using changes = await client.subscribe("");
  const before = await create(client, "before");
  const heard = take(changes, 3);
  await node.close();
  await disconnection(client);
  const embedded = await rig.open({ directory });
  const during = await create(embedded, "during");
  await embedded.close();
  await rig.node({ directory });
  const after = await create(client, "after");
  assert.deepEqual((await heard).map(({ uuid }) => uuid), [before, during, after]);
});

const flood = (client: Parameters<typeof create>[0], count: number) =>
  Promise.all(
    Array.from({ length: count }, (_, i) => create(client, `flood/${i}`.padEnd(500, "x"), "")),
  );

Deno.test("a slow reader catches up from the store, or is told to resync", async () => {
  await using rig = new Rig();
  for (const history of [undefined, 10_000]) {
    const client = await rig.open({ store: { history } });
    using changes = await client.subscribe("");
    await create(client, "first");
    const uuids = await flood(client, 2_500);
    if (history !== undefined) assert.deepEqual(await take(changes, 1), [{ resync: true }]);
    else assert.deepEqual((await take(changes, 2_501)).slice(1).map(({ uuid }) => uuid), uuids);
    const uuid = await create(client, "last");
    assert.deepEqual(await take(changes, 1), [{ name: "last", uuid }]);
  }
});

Deno.test("a quiet subscription keeps its place while other objects fill the history", async () => {
  await using rig = new Rig();
  const options = { directory: rig.folder(), store: { history: 400_000 } };
  const node = await rig.node(options);
  const client = await rig.connect(node.directory);
  using changes = await client.subscribe("quiet");
  const heard = take(changes, 1);
  for (let round = 0; round < 20; round++) {
    await Promise.all(
      Array.from({ length: 100 }, (_, i) => create(client, `${round}/${i}`.padEnd(500))),
    );
  }
  await node.close();
  await disconnection(client);
  await rig.node(options);
  const uuid = await create(client, "quiet");
  assert.deepEqual(await heard, [{ name: "quiet", uuid }]);
});

Deno.test("a restored backup makes subscribers resync, and watchers read afresh", async () => {
  await using rig = new Rig();
  const directory = `${rig.folder()}/node`, backup = `${directory}.backup`;
  const admin = await rig.admin(await rig.node({ directory }));
  const uuid = await create(admin, "a", "old");
  await admin.backup(backup);
  await commit(admin, new Transaction().update("a", uuid, "new"));
  using changes = await admin.subscribe("");
  using values = admin.watch("a");
  assert.equal(await (await take(values, 1))[0]?.text(), "new");

  await admin.stop();
  await Deno.remove(directory, { recursive: true });
  await restore(backup, { directory });
  await rig.node({ directory });
  assert.deepEqual(await take(changes, 1), [{ resync: true }]);
  assert.equal(await (await take(values, 1))[0]?.text(), "old");
});

Deno.test("subscriptions are limited on each connection, and a closed one makes room", async () => {
  await using rig = new Rig();
  const { directory } = await rig.node({ limits: { maxSubscriptions: 2 } });
  const [client, other] = [await rig.connect(directory), await rig.connect(directory)];
  using first = await client.subscribe("a");
  using _second = await client.subscribe("a");
  await assert.rejects(client.subscribe("a"), failure("tooMany", /limit is 2/));
  await assert.rejects(take(client.watch("a"), 1), failure("tooMany"));
  using _elsewhere = await other.subscribe("a");
  first.close();
  using _third = await client.subscribe("a");
});

Deno.test("a loop ends with its subscription or its client, and throws on an abort", async () => {
  await using rig = new Rig();
  const client = await rig.connect((await rig.node()).directory);
  const stop = new AbortController();
  const subscriptions = [await client.subscribe(""), await client.subscribe("")];
  const aborted = Array.fromAsync(await client.subscribe("", { signal: stop.signal }));
  const loops = subscriptions.map((subscription) => Array.fromAsync(subscription));
  stop.abort(new Error("enough"));
  await assert.rejects(aborted, /enough/);
  subscriptions[0]!.close();
  assert.deepEqual(await loops[0], []);

  const left = client.watch("a");
  for await (const _ of left) break;
  assert.throws(() => left[Symbol.asyncIterator](), Deno.errors.BadResource);
  await client.close();
  assert.deepEqual(await loops[1], []);
});

Deno.test("watch gives the present value, then each later one, and ends on the latest", async () => {
  await using rig = new Rig();
  const client = await rig.connect((await rig.node()).directory);
  using values = client.watch("settings");
  const next = async () => (await take(values, 1))[0];
  assert.equal(await next(), undefined);
  let uuid = await create(client, "settings", pattern(300_000));
  const large = await next();
  await commit(client, new Transaction().delete("settings", uuid));
  assert.equal(await next(), undefined);
  uuid = await create(client, "settings", "0");
  for (let i = 1; i <= 5; i++) {
    uuid = await commit(client, new Transaction().update("settings", uuid, `${i}`));
  }
  const latest = await next();
  assert.deepEqual([latest?.uuid, await latest?.json()], [uuid, 5]);
  await commit(client, new Transaction().update("settings", uuid, "6"));
  assert.equal(await (await next())?.text(), "6");
  await client.close();
  assertBytes(await large?.bytes(), pattern(300_000));
});
