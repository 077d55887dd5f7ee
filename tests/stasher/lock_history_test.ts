// Each fault once. LOCK_ROUNDS=100 goes on with them for longer, and on etcd too.
import assert from "node:assert/strict";
import { PostgresServer } from "../support/postgres_server.ts";
import { hasProgram } from "../support/run.ts";
import { EtcdCluster } from "./support/etcd_cluster.ts";
import { Rig } from "./support/fixtures.ts";
import { checkLockHistory, runLockHistory } from "./support/lock_history.ts";

const ASKED = Deno.env.get("LOCK_ROUNDS");
const ROUNDS = Number(ASKED ?? 1);

Deno.test("the checker finds holders that interleave, and tokens that do not grow", () => {
  const check = (...puts: [string, number][]) =>
    checkLockHistory(puts.map(([holding, token]) => ({ process: 0, holding, token })));
  assert.deepEqual(check(["a", 1], ["a", 1], ["b", 5]), []);
  assert.deepEqual(check(["a", 1], ["b", 2], ["a", 1]), ["a wrote after b"]);
  assert.deepEqual(check(["a", 2], ["b", 2]), ["token 2 follows 2"]);
});

const stores = {
  SQLite: () => undefined,
  PostgreSQL: async (rig: Rig) => rig.use(await PostgresServer.start()).url,
  etcd: async (rig: Rig) => rig.use(await EtcdCluster.start({ size: 1 })).url,
};

for (const [name, locate] of Object.entries(stores)) {
  const ignore = name === "etcd" && !(ASKED && hasProgram("etcd"));
  Deno.test(
    `a lock on ${name} holds while holders and nodes are killed and frozen`,
    { ignore },
    async () => {
      await using rig = new Rig();
      assert.deepEqual(checkLockHistory(await runLockHistory(rig, await locate(rig), ROUNDS)), []);
    },
  );
}
