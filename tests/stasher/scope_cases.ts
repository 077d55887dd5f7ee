import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { connect, connectAdmin, connectLazily, open, Transaction } from "../../stasher/mod.ts";
import { eventually } from "../support/eventually.ts";
import type { ScopeCase } from "../support/scope_case.ts";
import { TcpProxy } from "../support/tcp_proxy.ts";
import { addressOf, create, LISTEN, pattern, Rig, take } from "./support/fixtures.ts";

async function setUp(fixtures: AsyncDisposableStack) {
  const rig = fixtures.use(new Rig());
  const node = await rig.node({ listen: LISTEN, limits: { maxSubscriptions: 1 } });
  const admin = await rig.admin(node);
  const assertNoClients = () =>
    eventually(async () => assert.equal((await admin.status()).connections, 0));
  return { rig, node, admin, assertNoClients };
}

const subscriptionCase = (variant: "subscribe" | "watch"): ScopeCase => ({
  type: "Subscription",
  variant,
  release: "sync",
  async open(fixtures) {
    const { node, admin } = await setUp(fixtures);
    const resource = await admin[variant]("a");
    await create(admin, "a");
    await take<unknown>(resource, 1);
    return {
      resource,
      use: () => resource[Symbol.asyncIterator](),
      assertReleased: async () => (await admin.subscribe("a")).close(),
      killPeer: node.close,
    };
  },
});

const heldCase = (type: "HeldObject" | "Lock"): ScopeCase => ({
  type,
  release: "async",
  async open(fixtures) {
    const { node, admin } = await setUp(fixtures);
    const resource = await (type === "Lock" ? admin.lock("a") : admin.hold("a", ""));
    return {
      resource,
      use: () => resource.lost.throwIfAborted(),
      assertReleased: async () => assert.equal(await admin.text("a"), undefined),
      killPeer: node.close,
    };
  },
});

const sharedCase = (variant: "shared, serving" | "shared, served"): ScopeCase => ({
  type: "Client",
  variant,
  release: "async",
  async open(fixtures) {
    const rig = fixtures.use(new Rig());
    const directory = rig.folder();
    if (variant === "shared, served") await rig.node({ directory });
    const client = await open(directory, { shared: true });
    await client.lock("a");
    return {
      resource: client,
      use: () => client.set("a", ""),
      async assertReleased() {
        assert.equal(await rig.use(await open(directory, { shared: true })).text("a"), undefined);
      },
    };
  },
});

export const scopeCases: ScopeCase[] = [
  {
    type: "StasherNode",
    release: "async",
    async open(fixtures) {
      const { rig, node } = await setUp(fixtures);
      return {
        resource: node,
        use: () => node.addr,
        async assertReleased() {
          assert.ok(!existsSync(`${node.directory}/client.sock`));
          await rig.open({ directory: node.directory });
        },
      };
    },
  },
  {
    type: "Client",
    variant: "open",
    release: "async",
    async open(fixtures) {
      const rig = fixtures.use(new Rig());
      const directory = rig.folder();
      const client = await open(directory);
      await client.subscribe("");
      return {
        resource: client,
        use: () => client.put(new Transaction()),
        assertReleased: () => rig.open({ directory }),
      };
    },
  },
  {
    type: "Client",
    variant: "TLS",
    release: "async",
    async open(fixtures) {
      const { rig, node, admin, assertNoClients } = await setUp(fixtures);
      const proxy = rig.use(new TcpProxy(node.addr!));
      const client = await connect(addressOf(proxy.port, (await admin.grant("")).token));
      await create(client, "large", pattern(40_000));
      await client.get(["large"], { open: true });
      return {
        resource: client,
        use: () => client.get(["a"]),
        assertReleased: assertNoClients,
        killPeer: () => proxy.freeze(),
      };
    },
  },
  {
    type: "Client",
    variant: "lazy, still connecting",
    release: "async",
    async open(fixtures) {
      const { node, assertNoClients } = await setUp(fixtures);
      const client = connectLazily(node.directory);
      client.subscribe("").catch(() => {});
      return {
        resource: client,
        use: () => Array.fromAsync(client.list()),
        assertReleased: assertNoClients,
      };
    },
  },
  {
    type: "AdminClient",
    release: "async",
    async open(fixtures) {
      const node = await fixtures.use(new Rig()).node();
      const admin = await connectAdmin(node.directory);
      return { resource: admin, use: () => admin.status(), killPeer: node.close };
    },
  },
  {
    type: "ObjectMap",
    release: "sync",
    async open(fixtures) {
      const { node, admin } = await setUp(fixtures);
      await create(admin, "large", pattern(40_000));
      const found = await admin.get(["large"], { open: true });
      return { resource: found, use: () => found.get("large"), killPeer: node.close };
    },
  },
  subscriptionCase("subscribe"),
  subscriptionCase("watch"),
  heldCase("HeldObject"),
  heldCase("Lock"),
  sharedCase("shared, serving"),
  sharedCase("shared, served"),
];
