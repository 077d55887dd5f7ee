// Runs one check on each store, and on each way to reach one.
import { type Client, open, type StoreOptions } from "../../../stasher/mod.ts";
import { HAS_POSTGRES, PostgresServer } from "../../support/postgres_server.ts";
import { hasProgram } from "../../support/run.ts";
import { EtcdCluster } from "./etcd_cluster.ts";
import { addressOf, LISTEN, Rig } from "./fixtures.ts";

/** Two clients of one repository, and a hierarchy of the check's own, with its slash. */
export type Check = (client: Client, other: Client, top: string) => Promise<void>;

type Clients = (rig: Rig) => Promise<[Client, Client]>;

const twoNodesOn = async (rig: Rig, store: StoreOptions): Promise<[Client, Client]> => [
  await rig.open({ store }),
  await rig.connect((await rig.node({ store })).directory),
];

const PLACES: Record<string, { clients: Clients; ignore?: boolean }> = {
  "in memory": {
    async clients(rig) {
      const client = rig.use(await open(":memory:"));
      return [client, client];
    },
  },
  "on SQLite, with a token and over the socket": {
    async clients(rig) {
      const node = await rig.node({ listen: LISTEN });
      const { token } = await (await rig.admin(node)).grant("app");
      const remote = await rig.connect(addressOf(node.addr!.port, token));
      return [remote, await rig.connect(node.directory)];
    },
  },
  "on two nodes of PostgreSQL": {
    ignore: !HAS_POSTGRES,
    clients: async (rig) => twoNodesOn(rig, { url: rig.use(await PostgresServer.start()).url }),
  },
  "on two nodes of etcd": {
    ignore: !hasProgram("etcd"),
    async clients(rig) {
      const etcd = rig.use(await EtcdCluster.start({ size: 1 }));
      return await twoNodesOn(rig, { url: `etcd://127.0.0.1:${etcd.members[0]!.port}` });
    },
  },
};

/** The checks of a place run at the same time, since most of them mostly wait. */
export function testEverywhere(subject: string, checks: Record<string, Check>): void {
  for (const [place, { clients, ignore = false }] of Object.entries(PLACES)) {
    Deno.test(`${subject} ${place}`, { ignore }, async (t) => {
      await using rig = new Rig();
      const [client, other] = await clients(rig);
      const outcomes = Object.entries(checks).map(([name, check], index) => {
        const outcome = check(client, other, `app/${index}/`);
        outcome.catch(() => {});
        return { name, outcome };
      });
      await Promise.allSettled(outcomes.map(({ outcome }) => outcome));
      for (const { name, outcome } of outcomes) await t.step(name, () => outcome);
    });
  }
}
