// `deno run -A tests/stasher/soak.ts [seconds] [seed]`: three nodes under random faults, on etcd and
// on PostgreSQL, and then a lock's holders under faults, on SQLite too. The seed picks the nodes'
// faults; the timing is the machine's.
import assert from "node:assert/strict";
import { delay } from "../../internal/delay.ts";
import { eventually } from "../support/eventually.ts";
import { hasProgram } from "../support/run.ts";
import { type Backend, startEtcd, startPostgres } from "./support/backends.ts";
import { startCluster } from "./support/cluster.ts";
import { Rig, seededRandom } from "./support/fixtures.ts";
import { checkLockHistory, runLockHistory } from "./support/lock_history.ts";
import { tally } from "./support/workload.ts";

/** The part of the time that goes to locks. */
const LOCK_SHARE = 0.25;

const [seconds = 600, seed = Date.now() % 1_000_000] = Deno.args.map(Number);
if (!(seconds > 0 && Number.isInteger(seed))) {
  console.error("Usage: soak.ts [seconds] [seed]");
  Deno.exit(2);
}

async function soak(name: string, start: (rig: Rig) => Promise<Backend>, duration: number) {
  console.log(`stasher on ${name}, with the seed ${seed}`);
  await using rig = new Rig();
  const backend = await start(rig);
  const { workload, faults } = await startCluster(rig, backend, seed);
  const random = seededRandom(seed);
  for (const end = performance.now() + duration; performance.now() < end;) {
    const [name, fault] = [...faults][Math.floor(random() * faults.size)]!;
    const began = performance.now();
    await fault();
    console.log(`  ${name}: served again after ${Math.round(performance.now() - began)} ms`);
    await delay(random() * 2_000);
  }
  const history = await workload.verify();
  const store = await rig.store({ url: backend.url });
  await eventually(async () => assert.deepEqual(await store.looseBlobs(), []), 120_000);
  console.log(
    `  No rule broken, and no chunk left, by ${history.gets.length} gets and the puts`,
    tally(history),
  );
}

async function soakLock(
  name: string,
  start: ((rig: Rig) => Promise<Backend>) | undefined,
  duration: number,
) {
  console.log(`A lock on ${name}`);
  await using rig = new Rig();
  const puts = await runLockHistory(rig, (await start?.(rig))?.url, { duration });
  assert.deepEqual(checkLockHistory(puts), []);
  const holdings = new Set(puts.map(({ holding }) => holding)).size;
  console.log(`  No rule broken by ${puts.length} puts of ${holdings} holdings`);
}

const backends = Object.entries({
  PostgreSQL: startPostgres,
  ...hasProgram("etcd") && { etcd: startEtcd },
});
if (backends.length === 1) console.log("etcd is not installed, so it is skipped");
const lockTime = seconds * 1000 * LOCK_SHARE, nodeTime = seconds * 1000 - lockTime;
for (const [name, start] of backends) await soak(name, start, nodeTime / backends.length);
for (const [name, start] of [["SQLite", undefined] as const, ...backends]) {
  await soakLock(name, start, lockTime / (backends.length + 1));
}
