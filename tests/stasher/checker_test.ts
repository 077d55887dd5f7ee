// The checker is worth something only if it catches a store that is broken on purpose.
import assert from "node:assert/strict";
import { delay } from "../../internal/delay.ts";
import { StasherError } from "../../stasher/mod.ts";
import type { Commit, Store, StoredRecord } from "../../stasher/stores/store.ts";
import { eventually } from "../support/eventually.ts";
import { Rig, tamper } from "./support/fixtures.ts";
import { checkHistory, type Rule } from "./support/history.ts";
import { Workload } from "./support/workload.ts";

/** The commit, expecting whatever is there now. */
async function blind(store: Store, commit: Commit): Promise<Commit> {
  const present = await store.read(commit.operations.map(({ name }) => name), false);
  const operations = commit.operations.map((operation, i) => ({
    ...operation,
    expected: present[i]?.uuid,
    next: operation.next?.blob ? undefined : operation.next,
  }));
  return { ...commit, operations };
}

/** Each breaks a store while `isBroken()` says so. */
const FAULTS: [string, Rule, (store: Store, isBroken: () => boolean) => Partial<Store>][] = [
  ["acknowledges a commit that it drops", "lost", (store, isBroken) => ({
    commit: (commit) => store.commit(isBroken() ? { ...commit, operations: [] } : commit),
  })],
  ["reports a commit that it made as failed", "unreported", (store, isBroken) => ({
    async commit(commit) {
      const outcome = await store.commit(commit);
      if (isBroken()) throw new StasherError("failed", "a lie");
      return outcome;
    },
  })],
  ["applies a commit twice", "twice", (store, isBroken) => ({
    async commit(commit) {
      const outcome = await store.commit(commit);
      if (typeof outcome === "number" && isBroken()) await store.commit(await blind(store, commit));
      return outcome;
    },
  })],
  ["does not compare uuids", "fork", (store, isBroken) => ({
    commit: async (commit) => store.commit(isBroken() ? await blind(store, commit) : commit),
  })],
  ["reads from a cache", "stale", (store, isBroken) => {
    const cache = new Map<string, (StoredRecord | undefined)[]>();
    return {
      async read(names, withBytes) {
        if (!withBytes || !isBroken()) return await store.read(names, withBytes);
        if (!cache.has(`${names}`)) cache.set(`${names}`, await store.read(names, true));
        return cache.get(`${names}`)!;
      },
    };
  }],
  ["reads objects one by one", "torn", (store, isBroken) => ({
    async read(names, withBytes) {
      const first = await store.read(names, withBytes);
      if (!withBytes || !isBroken()) return first;
      await delay(Math.random() * 10);
      return [first[0], ...await store.read(names.slice(1), true)];
    },
  })],
  ["leaves commits out of its log", "gap", (store, isBroken) => ({
    async *follow(after, signal) {
      for await (const page of store.follow(after, signal)) {
        yield isBroken() ? { ...page, commits: [] } : page;
      }
    },
  })],
];

for (const [fault, rule, breakStore] of FAULTS) {
  Deno.test(`the checker catches a store that ${fault}`, async () => {
    await using rig = new Rig();
    const store = await rig.store();
    let isBroken = false;
    const client = await rig.clientOn(tamper(store, breakStore(store, () => isBroken)));
    const workload = rig.use(await Workload.start([client, client, client], { pause: 2 }));
    await workload.served();
    isBroken = true;
    await eventually(() => assert.ok(workload.history.puts.length > 300));
    isBroken = false;
    const rules = new Set(checkHistory(await workload.finish()).map(({ rule }) => rule));
    assert.ok(rules.has(rule), `it found only: ${[...rules]}`);
  });
}
