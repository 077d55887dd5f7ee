// The engines that a cluster can stand on, each behind proxies and with its own ways to fail.
import { connect } from "../../../sql/mod.ts";
import { PostgresServer } from "../../support/postgres_server.ts";
import { TcpProxy } from "../../support/tcp_proxy.ts";
import { EtcdCluster } from "./etcd_cluster.ts";
import type { Rig } from "./fixtures.ts";

/** Breaks the engine, and gives the function that mends it. */
type Fault = () => Promise<() => Promise<void>>;

export interface Backend {
  /** Leads through the proxies. */
  url: string;
  proxies: TcpProxy[];
  /** Throws away the whole change log. */
  compact(): Promise<void>;
  /** Faults that service must go on under. */
  survivable: Record<string, Fault>;
  /** Faults that stop it. */
  outages: Record<string, Fault>;
}

/** Whether these bytes, on their way to PostgreSQL or etcd, are a commit of stasher's. */
export function isCommit(chunk: Uint8Array): boolean {
  const text = new TextDecoder("latin1").decode(chunk);
  // The only statement that is bound to twelve parameters, or a transaction that compares.
  const afterName = text.indexOf("\0", 6) + 1;
  return text.startsWith("B") && text.startsWith("\0\0\0\x0c", afterName) ||
    text.includes('"compare":[{');
}

const proxyTo = (rig: Rig, port: number) => rig.use(new TcpProxy({ hostname: "127.0.0.1", port }));

export async function startEtcd(rig: Rig): Promise<Backend> {
  const etcd = rig.use(await EtcdCluster.start());
  const proxies = etcd.members.map(({ port }) => proxyTo(rig, port));
  const restart = () => etcd.startAll();
  return {
    url: `etcd://${proxies.map(({ port }) => `127.0.0.1:${port}`)}`,
    proxies,
    compact: () => etcd.compact(),
    survivable: {
      "the etcd leader is killed": async () => (await (await etcd.leader()).kill(), restart),
      async "the etcd leader is frozen"() {
        const leader = await etcd.leader();
        leader.signal("SIGSTOP");
        return () => (leader.signal("SIGCONT"), restart());
      },
    },
    outages: {
      async "quorum is lost"() {
        // The leader that is left takes writes for a while, which may commit when quorum is back.
        const leader = await etcd.leader();
        await Promise.all(etcd.members.filter((m) => m !== leader).map((member) => member.kill()));
        return restart;
      },
    },
  };
}

export async function startPostgres(rig: Rig): Promise<Backend> {
  const server = rig.use(await PostgresServer.start({ settings: { fsync: "on" } }));
  const proxy = proxyTo(rig, server.port);
  return {
    url: server.url.replace(`:${server.port}/`, `:${proxy.port}/`),
    proxies: [proxy],
    async compact() {
      await using db = await connect(server.url);
      await db.transaction(async (tx) => {
        await tx.execute("UPDATE stasher_default.head SET trimmed = revision");
        await tx.execute("DELETE FROM stasher_default.log");
      });
    },
    survivable: {},
    outages: {
      "PostgreSQL crashes": async () => (await server.stop(), () => server.start()),
    },
  };
}
