// Each fault once. soak.ts goes on with them for as long as it is told to.
import assert from "node:assert/strict";
import { HAS_POSTGRES } from "../support/postgres_server.ts";
import { hasProgram } from "../support/run.ts";
import { startEtcd, startPostgres } from "./support/backends.ts";
import { startCluster } from "./support/cluster.ts";
import { Rig } from "./support/fixtures.ts";
import { tally } from "./support/workload.ts";

const backends = [
  { name: "etcd", start: startEtcd, ignore: !hasProgram("etcd") },
  { name: "PostgreSQL", start: startPostgres, ignore: !HAS_POSTGRES },
];

/** Steps that overlap cannot check for leaks. The test around them still does. */
const OVERLAPPING = { sanitizeOps: false, sanitizeResources: false, sanitizeExit: false };

// Most of a fault's time is spent waiting for a time limit, so the engines are tried side by side.
Deno.test("three nodes keep every promise under faults", async (t) => {
  await Promise.all(backends.map(({ name, start, ignore }) =>
    t.step({
      name: `on ${name}`,
      ignore,
      ...OVERLAPPING,
      async fn(t) {
        await using rig = new Rig();
        const { workload, faults } = await startCluster(rig, await start(rig), 1);
        for (const [name, fn] of faults) assert.ok(await t.step({ name, fn, ...OVERLAPPING }));
        const { processed, rejected } = tally(await workload.verify());
        assert.ok(processed! > 50 && rejected! > 0, "the writers never met");
      },
    })
  ));
});
