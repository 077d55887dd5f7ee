// Each fault once. soak.ts goes on with them for as long as it is told to.
import assert from "node:assert/strict";
import { hasProgram } from "../support/run.ts";
import { startEtcd, startPostgres } from "./support/backends.ts";
import { startCluster } from "./support/cluster.ts";
import { Rig } from "./support/fixtures.ts";
import { tally } from "./support/workload.ts";

const backends = [
  { name: "etcd", start: startEtcd, ignore: !hasProgram("etcd") },
  { name: "PostgreSQL", start: startPostgres, ignore: false },
];

for (const { name, start, ignore } of backends) {
  Deno.test(`three nodes on ${name} keep every promise under faults`, { ignore }, async (t) => {
    await using rig = new Rig();
    const { workload, faults } = await startCluster(rig, await start(rig), 1);
    for (const [name, fault] of faults) assert.ok(await t.step(name, fault));
    const { processed, rejected } = tally(await workload.verify());
    assert.ok(processed! > 50 && rejected! > 0, "the writers never met");
  });
}
