import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { connect, open, startNode, Transaction } from "../../stasher/mod.ts";
import { eventually } from "../support/eventually.ts";
import { create, failure, LISTEN, Rig, textOf } from "./support/fixtures.ts";

Deno.test("only the node's user reaches the data and the admin socket", async () => {
  await using rig = new Rig();
  const directory = `${rig.folder()}/new/node`;
  const node = await rig.node({ directory });
  const modeOf = (name: string) =>
    (Deno.statSync(`${directory}/${name}`).mode! & 0o777).toString(8);
  assert.deepEqual(["client.sock", "admin.sock", "data"].map(modeOf), ["660", "600", "700"]);
  assert.match(modeOf("."), /^7.0$/);
  await node.close();
  assert.deepEqual([...Deno.readDirSync(directory)].map(({ name }) => name), ["data"]);
});

Deno.test("a second node on a directory is refused, and the first goes on", async () => {
  await using rig = new Rig();
  const { directory } = await rig.node();
  await assert.rejects(startNode({ directory }), failure("failed", /in use by another node/));
  await assert.rejects(open(directory), failure("failed", /in use by another node/));
  await create(await rig.connect(directory), "a");
});

Deno.test("a directory is free as soon as it is closed, while processes are being started", async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  const source = 'postMessage(0); while (true) await new Deno.Command("true").output();';
  const worker = new Worker(`data:text/javascript,${source}`, { type: "module" });
  rig.defer(() => worker.terminate());
  await new Promise((resolve) => worker.onmessage = resolve);
  for (let i = 0; i < 20; i++) {
    await assert.doesNotReject(async () => (await open(directory)).close());
  }
});

Deno.test("a directory too deep for a socket is refused for that reason, unless linked to", async () => {
  await using rig = new Rig();
  const folder = rig.folder();
  const directory = `${folder}/${"deep".repeat(30)}`;
  await assert.rejects(startNode({ directory }), /path of its socket is too long/);
  assert.ok(!existsSync(directory));
  await assert.rejects(connect(directory), failure("disconnected", /too long/));
  await (await open(directory)).close();
  await Deno.symlink(directory, `${folder}/link`);
  await create(await rig.connect((await rig.node({ directory: `${folder}/link` })).directory), "a");
});

Deno.test("a node that fails to start leaves its directory free", async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  using taken = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const faults = [
    [{ listen: { ...LISTEN, port: taken.addr.port } }, /in use/],
    [{ listen: { port: 0 } }, /needs TLS/],
    [{ limits: { maxObjects: 0 } }, /maxObjects must be a whole number/],
    [{ limits: { maxObjects: 1_001 } }, /at most 1000/],
    [{ limits: { maxObject: 5 } }, /no limit named "maxObject"/],
    [{ store: "mysql://user:secret@localhost" }, /^(?!.*secret).*must start with/],
    [{ store: { compact: false } }, /SQLite has no option "compact"/],
    [{ signal: AbortSignal.abort(new Error("enough")) }, /enough/],
  ] as const;
  for (const [options, message] of faults) {
    await assert.rejects(startNode({ directory, ...options as object }), message);
    assert.ok(!existsSync(`${directory}/client.sock`));
  }
  await rig.node({ directory });
});

Deno.test("new limits reach connected clients, and outlast a restart", async () => {
  await using rig = new Rig();
  const node = await rig.node({ limits: { maxSubscriptions: 7 } });
  const [client, admin] = [await rig.connect(node.directory), await rig.admin(node)];
  const limits = {
    maxObjects: 1,
    maxObjectSize: 2 ** 25,
    maxSubscriptions: 7,
    maxConnections: 1024,
  };
  assert.deepEqual(await admin.setLimits({ maxObjects: 1 }), limits);
  await eventually(() => assert.equal(client.limits.maxObjects, 1));
  await assert.rejects(admin.setLimits({ maxObjects: NaN }), RangeError);
  await admin.stop();
  await rig.node({ directory: node.directory });
  await node.finished;
  await eventually(() => textOf(client, "a"));
  const { repository: _, ...status } = await admin.status();
  assert.deepEqual(status, {
    store: "sqlite",
    canCommit: true,
    connections: 1,
    limits,
    grants: [],
  });
});

Deno.test("connections are limited, but an administrator always gets in", async () => {
  await using rig = new Rig();
  const node = await rig.node({ limits: { maxConnections: 1 } });
  const first = await rig.connect(node.directory);
  await assert.rejects(connect(node.directory), failure("tooMany", /limit of 1 connections/));
  await rig.admin(node);
  await first.close();
  await eventually(() => rig.connect(node.directory));
});

Deno.test("a node that stops leaves no put unknown", async () => {
  await using rig = new Rig();
  const node = await rig.node();
  const client = await rig.connect(node.directory);
  const processed: string[] = [];
  await Promise.all(Array.from({ length: 16 }, async (_, writer) => {
    for (let i = 0;; i++) {
      const { status } = await client.put(new Transaction().create(`${writer}.${i}`, ""));
      if (status !== "processed") return assert.equal(status, "disconnected");
      if (processed.push(`${writer}.${i}`) === 100) node.close();
    }
  }));
  await node.finished;
  const reopened = await rig.open({ directory: node.directory });
  assert.deepEqual(await Array.fromAsync(reopened.list()), processed.sort());
});
