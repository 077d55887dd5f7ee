// Each fault once. `deno task soak stasher` goes on with them for longer, and on etcd too.
import assert from "node:assert/strict";
import { HAS_POSTGRES, PostgresServer } from "../support/postgres_server.ts";
import { Rig } from "./support/fixtures.ts";
import { checkLockHistory, runLockHistory } from "./support/lock_history.ts";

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
};

for (const [name, locate] of Object.entries(stores)) {
  Deno.test(
    `a lock on ${name} holds while holders and nodes are killed and frozen`,
    { ignore: name === "PostgreSQL" && !HAS_POSTGRES },
    async () => {
      await using rig = new Rig();
      assert.deepEqual(checkLockHistory(await runLockHistory(rig, await locate(rig))), []);
    },
  );
}
