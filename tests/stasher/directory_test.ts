// What a directory remembers, and what an open one holds.
import assert from "node:assert/strict";
import { connect as connectSql } from "../../sql/mod.ts";
import {
  connect,
  connectLazily,
  open,
  restore,
  startNode,
  type StoreOptions,
  Transaction,
} from "../../stasher/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { ROOT, runDeno, succeed } from "../support/run.ts";
import { newRepository } from "./shared_store_contract.ts";
import { create, failure, LISTEN, Rig, textOf } from "./support/fixtures.ts";

Deno.test("a directory whose file is empty or gone does not become a new repository", async () => {
  await using rig = new Rig();
  const directory = rig.folder(), path = `${directory}/data/repository.db`;
  await (await open(directory)).close();
  await Deno.truncate(path);
  await assert.rejects(open(directory), failure("failed", /repository.db is empty/));
  // As the release leaves a directory.
  await Deno.rename(`${directory}/data/had-sqlite`, `${directory}/mark`);
  await assert.rejects(startNode({ directory }), failure("failed", /repository.db is empty/));
  await Deno.rename(`${directory}/mark`, `${directory}/data/had-sqlite`);
  await Deno.remove(path);
  await assert.rejects(
    open({ directory, embedded: true }),
    failure("failed", /repository.db is missing/),
  );
  await assert.rejects(Deno.stat(path), Deno.errors.NotFound);
});

const url = Deno.env.get("TEST_DATABASE_URL");

Deno.test(
  "a directory that has moved serves its old data only on request",
  { ignore: !url },
  async () => {
    await using rig = new Rig();
    rig.use(captureLog());
    const directory = rig.folder();
    const store = newRepository(url!);
    {
      await using client = await open(directory);
      await create(client, "a", "old");
    }
    {
      await using node = await startNode({ directory, store });
      assert.match(node.store, /^PostgreSQL, in the schema stasher_test_\w+ of the database \w+$/);
    }
    const refusal = failure("failed", /moved to a shared store \(PostgreSQL.*--embedded/);
    await assert.rejects(startNode({ directory }), refusal);
    {
      await using client = await open({ directory, embedded: true });
      assert.equal(await textOf(client, "a"), "old");
    }
    await assert.rejects(open(directory), refusal);
    await assert.rejects(startNode({ directory, store, embedded: true }), /not both/);
  },
);

Deno.test("a node says when it finds an empty repository in place of its last", {
  ignore: !url,
}, async () => {
  await using rig = new Rig();
  const log = rig.use(captureLog()), directory = rig.folder();
  const [first, second] = [newRepository(url!), newRepository(url!)];
  const start = async (store: StoreOptions) => {
    const { length } = log.errors;
    await (await startNode({ directory, store })).close();
    return log.errors.slice(length).map(({ error }) => error).join();
  };
  assert.equal(await start({}), "");
  assert.match(await start(first), /served another before \(its own SQLite file\)/);
  assert.equal(await start(first), "");
  await create(await rig.open({ store: first }), "a");
  assert.match(await start(second), new RegExp(`served another before.*${first.repository}`));
  await using db = await connectSql(url!);
  await db.execute(`DROP SCHEMA stasher_${second.repository} CASCADE`);
  assert.match(await start(second), /served another before/);
  assert.equal(await start(first), "");
});

Deno.test("a store's URL is not taken for a directory, and its password is not shown", async () => {
  await using rig = new Rig();
  const backup = `${rig.folder()}/backup`;
  await rig.use(await open(":memory:")).backup(backup);
  for (const scheme of ["postgres", "etcds"]) {
    const directory = `${scheme}://app:secret@127.0.0.1:1`;
    const calls = [
      () => startNode({ directory }),
      () => open({ directory }),
      () => open({ directory, shared: true }),
      () => restore(backup, { directory }),
      () => connect(directory),
    ];
    const message = /^(?!.*secret).*it is a store's URL/;
    for (const call of calls) await assert.rejects(call, { name: "TypeError", message });
  }
});

Deno.test("an idle client lets the process end, and a waiting subscriber does not", async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  const stdin = `import { open, Transaction } from "${ROOT}stasher/mod.ts";
    const client = await open(Deno.args[0]);
    const changes = await client.subscribe("a");
    Deno.unrefTimer(setTimeout(() => client.put(new Transaction().create("a", "kept")), 100));
    for await (const { name } of changes) {
      console.log(name);
      break;
    }`;
  assert.equal(await succeed(runDeno(["run", "-A", "-", directory], { stdin })), "a\n");
  assert.equal(await textOf(await rig.open({ directory }), "a"), "kept");
});

Deno.test("a misspelt option is refused by every call", async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  const admin = await rig.admin(await rig.node());
  const wrong = (options: object) => options as never;
  const address = { hostname: "127.0.0.1", port: 1, token: "" };
  const calls: [() => unknown, RegExp][] = [
    [() => open(wrong({ directory, limit: {} })), /"limits"/],
    [() => open(wrong({ directory, url: "postgres://db" })), /Use "store"/],
    [() => startNode(wrong({ directory, stores: "etcd://a" })), /"store"/],
    [
      () =>
        startNode(wrong({ directory, listen: { ...LISTEN, hostname: undefined, host: "::1" } })),
      /"hostname"/,
    ],
    [() => restore("backup", wrong({ Directory: directory })), /"directory"/],
    [() => connectLazily(directory, wrong({ settletimeout: 1 })), /"settleTimeout"/],
    [() => connectLazily(wrong({ ...address, ca: "pem" })), /"caCerts"/],
    [() => admin.grant("a", wrong({ readonly: true })), /"readOnly"/],
    [() => admin.get(["a"], wrong({ Open: true })), /"open"/],
    [() => admin.put(new Transaction(), wrong({ singal: 1 })), /"signal"/],
    [() => admin.subscribe("a", wrong({ singal: 1 })), /"signal"/],
    [() => admin.backup("backup", wrong({ onprogress() {} })), /"onProgress"/],
    [() => admin.status(wrong({ signals: 1 })), /"signal"/],
  ];
  for (const [call, message] of calls) {
    await assert.rejects(async () => await call(), { name: "TypeError", message });
  }
});
