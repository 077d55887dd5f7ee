import { createPool } from "../../sql/mod.ts";
import { Transaction } from "../../stasher/mod.ts";
import { EtcdCluster } from "../../tests/stasher/support/etcd_cluster.ts";
import { Rig } from "../../tests/stasher/support/fixtures.ts";
import { NodeProcess } from "../../tests/stasher/support/node_process.ts";
import { PostgresServer } from "../../tests/support/postgres_server.ts";
import { hasProgram } from "../../tests/support/run.ts";
import { compare, isChosen, median, report } from "../support/compare.ts";
import { busy, type Lane, lanes, swapper, VALUE } from "./load.ts";

const WRITERS = 32;
const ROUND_TIME = 500;

export async function benchSharedStores(): Promise<void> {
  await onPostgres();
  if (hasProgram("etcd")) await onEtcd();
  else console.log("\netcd is not installed, so its benchmarks are skipped");
}

/** Ours goes through a node in another process, and the peer straight to the engine. */
async function compareSwaps(work: string, store: string, direct: (name: string) => Lane) {
  await using rig = new Rig();
  const node = rig.use(await NodeProcess.start(rig.folder(), ["--store", store]));
  const client = await rig.connect(node.directory);
  const peer = "the engine, a request each";
  await compare({
    work,
    unit: "puts/s",
    ours: busy(lanes(WRITERS, (name) => swapper(client, name)), ROUND_TIME),
    peers: { [peer]: busy(lanes(WRITERS, direct), ROUND_TIME) },
    targets: { [peer]: 1 },
  });
}

async function onPostgres(): Promise<void> {
  const work = "stasher puts on PostgreSQL, 32 writers";
  if (!isChosen(work)) return;
  await using server = await PostgresServer.start({ settings: { fsync: "on" } });
  await using pool = createPool(server.url, { max: WRITERS });
  await pool.execute("CREATE TABLE direct(name text PRIMARY KEY, uuid uuid, value bytea)");
  await compareSwaps(work, server.url, (name) => {
    let uuid: string | undefined;
    return async () => {
      const next = crypto.randomUUID();
      const { rowCount } = await (uuid === undefined
        ? pool.execute("INSERT INTO direct VALUES (?, ?, ?)", [name, next, VALUE])
        : pool.execute("UPDATE direct SET uuid = ?, value = ? WHERE name = ? AND uuid = ?", [
          next,
          VALUE,
          name,
          uuid,
        ]));
      if (rowCount !== 1) {
        throw new Error("PostgreSQL rejected a swap");
      }
      uuid = next;
    };
  });
}

async function onEtcd(): Promise<void> {
  const swaps = "stasher puts on three etcd members, 32 writers";
  const resuming = "stasher's time to resume after the etcd leader is killed";
  if (!isChosen(swaps) && !isChosen(resuming)) return;
  await using etcd = await EtcdCluster.start();
  if (isChosen(swaps)) {
    const url = `http://127.0.0.1:${(await etcd.leader()).port}/v3/kv/txn`;
    const value = VALUE.toBase64();
    await compareSwaps(swaps, etcd.url, (name) => {
      const key = btoa(name);
      let revision = "0";
      return async () => {
        const body = JSON.stringify({
          compare: [{ key, target: "MOD", result: "EQUAL", mod_revision: revision }],
          success: [{ request_put: { key, value } }],
        });
        const { succeeded, header } = await (await fetch(url, { method: "POST", body })).json();
        if (!succeeded) throw new Error("etcd rejected a swap");
        revision = header.revision;
      };
    });
  }
  if (!isChosen(resuming)) return;
  await using rig = new Rig();
  const client = await rig.connect(
    rig.use(await NodeProcess.start(rig.folder(), ["--store", etcd.url])).directory,
  );
  const times = [];
  while (times.length < 5) {
    await (await etcd.leader()).kill();
    const killed = performance.now();
    while (
      (await client.put(new Transaction().create(crypto.randomUUID(), VALUE))).status !==
        "processed"
    );
    times.push(performance.now() - killed);
    await etcd.startAll();
  }
  report(resuming, { value: median(times), unit: "ms" });
}
