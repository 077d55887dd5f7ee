import assert from "node:assert/strict";
import { hasProgram, runExample } from "../support/run.ts";
import { Rig } from "./support/fixtures.ts";

Deno.test("the simple put and the simple get work on the default node", async () => {
  await using rig = new Rig();
  const env = { STASHER_HOME: rig.folder() };
  await rig.node({ directory: `${env.STASHER_HOME}/only` });
  const put = (...args: string[]) => runExample("stasher_put.ts", args, { env });
  assert.match(await put("fruits/apple", "green"), /^Created fruits\/apple/);
  const uuid = /^Updated .* uuid (\S+)/.exec(await put("fruits/apple", "red\nand sweet"))![1];
  assert.equal(
    await runExample("stasher_get.ts", ["fruits/apple", "fruits/pear"], { env }),
    "Limits: 100 objects and 32 MiB in a transaction, 1000 subscriptions\n" +
      `fruits/apple (${uuid}): red\nfruits/pear: does not exist\n`,
  );
  assert.equal(await put("fruits/apple"), "Deleted fruits/apple\n");
  await assert.rejects(put("fruits/apple"), /does not exist/);
});

Deno.test("the live configuration follows each change", async () => {
  assert.deepEqual((await runExample("stasher_live_config.ts")).trim().split("\n"), [
    "The service says: Hello",
    "The service says: Good morning",
    "The node restarts",
    "The service says: Good evening",
  ]);
});

Deno.test(
  "the cluster outlives its leader and a node",
  { ignore: !hasProgram("etcd") },
  async () => {
    assert.match(await runExample("stasher_cluster.ts"), /ada has 70\n {2}accounts\/bob has 30\n$/);
  },
);

Deno.test("another process leads once the leader is killed", async () => {
  const output = await runExample("stasher_leader.ts");
  const [, first, before, second, after] =
    /\n(\w+) leads, with the token (\d+)\n\1 is killed\n(\w+) leads, with the token (\d+)\n$/
      .exec(output) ?? assert.fail(output);
  assert.ok(second !== first && Number(after) > Number(before), output);
});
