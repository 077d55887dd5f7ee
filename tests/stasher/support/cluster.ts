import assert from "node:assert/strict";
import {
  type Client,
  connect,
  connectAdmin,
  StasherError,
  Transaction,
} from "../../../stasher/mod.ts";
import { eventually } from "../../support/eventually.ts";
import { type Backend, isCommit } from "./backends.ts";
import { type Rig, seededRandom, textOf } from "./fixtures.ts";
import { NodeProcess } from "./node_process.ts";
import { Workload } from "./workload.ts";

/** What docs/stasher-cluster.md promises of a request during an outage. */
const ANSWER_TIME = 15_000;

export interface Cluster {
  workload: Workload;
  /** Each does its harm, mends it, and waits until every client is served again. */
  faults: Map<string, () => Promise<void>>;
}

/** Three nodes under load. Each has a client that stays with it, and one that starts there. */
export async function startCluster(rig: Rig, backend: Backend, seed: number): Promise<Cluster> {
  const nodes = await Promise.all([0, 1, 2].map(async () => {
    return rig.use(await NodeProcess.start(rig.folder(), ["--store", backend.url]));
  }));
  const directories = nodes.map(({ directory }) => directory);
  const loyal: Client[] = [], roaming: Client[] = [];
  for (const [index, directory] of directories.entries()) {
    loyal.push(await rig.connect(directory));
    roaming.push(await rig.connect([...directories.slice(index), ...directories.slice(0, index)]));
  }
  const clients = [...loyal, ...roaming];
  const workload = rig.use(await Workload.start(clients, { seed, pause: 60, writers: 2 }));
  const random = seededRandom(seed);
  const pick = () => Math.floor(random() * nodes.length);
  const resyncsOf = (index: number) =>
    workload.history.subscriptions[index]!.filter(({ resync }) => resync).length;

  const faults = new Map<string, () => Promise<void>>();
  const add = (name: string, fault: () => Promise<void>) =>
    faults.set(name, () => fault().then(() => workload.served()));

  add("a node is frozen until its clients have left, and thawed", async () => {
    const node = nodes[pick()]!;
    node.signal("SIGSTOP");
    await workload.served(roaming);
    node.signal("SIGCONT");
  });
  add("a node is killed", async () => {
    const node = nodes[pick()]!;
    await node.kill();
    await workload.served(roaming);
    await node.start();
  });
  add("the link to the store is cut between commit and reply", async () => {
    for (const fate of ["cut after", "cut before", "cut after"] as const) {
      let isCut = false;
      for (const proxy of backend.proxies) {
        proxy.intercept = (chunk) => !isCut && (isCut = isCommit(chunk)) ? fate : "pass";
      }
      await eventually(() => assert.ok(isCut));
    }
  });
  add("the log is compacted under a subscriber", async () => {
    const index = pick();
    const before = resyncsOf(index);
    nodes[index]!.signal("SIGSTOP");
    for (const proxy of backend.proxies) proxy.cut();
    await workload.served([loyal[(index + 1) % nodes.length]!]);
    await backend.compact();
    nodes[index]!.signal("SIGCONT");
    await eventually(() => assert.ok(resyncsOf(index) > before, "no resync"));
  });
  for (const [name, fault] of Object.entries(backend.survivable)) {
    add(name, async () => {
      const mend = await fault();
      await workload.served();
      await mend();
    });
  }
  for (const [name, fault] of Object.entries(backend.outages)) {
    add(name, async () => {
      const node = nodes[pick()]!;
      await using admin = await connectAdmin(node.directory);
      await using client = await connect(node.directory, { settleTimeout: 0 });
      const mend = await fault();
      const began = performance.now();
      const [{ status }, { canCommit }] = await Promise.all([
        client.put(new Transaction().check("outage", null)),
        admin.status(),
        // A primary that has only lost its standby can still tell what is replicated.
        textOf(client, "outage").catch((error) => assert.ok(error instanceof StasherError)),
      ]);
      assert.ok(performance.now() - began < ANSWER_TIME, "the answers took too long");
      assert.match(status, /^(failed|unknown)$/);
      assert.equal(canCommit, false);
      await mend();
    });
  }
  await workload.served();
  return { workload, faults };
}
