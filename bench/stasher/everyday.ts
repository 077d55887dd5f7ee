/// <reference lib="deno.unstable" />
// The plain calls, locks and expiry.
import { delay } from "../../internal/delay.ts";
import { type Client, Transaction } from "../../stasher/mod.ts";
import { Rig } from "../../tests/stasher/support/fixtures.ts";
import { NodeProcess } from "../../tests/stasher/support/node_process.ts";
import { Script } from "../../tests/stasher/support/script.ts";
import { compare, isChosen, report } from "../support/compare.ts";
import { busy, lanes, mustPut, swapper, VALUE } from "./load.ts";

const PUT = "Scopekit, a conditional put";

export async function benchEveryday(): Promise<void> {
  await sets();
  await scans();
  await handovers();
  await massExpiry();
}

const startNode = async (rig: Rig) => rig.use(await NodeProcess.start(rig.folder())).directory;

async function sets(): Promise<void> {
  const work = "stasher sets, 32 in flight over the socket";
  if (!isChosen(work)) return;
  await using rig = new Rig();
  const client = await rig.connect(await startNode(rig));
  await compare({
    work,
    unit: "puts/s",
    ours: busy(lanes(32, (name) => () => client.set(name, VALUE))),
    peers: { [PUT]: busy(lanes(32, (name) => swapper(client, name))) },
    targets: { [PUT]: 0.9 },
  });
}

async function scans(): Promise<void> {
  const work = "stasher scans 100,000 objects with contents, through open()", count = 100_000;
  if (!isChosen(work)) return;
  await using rig = new Rig();
  const kv = rig.use(await Deno.openKv(`${rig.folder()}/kv`));
  const client = await rig.open();
  await fill(client, count, () => undefined);
  for (let done = 0; done < count;) {
    const batch = kv.atomic();
    for (let i = 0; i < 500; i++) batch.set(["all", `${done++}`], VALUE);
    await batch.commit();
  }
  await compare({
    work,
    unit: "objects/s",
    rounds: 5,
    async ours() {
      let bytes = 0;
      for await (const object of client.scan("all", { open: true })) {
        bytes += (await object.bytes()).length;
      }
      return bytes / VALUE.length;
    },
    peers: {
      async "Deno KV"() {
        let bytes = 0;
        const entries = kv.list<Uint8Array>({ prefix: ["all"] }, { batchSize: 500 });
        for await (const { value } of entries) bytes += value.length;
        return bytes / VALUE.length;
      },
    },
    targets: { "Deno KV": 2 },
  });
}

async function handovers(): Promise<void> {
  const work = "stasher passes a lock between two processes";
  if (!isChosen(work)) return;
  await using rig = new Rig();
  const directory = await startNode(rig);
  const client = await rig.connect(directory);
  // Each waits in line while the other has the lock, so that they alternate.
  await rig.use(Script.of(`
    const client = await connect(${JSON.stringify(directory)});
    console.log();
    while (true) await (await client.lock("lock")).close();`)).line();
  // The other process waits behind this lock while the puts are measured.
  let lock = await client.lock("lock");
  const thereAndBack = busy([async () => {
    const next = client.lock("lock");
    await lock.close();
    lock = await next;
  }]);
  await compare({
    work,
    unit: "handovers/s",
    ours: async () => 2 * (await thereAndBack() as number),
    peers: { [PUT]: busy([swapper(client, "put")]) },
    targets: { [PUT]: 0.34 },
  });
}

async function massExpiry(): Promise<void> {
  const work = "stasher's slowest request while a million objects expire at once";
  if (!isChosen(work)) return;
  await using rig = new Rig();
  const client = await rig.connect(await startNode(rig));
  // A sample tells how long the million will take to write.
  const began = performance.now();
  await fill(client, 50_000, () => 3_600_000, "sample");
  const moment = performance.now() + (performance.now() - began) * 20 * 1.5;
  const left = () => Math.max(moment - performance.now(), 1);
  await fill(client, 1_000_000, left);
  if (left() === 1) throw new Error("The objects began to expire before all were written");
  await client.set("last", "", { expireIn: left() + 1_000 });
  using last = await client.subscribe("last");
  await delay(left());
  // They are deleted in the order of their deadlines.
  let isOver = false, slowest = 0;
  last[Symbol.asyncIterator]().next().then(() => isOver = true);
  const requests = [
    () => client.set("kept", VALUE),
    () => client.bytes("kept"),
    () => client.bytes(`all/${Math.floor(Math.random() * 1_000_000)}`),
    () => Array.fromAsync(client.scan("sample", { limit: 10 })),
  ];
  while (!isOver) {
    for (const request of requests) {
      const asked = performance.now();
      await request();
      slowest = Math.max(slowest, performance.now() - asked);
    }
  }
  report(work, { value: slowest, unit: "ms", most: 100 });
}

async function fill(client: Client, count: number, life: () => number | undefined, top = "all") {
  for (let done = 0; done < count;) {
    await Promise.all(Array.from({ length: 10 }, () => {
      const transaction = new Transaction(), options = { expireIn: life() };
      for (let i = 0; i < 100; i++) transaction.set(`${top}/${done++}`, VALUE, options);
      return mustPut(client, transaction);
    }));
  }
}
