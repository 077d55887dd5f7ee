/// <reference lib="deno.unstable" />
import { type Client, Transaction } from "../../stasher/mod.ts";
import { Rig } from "../../tests/stasher/support/fixtures.ts";
import { NodeProcess } from "../../tests/stasher/support/node_process.ts";
import { HAS_STRACE, underStrace } from "../../tests/stasher/support/strace.ts";
import { succeed } from "../../tests/support/run.ts";
import { compare, isChosen, report } from "../support/compare.ts";
import { busy, type Lane, lanes, mustPut, swapper, VALUE } from "./load.ts";

const KV = "Deno KV";
const pick = (count: number) => Math.floor(Math.random() * count);
const nameOf = (index: number) => `top/${index % 10}/${index}`;

export async function benchOneMachine(): Promise<void> {
  await besideKv();
  await amongAMillion();
  await largePuts();
  await slowSyncs();
}

async function besideKv(): Promise<void> {
  await using rig = new Rig();
  const kv = rig.use(await Deno.openKv(`${rig.folder()}/kv`));
  const remote = await rig.connect(rig.use(await NodeProcess.start(rig.folder())).directory);
  const local = await rig.open();
  for (const client of [remote, local]) await fill(client, 1_000);
  for (let i = 0; i < 1_000; i++) await kv.set([nameOf(i)], VALUE);

  const kvSwapper = (name: string): Lane => {
    let versionstamp: string | null = null;
    return async () => {
      const result = await kv.atomic().check({ key: [name], versionstamp }).set([name], VALUE)
        .commit();
      if (!result.ok) throw new Error("Deno KV rejected a swap");
      versionstamp = result.versionstamp;
    };
  };
  const ways = [
    { way: "32 in flight over the socket", client: remote, count: 32, puts: 8, gets: 2.7 },
    { way: "one at a time through open()", client: local, count: 1, puts: 1, gets: 1 },
  ];
  for (const { way, client, count, puts, gets } of ways) {
    await compare({
      work: `stasher puts, ${way}`,
      unit: "puts/s",
      ours: busy(lanes(count, (name) => swapper(client, name))),
      peers: { [KV]: busy(lanes(count, kvSwapper)) },
      targets: { [KV]: puts },
    });
    await compare({
      work: `stasher gets with contents, ${way}`,
      unit: "gets/s",
      ours: busy(lanes(count, () => getter(client, 1_000))),
      peers: { [KV]: busy(lanes(count, () => () => kv.get([nameOf(pick(1_000))]))) },
      targets: { [KV]: gets },
    });
  }
}

async function amongAMillion(): Promise<void> {
  const listing = "stasher lists 10 children above a million descendants";
  const getting = "stasher gets among a million objects";
  if (!isChosen(listing) && !isChosen(getting)) return;
  await using rig = new Rig();
  const [large, small] = [await rig.open(), await rig.open()];
  await fill(large, 1_000_000);
  await fill(small, 1_000);
  const peer = "Scopekit, with a thousand";
  const lister = (client: Client) => busy([() => Array.fromAsync(client.list("top"))]);
  await compare({
    work: listing,
    unit: "lists/s",
    ours: lister(large),
    peers: { [peer]: lister(small) },
    targets: { [peer]: 0.5 },
  });
  await compare({
    work: getting,
    unit: "gets/s",
    ours: busy([getter(large, 1_000_000)]),
    peers: { [peer]: busy([getter(small, 1_000)]) },
    targets: { [peer]: 0.5 },
  });
}

async function largePuts(): Promise<void> {
  const work = "stasher node's peak memory under eight 32 MiB puts at once";
  if (!isChosen(work)) return;
  await using rig = new Rig();
  const node = rig.use(await NodeProcess.start(rig.folder()));
  const value = new Uint8Array(32 * 1024 * 1024).fill(7);
  await Promise.all(Array.from({ length: 8 }, async (_, i) => {
    await mustPut(await rig.connect(node.directory), new Transaction().create(`${i}`, value));
  }));
  report(work, { value: node.peakMemory, unit: "MB", most: 300 });
}

async function slowSyncs(): Promise<void> {
  const work = "stasher's longest stall of the event loop, with syncs of 100 ms";
  if (!isChosen(work) || !HAS_STRACE) return;
  await using rig = new Rig();
  const delays = [
    "--seccomp-bpf",
    "-e",
    "trace=fsync,fdatasync",
    "-e",
    "inject=fsync,fdatasync:delay_enter=100ms",
  ];
  // Enough is written for a checkpoint or two.
  const longest = await succeed(underStrace(
    rig.folder(),
    delays,
    `
    await using client = await open(directory);
    let last = performance.now(), longest = 0;
    const timer = setInterval(() => longest = Math.max(longest, -last + (last = performance.now())), 1);
    for (let round = 0; round < 20; round++) {
      // The first round loads and compiles code.
      if (round === 1) longest = 0;
      await Promise.all(Array.from({ length: 32 }, (_, i) =>
        client.put(new Transaction().create(round + "/" + i, new Uint8Array(8_000)))));
    }
    clearInterval(timer);
    console.log("%s", String(longest));`,
  ));
  report(work, { value: Number(longest), unit: "ms", most: 25 });
}

function getter(client: Client, count: number): Lane {
  return async () => {
    const name = nameOf(pick(count));
    using found = await client.get([name], { open: true });
    await found.get(name)!.bytes();
  };
}

async function fill(client: Client, count: number): Promise<void> {
  for (let done = 0; done < count;) {
    await Promise.all(Array.from({ length: 10 }, () => {
      const transaction = new Transaction();
      for (let i = 0; i < 100; i++) transaction.create(nameOf(done++), VALUE);
      return mustPut(client, transaction);
    }));
  }
}
