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

/** A primary and its synchronous standby, behind a proxy that a failover points at the new primary. */
export class PostgresPair implements AsyncDisposable {
  primary: PostgresServer;
  standby: PostgresServer | undefined;
  /** While there is one, every fourth new connection leads to it. */
  demoted: PostgresServer | undefined;
  readonly proxy: TcpProxy;
  readonly url: string;

  static async start(settings: Record<string, string> = {}): Promise<PostgresPair> {
    await using started = new AsyncDisposableStack();
    const replication = { synchronous_standby_names: "*", wal_retrieve_retry_interval: "50" };
    const pair = started.use(
      new PostgresPair(await PostgresServer.start({ settings: { ...settings, ...replication } })),
    );
    pair.standby = await pair.primary.startStandby();
    started.move();
    return pair;
  }

  private constructor(primary: PostgresServer) {
    this.primary = primary;
    let connections = 0;
    const nextPort = () => (++connections % 4 === 0 && this.demoted || this.primary).port;
    this.proxy = new TcpProxy({
      hostname: "127.0.0.1",
      get port() {
        return nextPort();
      },
    });
    this.url = primary.url.replace(`:${primary.port}/`, `:${this.proxy.port}/`);
  }

  /** Promotes the standby, which must be running, and gives it a standby of its own. */
  async failOver({ demote = false } = {}): Promise<void> {
    const old = this.primary;
    await old.stop();
    if (demote) await (this.demoted = old).startDemoted();
    else await old[Symbol.asyncDispose]();
    this.primary = this.standby!;
    this.standby = undefined;
    await this.primary.promote();
    this.standby = await this.primary.startStandby();
  }

  async dropDemoted(): Promise<void> {
    const { demoted } = this;
    this.demoted = undefined;
    await demoted?.[Symbol.asyncDispose]();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    const parts = [this.proxy, this.primary, this.standby, this.demoted];
    await Promise.all(parts.map((part) => part?.[Symbol.asyncDispose]()));
  }
}

export async function startPostgres(rig: Rig): Promise<Backend> {
  const pair = rig.use(await PostgresPair.start({ fsync: "on" }));
  return {
    url: pair.url,
    proxies: [pair.proxy],
    async compact() {
      await using db = await connect(pair.primary.url);
      await db.transaction(async (tx) => {
        await tx.execute("UPDATE stasher_default.head SET trimmed = revision");
        await tx.execute("DELETE FROM stasher_default.log");
      });
    },
    survivable: {
      async "the primary is demoted, and some connections still lead to it"() {
        await pair.failOver({ demote: true });
        return () => pair.dropDemoted();
      },
    },
    outages: {
      "PostgreSQL crashes": async () => (await pair.primary.stop(), () => pair.primary.start()),
      async "the standby stops, and then takes over without the last commits"() {
        await pair.standby!.stop();
        return async () => {
          await pair.primary.stop();
          await pair.standby!.start();
          await pair.failOver();
        };
      },
    },
  };
}
