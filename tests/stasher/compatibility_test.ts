// This code beside the release of stored format 1 and protocol 1, which comes from the history.
import assert from "node:assert/strict";
import type * as stasher from "../../stasher/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { eventually } from "../support/eventually.ts";
import { HAS_RELEASE, unpackRelease } from "../support/release.ts";
import { hasProgram, runDeno, succeed } from "../support/run.ts";
import { newRepository } from "./shared_store_contract.ts";
import { EtcdCluster } from "./support/etcd_cluster.ts";
import {
  assertBytes,
  create,
  failure,
  increment,
  pattern,
  Rig,
  take,
  textOf,
} from "./support/fixtures.ts";
import { CLI, NodeProcess } from "./support/node_process.ts";

Deno.test("beside the release", { ignore: !HAS_RELEASE }, async (t) => {
  await using shared = new Rig();
  const root = shared.folder();
  await unpackRelease(root);
  const startReleased = (directory: string, args: string[] = []) =>
    NodeProcess.start(directory, args, [], `${root}/stasher/cli.ts`);

  await t.step("its client works with this node", async () => {
    await using rig = new Rig();
    const released: typeof stasher = await import(`${root}/stasher/mod.ts`);
    const admin = rig.use(await released.connectAdmin((await rig.node()).directory));
    using changes = await admin.subscribe("");
    const { uuid } = await admin.put(new released.Transaction().create("a/b", pattern(300_000)));
    assert.deepEqual(await take(changes, 1), [{ name: "a/b", uuid }]);
    using found = await admin.get(["a/b"], { open: true });
    assertBytes(await found.get("a/b")?.bytes(), pattern(300_000));
    assert.deepEqual([await Array.fromAsync(admin.list()), (await admin.status()).canCommit], [[
      "a/",
    ], true]);
    await admin.backup(`${root}/backup`);
    await assert.rejects(
      released.restore(`${root}/backup`, { directory: rig.folder() }),
      /has format 2/,
    );
  });

  await t.step(
    "this client works with its node, and this node takes over its directory",
    async () => {
      await using rig = new Rig();
      const node = rig.use(await startReleased(rig.folder()));
      const admin = await rig.admin(node);
      using changes = await admin.subscribe("");
      const uuid = await create(admin, "large", pattern(300_000));
      assert.deepEqual(await take(changes, 1), [{ name: "large", uuid }]);
      await assert.rejects(admin.verify(), failure("failed", /Upgrade the node/));
      const newer = [
        () => admin.set("a", ""),
        () => admin.delete("large"),
        () => admin.deleteAll(""),
        () => admin.hold("a", ""),
        () => admin.lock("a"),
        () => admin.subscribe("", { initial: true }),
        () => Array.fromAsync(admin.scan()),
      ];
      for (const call of newer) await assert.rejects(call, failure("failed", /Upgrade the node/));
      await increment(admin, "count");
      await succeed(runDeno(["run", "-A", CLI, "put", "count", "2", "--node", node.directory]));
      assert.equal(await admin.json("count"), 2);
      await node.kill();

      const upgraded = await rig.node({ directory: node.directory });
      assert.deepEqual(await eventually(() => admin.verify()), {
        objects: 2,
        bytes: 300_001,
        damaged: [],
      });
      await upgraded.close();
      await assert.rejects(node.start(), /has stored format 2/);
    },
  );

  const locators = {
    PostgreSQL: () => Deno.env.get("TEST_DATABASE_URL"),
    etcd: async () =>
      hasProgram("etcd") ? shared.use(await EtcdCluster.start({ size: 1 })).url : undefined,
  };
  for (const [kind, locate] of Object.entries(locators)) {
    const url = await locate();
    await t.step({
      name: `its node on ${kind} stops serving when this one upgrades the store under it`,
      ignore: url === undefined,
      async fn() {
        await using rig = new Rig();
        rig.use(captureLog());
        const store = newRepository(url!);
        const old = rig.use(
          await startReleased(rig.folder(), ["--store", url!, "--repository", store.repository!]),
        );
        const loyal = await rig.connect(old.directory, { settleTimeout: 300 });
        const directory = rig.folder();
        const roaming = await rig.connect([old.directory, directory]);
        await create(loyal, "large", pattern(300_000));
        const writing = (async () => {
          for (let count = 0;; count++) {
            const { status, message } = await increment(loyal, "count");
            if (status !== "processed") return { count, status, message };
          }
        })();
        await eventually(async () => assert.ok(await textOf(loyal, "count")));

        const admin = await rig.admin(await rig.node({ directory, store }));
        const { count, status } = await writing;
        assert.deepEqual([status, await textOf(admin, "count")], ["failed", `${count}`]);
        assert.match((await (await rig.admin(old)).status()).problem!, /stored format 2/);
        assert.equal(await eventually(() => textOf(roaming, "count")), `${count}`);
        assert.deepEqual((await admin.verify()).damaged, []);
        await old.kill();
        await assert.rejects(old.start(), /has stored format 2/);
      },
    });
  }
});
