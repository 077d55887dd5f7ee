import assert from "node:assert/strict";
import { connect, Transaction } from "../../stasher/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import {
  addressOf,
  create,
  failure,
  LISTEN,
  pattern,
  Rig,
  take,
  textOf,
} from "./support/fixtures.ts";
import { RawClient } from "./support/raw_client.ts";

async function setUp(rig: Rig, readOnly = false) {
  const log = rig.use(captureLog());
  const node = await rig.node({ listen: LISTEN });
  const admin = await rig.admin(node);
  const grant = await admin.grant("app", { readOnly });
  const address = addressOf(node.addr!.port, grant.token);
  return { log, node, admin, grant, address, client: await rig.connect(address) };
}

Deno.test("a token reads, lists, writes and hears nothing outside its hierarchy", async () => {
  await using rig = new Rig();
  const { admin, client } = await setUp(rig);
  using changes = await client.subscribe("app/");
  for (const name of ["apple", "apple/a", "app", "other/app/a"]) {
    const uuid = await create(admin, name);
    await assert.rejects(client.get(["app/a", name]), failure("denied"));
    await assert.rejects(client.subscribe(name), failure("denied"));
    await assert.rejects(take(client.watch(name), 1), failure("denied"));
    const transactions = [
      new Transaction().create(`${name}2`, ""),
      new Transaction().update(name, uuid, ""),
      new Transaction().delete(name, uuid),
      new Transaction().check(name, null),
    ];
    for (const transaction of transactions) {
      assert.equal((await client.put(transaction.create("app/a", ""))).status, "denied");
    }
  }
  for (const hierarchy of ["", "apple/", "other/"]) {
    await assert.rejects(Array.fromAsync(client.list(hierarchy)), failure("denied"));
    await assert.rejects(client.subscribe(hierarchy), failure("denied"));
  }
  const uuid = await create(client, "app/../apple", "inside");
  assert.equal(await textOf(admin, "apple"), "apple");
  assert.deepEqual(await Array.fromAsync(client.list("app")), ["app/../"]);
  assert.deepEqual(await take(changes, 1), [{ name: "app/../apple", uuid }]);
});

Deno.test("a read-only token writes nothing", async () => {
  await using rig = new Rig();
  const { admin, client, address } = await setUp(rig, true);
  await create(admin, "app/a");
  for (const value of ["small", pattern(100_000)]) {
    assert.equal((await client.put(new Transaction().create("app/b", value))).status, "denied");
  }
  await using raw = await RawClient.connect(address.port);
  await raw.hello(address.token);
  const settle = raw.call("settle", { id: crypto.randomUUID(), epoch: 0, revision: 0 });
  await assert.rejects(settle, failure("denied"));
  assert.deepEqual(await Array.fromAsync(client.list("app")), ["app/a"]);
});

Deno.test("a revoked token is cut off, and others are not", async () => {
  await using rig = new Rig();
  const { admin, client, grant, address } = await setUp(rig);
  const kept = await admin.grant("app/");
  const other = await rig.connect({ ...address, token: kept.token });
  const cutOff = assert.rejects(take(await client.subscribe("app/"), 1), failure("denied"));
  assert.deepEqual([await admin.revoke(grant.id), await admin.revoke(grant.token)], [true, false]);
  await create(other, "app/a");
  await cutOff;
  await assert.rejects(client.get(["app/a"]), failure("denied"));
  await assert.rejects(connect(address), failure("denied"));
  assert.deepEqual((await admin.status()).grants, [{
    id: kept.id,
    hierarchy: "app/",
    readOnly: false,
  }]);
  assert.equal(await admin.revoke(kept.token), true);
});

Deno.test("a client without a token, or without trust in the node, gets nothing", async () => {
  await using rig = new Rig();
  const { address, grant } = await setUp(rig);
  for (const token of ["", "wrong", `${grant.token}0`, grant.id, undefined as never]) {
    await assert.rejects(connect({ ...address, token }), failure("denied"));
  }
  await assert.rejects(connect({ ...address, caCerts: [] }), failure("disconnected"));
  await using raw = await RawClient.connect(address.port);
  await assert.rejects(raw.call("get", { names: ["app/a"], open: true }));
});

Deno.test("a token is in no file and no log line, and outlasts a restart", async () => {
  await using rig = new Rig();
  const { log, node, grant, client } = await setUp(rig);
  await create(client, "app/a");
  await node.close();
  const stored = await Deno.readTextFile(`${node.directory}/data/repository.db`);
  assert.ok(stored.includes(grant.id));
  assert.ok(!`${stored}${Deno.inspect(log.records)}`.includes(grant.token.slice(-32)));
  const { addr } = await rig.node({ directory: node.directory, listen: LISTEN });
  assert.equal(
    await textOf(await rig.connect(addressOf(addr!.port, grant.token)), "app/a"),
    "app/a",
  );
});

Deno.test("the node enforces the rules on a client that does not", async () => {
  await using rig = new Rig();
  const { admin, address, node } = await setUp(rig);
  await admin.setLimits({ maxObjects: 2, maxObjectSize: 300_000 });
  await create(admin, "a-secret", pattern(40_000));
  using _opened = await admin.get(["a-secret"], { open: true });
  await using raw = await RawClient.connect(address.port);
  await raw.hello(address.token);
  const put = (...writes: { name: string; bytes?: Uint8Array; handle?: number }[]) =>
    raw.call("put", {
      id: crypto.randomUUID(),
      epoch: 0,
      operations: writes.map(({ name, bytes, handle = 0 }) => (
        { action: "write", name, expected: undefined, bytes, handle }
      )),
    });
  const stage = (size: number, handle = 0) => raw.call("stage", { handle, bytes: pattern(size) });

  await assert.rejects(raw.call("list", { hierarchy: "app", after: "a" }), failure("badName"));
  await assert.rejects(raw.call("read", { handle: 1, index: 0 }), failure("failed"));
  await assert.rejects(
    raw.call("get", { names: ["app/a", "app/b", "app/c"], open: true }),
    failure("tooMany"),
  );
  await assert.rejects(put({ name: "app//a" }), failure("badName"));
  await assert.rejects(
    put({ name: "app/a" }, { name: "app/b" }, { name: "app/c" }),
    failure("tooMany"),
  );
  await assert.rejects(put({ name: "app/a", bytes: pattern(40_000) }), failure("tooLarge"));
  await assert.rejects(stage(262_144, await stage(262_144)), failure("tooLarge"));
  await assert.rejects(stage(1, await stage(1)), failure("failed"));
  const [one, two, three] = [await stage(200_000), await stage(200_000), await stage(9)];
  await assert.rejects(
    put({ name: "app/a", handle: one }, { name: "app/b", handle: two }),
    failure("tooLarge"),
  );
  await assert.rejects(
    put({ name: "app/a", handle: three }, { name: "app/b", handle: three }),
    failure("failed"),
  );
  assert.deepEqual(await Array.fromAsync(admin.list("app")), []);

  await using local = await RawClient.connect(node.directory);
  await local.hello();
  await assert.rejects(local.call("get", { names: ["/limits"], open: true }), failure("badName"));
  await assert.rejects(local.call("subscribe", "/"), failure("badName"));
  for (const client of [raw, local]) {
    await assert.rejects(
      client.call("grant", { hierarchy: "", readOnly: false }),
      failure("denied"),
    );
    await assert.rejects(client.call("backup", 0), failure("denied"));
    await assert.rejects(client.call("stop", undefined), failure("denied"));
  }
});
