// What etcd 3.5 and 3.6 answer otherwise than 3.4 does, put in by a proxy in front of the real one.
import assert from "node:assert/strict";
import { open, Transaction } from "../../stasher/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { newRepository } from "./shared_store_contract.ts";
import type { EtcdCluster } from "./support/etcd_cluster.ts";
import { create, Rig } from "./support/fixtures.ts";

interface Asked {
  path: string;
  body: string;
  token: string | null;
  /** Gives the real member's answer. */
  forward(): Promise<Response>;
  /** Resolves when the proxy closes. */
  closed: Promise<void>;
}

const refusal = (status: number, code: number, message: string) =>
  Response.json({ code, message: `etcdserver: ${message}` }, { status });
const denial = () => refusal(403, 7, "permission denied");

/** Starts a proxy, and gives its `host:port`. */
function startProxy(
  rig: Rig,
  etcd: EtcdCluster,
  answer: (asked: Asked) => Response | Promise<Response>,
): string {
  const client = rig.use(Deno.createHttpClient({}));
  const stop = new AbortController();
  const closed = new Promise<void>((resolve) =>
    stop.signal.addEventListener("abort", () => resolve())
  );
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const { pathname } = new URL(request.url), body = await request.text();
    const url = `http://127.0.0.1:${etcd.members[0]!.port}${pathname}`;
    const forward = () => fetch(url, { method: "POST", body, client });
    return await answer({
      path: pathname.slice(4),
      body,
      token: request.headers.get("authorization"),
      forward,
      closed,
    });
  });
  rig.defer(() => (stop.abort(), server.shutdown()));
  return `127.0.0.1:${server.addr.port}`;
}

export async function newerVersions(t: Deno.TestContext, etcd: EtcdCluster) {
  await t.step("a user who may not compact is told so at the start and in the status", async () => {
    await using rig = new Rig();
    const log = rig.use(captureLog());
    const proxy = startProxy(
      rig,
      etcd,
      ({ path, forward }) => path === "kv/compaction" ? denial() : forward(),
    );
    const store = newRepository(`etcd://${proxy}`);
    const warningsOf = async (options: typeof store) =>
      (await (await rig.admin(await rig.node({ store: options }))).status()).warnings;
    const warnings = await warningsOf(store);
    assert.match(`${warnings}`, /fill its quota.*root role.*auto-compaction.*compact: false/);
    assert.equal(await warningsOf({ ...store, compact: false }), undefined);
    assert.equal(await warningsOf({ ...store, url: etcd.url }), undefined);
    assert.deepEqual(log.errors.map(({ error }) => error), warnings);
  });

  await t.step("a learner is passed over, whichever code it refuses with", async () => {
    for (const [status, code] of [[400, 9], [503, 14]] as const) {
      await using rig = new Rig();
      let learner = -1, lastUsed = 0;
      const members = [0, 1].map((index) =>
        startProxy(rig, etcd, ({ body, forward }) => {
          if (index === learner) return refusal(status, code, "rpc not supported for learner");
          if (body.includes('"compare"')) lastUsed = index;
          return forward();
        })
      );
      await using client = await open({ store: newRepository(`etcd://${members}`) });
      await create(client, "a");
      learner = lastUsed;
      await create(client, "b");
    }
  });

  await t.step("a change of leader is noticed where only root may ask for the status", async () => {
    await using rig = new Rig();
    let isStuck = false, hasNewLeader = false;
    const proxy = startProxy(rig, etcd, async ({ path, body, token, forward, closed }) => {
      if (path === "auth/authenticate") return Response.json({ header: {}, token: "signed in" });
      if (token !== "signed in") return refusal(400, 3, "user name is empty");
      if (path === "maintenance/status") return denial();
      if (isStuck && body.includes('"compare"')) {
        [isStuck, hasNewLeader] = [false, true];
        return await closed.then(denial);
      }
      const response = await forward();
      if (!hasNewLeader || path === "watch") return response;
      return new Response(
        (await response.text()).replace(/"raft_term":"\d+"/, '"raft_term":"99"'),
        { status: response.status },
      );
    });
    await using client = await open({ store: newRepository(`etcd://app:secret@${proxy}`) });
    isStuck = true;
    const { status, message } = await client.put(new Transaction().create("a", ""));
    assert.deepEqual([status, message], ["failed", "Cannot use etcd: the leader has changed"]);
  });
}
