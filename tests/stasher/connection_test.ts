import assert from "node:assert/strict";
import { connect, connectLazily, Transaction } from "../../stasher/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { eventually } from "../support/eventually.ts";
import { TcpProxy } from "../support/tcp_proxy.ts";
import { addressOf, create, failure, LISTEN, pattern, Rig, textOf } from "./support/fixtures.ts";

const ZEROS = { maxObjects: 0, maxObjectSize: 0, maxSubscriptions: 0 };

async function behindProxy(rig: Rig, settleTimeout?: number) {
  rig.use(captureLog());
  const node = await rig.node({ listen: LISTEN });
  const admin = await rig.admin(node);
  const proxy = rig.use(new TcpProxy(node.addr!));
  const { token } = await admin.grant("");
  const client = await rig.connect(addressOf(proxy.port, token), { settleTimeout });
  return { node, admin, proxy, client };
}

/** Does something to the next thing that the client sends. */
function once(proxy: TcpProxy, fate: "cut before" | "cut after"): void {
  proxy.intercept = () => (proxy.intercept = undefined, fate);
}

Deno.test("connect throws where there is no node, and says where it looked", async () => {
  await using rig = new Rig();
  const [one, two] = [rig.folder(), rig.folder()];
  await assert.rejects(
    connect(one),
    failure("disconnected", new RegExp(`${one}: no node is running`)),
  );
  await assert.rejects(connect([one, two]), failure("disconnected", new RegExp(`${one}.*${two}`)));
  await assert.rejects(connect([]), /list of nodes is empty/);
  await assert.rejects(connect(one, { settleTimeout: NaN }), RangeError);
});

Deno.test("connect gives up on a peer that says nothing, when it is aborted", async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  using listener = Deno.listen({ transport: "unix", path: `${directory}/client.sock` });
  const stop = new AbortController();
  const connecting = connect(directory, { signal: stop.signal });
  using _accepted = await listener.accept();
  stop.abort(new Error("enough"));
  await assert.rejects(connecting, /enough/);
});

Deno.test("a lazy client connects on use, and has zero limits while it is not connected", async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  await using client = connectLazily(directory);
  assert.equal((await client.put(new Transaction().create("a", ""))).status, "disconnected");
  await assert.rejects(client.get(["a"]), failure("disconnected"));
  for (const name of ["first", "second"]) {
    const node = await rig.node({ directory });
    assert.deepEqual(client.limits, ZEROS);
    await create(client, name);
    assert.equal(client.limits.maxObjects, 100);
    await node.close();
    await eventually(() => assert.deepEqual(client.limits, ZEROS));
  }
});

Deno.test("a broken connection fails all that is pending, and the next request reconnects", async () => {
  await using rig = new Rig();
  const { proxy, client } = await behindProxy(rig);
  await create(client, "large", pattern(300_000));
  using found = await client.get(["large"], { open: true });
  once(proxy, "cut before");
  const put = client.put(new Transaction().create("a", ""));
  const upload = client.put(new Transaction().create("b", pattern(40_000)));
  await Promise.all(
    [
      client.get(["a"]),
      Array.fromAsync(client.list()),
      client.subscribe(""),
      found.get("large")!.bytes(),
    ]
      .map((pending) => assert.rejects(pending, failure("disconnected"))),
  );
  assert.deepEqual([(await put).status, (await upload).status], ["disconnected", "disconnected"]);
  assert.deepEqual(await Array.fromAsync(client.list()), ["large"]);
});

Deno.test("a put whose answer is lost gets its true outcome", async () => {
  await using rig = new Rig();
  const { proxy, client, admin } = await behindProxy(rig);
  proxy.intercept = () => {
    proxy.intercept = undefined;
    // The request gets through, and the answer does not.
    proxy.freeze();
    return "pass";
  };
  const pending = client.put(new Transaction().create("a", "once"));
  await eventually(async () => assert.equal(await textOf(admin, "a"), "once"));
  proxy.cut();
  const { status, uuid } = await pending;
  using found = await admin.get(["a"]);
  assert.deepEqual([status, uuid], ["processed", found.get("a")!.uuid]);
});

Deno.test("a put is unknown when no node can say in time", async () => {
  await using rig = new Rig();
  const { proxy, client } = await behindProxy(rig, 100);
  proxy.intercept = () => "cut after";
  const { status, message } = await client.put(new Transaction().create("a", ""));
  assert.equal(status, "unknown");
  assert.match(message!, /^Cannot tell whether the put was applied/);
});

Deno.test("a node that has gone silent is given up on", async () => {
  await using rig = new Rig();
  const { proxy, client, admin } = await behindProxy(rig);
  proxy.freeze();
  const { status, message } = await client.put(new Transaction().create("a", ""));
  assert.deepEqual([status, message], [
    "disconnected",
    "Cannot use the connection: the node has gone silent",
  ]);
  // The idle connection beside it has lived on its heartbeats.
  assert.equal(admin.limits.maxObjects, 100);
  await create(client, "a");
});

Deno.test("a client tries the nodes of its list in turn", async () => {
  await using rig = new Rig();
  const [first, second] = [await rig.node(), await rig.node()];
  const client = await rig.connect([rig.folder(), first.directory, second.directory]);
  await create(client, "a");
  await first.close();
  assert.equal(await eventually(() => textOf(client, "a")), undefined);
});

Deno.test("closing a client ends its pending get with BadResource", async () => {
  await using rig = new Rig();
  const client = await rig.connect((await rig.node()).directory);
  const rejected = assert.rejects(client.get(["a"]), Deno.errors.BadResource);
  await client.close();
  await rejected;
});
