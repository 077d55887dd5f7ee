// What a store must do besides, if many nodes are to share it.
import assert from "node:assert/strict";
import { restore, type StoreOptions, Transaction } from "../../stasher/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { eventually } from "../support/eventually.ts";
import { TcpProxy } from "../support/tcp_proxy.ts";
import {
  addressOf,
  assertBytes,
  commit,
  create,
  failure,
  increment,
  LISTEN,
  pattern,
  Rig,
  take,
  textOf,
} from "./support/fixtures.ts";
import { isCommit } from "./support/backends.ts";

/** The options of a new repository on a server. */
export function newRepository(url: string): StoreOptions & { url: string } {
  return { url, repository: `test_${crypto.randomUUID().slice(0, 8)}` };
}

/** A proxy in front of a store's one server, and the options that lead through it. */
export function proxied(store: StoreOptions): { proxy: TcpProxy; store: StoreOptions } {
  const url = new URL(store.url!);
  const proxy = new TcpProxy({ hostname: url.hostname, port: Number(url.port) });
  url.host = `127.0.0.1:${proxy.port}`;
  return { proxy, store: { ...store, url: url.href } };
}

export async function sharedStoreContract(
  t: Deno.TestContext,
  { kind, locate }: { kind: string; locate: () => StoreOptions },
) {
  const rule = (name: string, check: (store: StoreOptions, rig: Rig) => Promise<void>) =>
    t.step(name, async () => {
      await using rig = new Rig();
      await check(locate(), rig);
    });

  await rule(
    "nodes that start together make one repository, and agree on it",
    async (store, rig) => {
      const nodes = await Promise.all([1, 2, 3].map(() => rig.node({ store })));
      const admins = await Promise.all(nodes.map((node) => rig.admin(node)));
      using changes = await admins[2]!.subscribe("counter");
      await Promise.all(admins.map(async (admin) => {
        for (let i = 0; i < 8; i++) {
          assert.equal((await increment(admin, "counter")).status, "processed");
        }
      }));
      assert.equal(new Set((await take(changes, 24)).map(({ uuid }) => uuid)).size, 24);
      const { repository } = await admins[0]!.status();
      for (const admin of admins) {
        const status = await admin.status();
        assert.deepEqual([status.store, status.canCommit, status.repository], [
          kind,
          true,
          repository,
        ]);
        assert.equal(await textOf(admin, "counter"), "24");
      }
    },
  );

  await rule("limits, grants and revocations reach every node", async (store, rig) => {
    const admin = await rig.admin(await rig.node({ store }));
    const other = await rig.node({ store, listen: LISTEN });
    const { token } = await admin.grant("app");
    const client = await rig.connect(addressOf(other.addr!.port, token));
    await admin.setLimits({ maxObjects: 5 });
    await eventually(() => assert.equal(client.limits.maxObjects, 5));
    const cutOff = assert.rejects(take(await client.subscribe("app/"), 1), failure("denied"));
    await admin.revoke(token);
    await cutOff;
  });

  await rule("a client fails over, and its subscription carries on", async (store, rig) => {
    const [first, second] = [await rig.node({ store }), await rig.node({ store })];
    const client = await rig.connect([first.directory, second.directory]);
    const writer = await rig.open({ store });
    using changes = await client.subscribe("");
    const uuids = [await create(client, "a")];
    await first.close();
    uuids.push(await create(writer, "b"));
    assert.deepEqual((await take(changes, 2)).map(({ uuid }) => uuid), uuids);
    assert.equal(await textOf(client, "b"), "b");
  });

  await rule("a client leaves a node that has lost its store", async (direct, rig) => {
    rig.use(captureLog());
    const { proxy, store } = proxied(direct);
    await using link = new AsyncDisposableStack();
    link.use(proxy);
    const nodes = [await rig.node({ store }), await rig.node({ store: direct })];
    const client = await rig.connect(nodes.map(({ directory }) => directory));
    await create(client, "a");
    await link.disposeAsync();
    assert.equal(await eventually(() => textOf(client, "a")), "a");
  });

  await rule("two repositories do not touch each other", async (store, rig) => {
    const one = await rig.open({ store });
    const other = await rig.open({ store: { ...store, repository: `${store.repository}0` } });
    using changes = await one.subscribe("");
    await create(other, "a", "other");
    await create(other, "b");
    const uuid = await create(one, "a", "one");
    assert.deepEqual(await take(changes, 1), [{ name: "a", uuid }]);
    assert.deepEqual([await Array.fromAsync(one.list()), await textOf(other, "a")], [
      ["a"],
      "other",
    ]);
  });

  await rule("a link cut between commit and reply gives the true outcome", async (direct, rig) => {
    rig.use(captureLog());
    const { proxy, store } = proxied(direct);
    rig.use(proxy);
    const client = await rig.open({ store });
    const witness = await rig.open({ store: direct });
    await create(client, "warm");
    for (const fate of ["cut after", "cut before"] as const) {
      let commits = 0;
      const applied = Promise.withResolvers<void>();
      proxy.intercept = (chunk) => {
        if (!isCommit(chunk) || ++commits > 1) return "pass";
        if (fate === "cut before") return fate;
        // Closing at once could make the server drop the request.
        proxy.freeze();
        applied.resolve(eventually(async () => assert.ok(await textOf(witness, fate))));
        applied.promise.then(() => proxy.cut());
        return "pass";
      };
      const { status, uuid } = await client.put(new Transaction().create(fate, "x"));
      using found = await witness.get([fate]);
      assert.equal(status, fate === "cut after" ? "processed" : "failed");
      assert.equal(uuid, found.get(fate)?.uuid);
    }
  });

  await rule("a backup goes from SQLite to this store and back, unchanged", async (store, rig) => {
    const folder = rig.folder();
    const origin = await rig.admin(await rig.node({ limits: { maxSubscriptions: 3 } }));
    await origin.grant("app");
    await Promise.all(
      Array.from({ length: 300 }, (_, i) => create(origin, `é/\0${i}`, pattern(i * 30))),
    );
    const uuid = await create(origin, "large", pattern(600_000));
    await origin.backup(`${folder}/first`);

    await restore(`${folder}/first`, { store });
    await assert.rejects(restore(`${folder}/first`, { store }), failure("failed", /already holds/));
    const shared = await rig.admin(await rig.node({ store }));
    await shared.backup(`${folder}/second`);
    await commit(shared, new Transaction().delete("large", uuid));

    await restore(`${folder}/second`, { directory: `${folder}/back` });
    await (await rig.admin(await rig.node({ directory: `${folder}/back` }))).backup(
      `${folder}/third`,
    );
    for (const name of ["second", "third"]) {
      assertBytes(await Deno.readFile(`${folder}/${name}`), await Deno.readFile(`${folder}/first`));
    }
  });
}
