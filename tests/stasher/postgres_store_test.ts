import assert from "node:assert/strict";
import { connect } from "../../sql/mod.ts";
import { open } from "../../stasher/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { HAS_PGBOUNCER, PgBouncer } from "../support/pgbouncer.ts";
import { HAS_POSTGRES, PostgresServer } from "../support/postgres_server.ts";
import { newRepository, sharedStoreContract } from "./shared_store_contract.ts";
import { storeContract } from "./store_contract.ts";
import { create, failure, increment, Rig, take, textOf } from "./support/fixtures.ts";
import {
  assertHoldsSample,
  SAMPLE_REPOSITORY,
  sampleFile,
  upgradeInFits,
} from "./support/samples.ts";

Deno.test("the PostgreSQL store", { ignore: !HAS_POSTGRES }, async (t) => {
  // Defaults that the store must override.
  const settings = { default_transaction_isolation: "serializable", synchronous_commit: "off" };
  await using server = await PostgresServer.start({ settings });
  await using db = await connect(server.url);
  const locate = () => newRepository(server.url);

  await storeContract(t, locate);
  await sharedStoreContract(t, { kind: "postgres", locate });

  for (const format of [1, 2]) {
    await t.step(`the schema of format ${format}, with its functions, still opens`, async () => {
      await using rig = new Rig();
      await db.executeDirectly(await Deno.readTextFile(sampleFile("postgres.dump", format)));
      const store = { url: server.url, repository: SAMPLE_REPOSITORY };
      if (format === 1) await upgradeInFits(await rig.store(store));
      await assertHoldsSample({ store });
      await rig.disposeAsync();
      await db.execute(`DROP SCHEMA stasher_${SAMPLE_REPOSITORY} CASCADE`);
    });
  }

  await t.step("an empty schema that was made for the role is enough", async () => {
    await db.executeDirectly(`CREATE ROLE app LOGIN PASSWORD 'secret';
      CREATE SCHEMA stasher_test_own AUTHORIZATION app`);
    const url = server.url.replace(/\/\/.*@/, "//app:secret@");
    await using client = await open({ store: { url, repository: "test_own" } });
    await create(client, "a");
    await assert.rejects(
      open(url),
      failure("failed", /permission denied.*must own the schema stasher_default/),
    );
  });

  for (const pool_mode of ["session", "transaction"]) {
    await t.step({
      name: `PgBouncer in ${pool_mode} mode will do, and commits stay synchronous`,
      ignore: !HAS_PGBOUNCER,
      async fn() {
        await using rig = new Rig();
        const bouncer = rig.use(
          await PgBouncer.start(server.url, { pool_mode, default_pool_size: 30 }),
        );
        const store = newRepository(
          pool_mode === "session" ? bouncer.url.split("?")[0]! : bouncer.url,
        );
        const admin = await rig.admin(await rig.node({ store })), other = await rig.open({ store });
        await db.execute(`ALTER TABLE stasher_${store.repository}.log ADD CHECK (
          current_setting('synchronous_commit') = 'on' AND current_setting('transaction_isolation') = 'read committed'
        )`);
        using changes = await admin.subscribe("a");
        await Promise.all([admin, other, admin, other].map((client) => increment(client, "a")));
        await take(changes, 4);
        assert.equal(await textOf(other, "a"), "4");
        assert.deepEqual(await admin.verify(), { objects: 1, bytes: 1, damaged: [] });
      },
    });
  }

  await t.step("commits are synchronous, whatever the server's default", async () => {
    await using rig = new Rig();
    const store = locate();
    const client = await rig.open({ store });
    await db.execute(`ALTER TABLE stasher_${store.repository}.log
      ADD CHECK (current_setting('synchronous_commit') = 'on')`);
    await increment(client, "a");
    assert.equal(await textOf(client, "a"), "1");
  });

  await t.step("a URL that makes commits asynchronous is warned of", async () => {
    using log = captureLog();
    await using rig = new Rig();
    const url = new URL(server.url);
    url.searchParams.set("synchronous_commit", "off");
    const admin = await rig.admin(await rig.node({ store: newRepository(url.href) }));
    assert.match((await admin.status()).warnings![0]!, /is off, so a crash can lose/);
    assert.deepEqual(log.errors.map(({ message }) => message), ["The store needs attention"]);
  });

  await t.step("nothing is made outside the repository's schema", async () => {
    const tables = await db.query(`SELECT tablename FROM pg_tables
      WHERE schemaname !~ '^(stasher_test_|pg_catalog|information_schema)'`);
    assert.deepEqual(tables, []);
  });

  await t.step("a newer format, another's schema and bad options are refused", async () => {
    const store = locate();
    await (await open({ store })).close();
    await db.execute(`UPDATE stasher_${store.repository}.head SET format = 3`);
    await assert.rejects(open({ store }), failure("failed", /stored format 3/));
    await db.executeDirectly("CREATE SCHEMA stasher_default CREATE TABLE theirs(a int)");
    await assert.rejects(open(server.url), failure("failed", /stasher_default is not stasher's/));
    await assert.rejects(
      open({ store: { ...store, repository: "a; DROP" } }),
      /lower-case letters/,
    );
    await assert.rejects(open({ store: { ...store, compact: true } }), /has no option "compact"/);
    await assert.rejects(open({ store: locate(), directory: "unused" }), /not both/);
    const url = server.url.replace(/:[^:]*@/, ":wrong-secret@");
    await assert.rejects(
      open(url),
      failure("failed", /^(?!.*wrong-secret).*authentication failed/),
    );
  });

  await t.step("a node stops if its repository is replaced under it", async () => {
    using log = captureLog();
    await using rig = new Rig();
    const store = locate();
    const node = await rig.node({ store });
    await create(await rig.connect(node.directory), "a");
    await db.execute(`UPDATE stasher_${store.repository}.head SET repository = ?`, [
      crypto.randomUUID(),
    ]);
    await node.finished;
    assert.deepEqual(log.errors.map(({ message }) => message), ["The repository was replaced"]);
  });
});
