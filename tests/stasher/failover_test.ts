// PostgreSQL with a real standby. cluster_test.ts has these faults under the history checker too.
import assert from "node:assert/strict";
import { connect } from "../../sql/mod.ts";
import { open, Transaction } from "../../stasher/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { eventually } from "../support/eventually.ts";
import { HAS_POSTGRES } from "../support/postgres_server.ts";
import { PostgresPair } from "./support/backends.ts";
import { create, failure, Rig, take, textOf } from "./support/fixtures.ts";

async function ask(url: string, text: string): Promise<unknown> {
  await using db = await connect(url);
  return (await db.queryArrays<unknown[]>(text))[0]?.[0];
}

Deno.test("a failover", { ignore: !HAS_POSTGRES }, async (t) => {
  using _ = captureLog();
  await using pair = await PostgresPair.start();

  await t.step("loses no commit that a put, a get or a subscriber has told of", async () => {
    await using rig = new Rig();
    const writer = await rig.connect((await rig.node({ store: pair.url })).directory, {
      settleTimeout: 60_000,
    });
    const reader = await rig.open({ store: pair.url });
    await create(writer, "kept");
    using changes = await reader.subscribe("");
    const heard = take(changes, 1);
    const waiting =
      "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'SyncRep' AND query LIKE";

    // A restart shows a commit that was waiting for the standby, as a cancelled wait does, but sooner.
    const restartOnce = async (statement: string) => {
      await eventually(async () =>
        assert.ok(await ask(pair.primary.url, `${waiting} '${statement}%'`))
      );
      await pair.primary.stop();
      await pair.primary.start();
    };
    await pair.standby!.stop();
    const put = writer.put(new Transaction().create("doomed", ""));
    await restartOnce("%apply_commit");
    await restartOnce("UPDATE%epoch");
    const names = "SELECT count(*) FROM stasher_default.objects WHERE name = 'doomed'";
    assert.equal(await ask(pair.primary.url, names), 1);
    const reads = [
      eventually(() => textOf(reader, "doomed"), 60_000),
      eventually(() => Array.fromAsync(reader.list()), 60_000),
    ];
    await eventually(async () => assert.ok(await ask(pair.primary.url, `${waiting} '%barriers%'`)));

    await pair.primary.stop();
    await pair.standby!.start();
    await pair.failOver();
    assert.deepEqual(await Promise.all(reads), [undefined, ["kept"]]);
    assert.match((await put).status, /^(failed|unknown)$/);
    const uuid = await eventually(() => create(writer, "after"));
    assert.deepEqual(await heard, [{ name: "after", uuid }]);
  });

  await t.step(
    "leaves a demoted primary with nothing to serve, and its clients move on",
    async () => {
      await using rig = new Rig();
      const old = pair.primary;
      const stranded = await rig.node({ store: old.url });
      const other = await rig.node({ store: pair.url });
      const loyal = await rig.connect(stranded.directory);
      const roaming = await rig.connect([stranded.directory, other.directory]);
      await pair.failOver({ demote: true });
      await using writer = await open(pair.primary.url);
      await create(writer, "new");
      for (let i = 0; i < 5; i++) {
        await assert.rejects(textOf(loyal, "new"), failure("failed", /standby/));
        await assert.rejects(Array.fromAsync(loyal.list()), failure("failed", /standby/));
      }
      assert.match((await loyal.put(new Transaction().create("late", ""))).message!, /standby/);
      assert.equal(await eventually(() => textOf(roaming, "new")), "new");
      await assert.rejects(open(old.url), failure("failed", /standby/));
    },
  );
});
