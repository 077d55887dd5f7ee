// One small repository, as each store and a backup hold it in each format.
// Never write these samples anew: they stand for what users have stored.
import assert from "node:assert/strict";
import { type NodeOptions, StasherError, Transaction } from "../../../stasher/mod.ts";
import { Repository } from "../../../stasher/repository/repository.ts";
import { type Store, UPGRADING } from "../../../stasher/stores/store.ts";
import { captureLog } from "../../support/capture_log.ts";
import { assertBytes, commit, pattern, Rig, tamper } from "./fixtures.ts";

/** The sample's name in PostgreSQL and etcd. */
export const SAMPLE_REPOSITORY = "test_sample";

export function sampleFile(name: string, format = 1): URL {
  return new URL(`../format_${format}/${name}`, import.meta.url);
}

/** Checks that a repository has been migrated to the end. */
export async function assertUpgraded(store: Store): Promise<void> {
  const all = await store.scan({
    from: "",
    to: undefined,
    limit: 100,
    reverse: false,
    withBytes: false,
  });
  assert.ok(all.length > 3);
  assert.deepEqual(all.filter(({ checksums }) => checksums === undefined), []);
}

/** Checks that a node can read all of the sample, and write to it. */
export async function assertHoldsSample(location: Partial<NodeOptions>): Promise<void> {
  await using rig = new Rig();
  const expected = JSON.parse(await Deno.readTextFile(sampleFile("expected.json")));
  const admin = await rig.admin(await rig.node(location));
  assert.deepEqual(await Array.fromAsync(admin.list("")), ["empty", "fruits/", "large"]);
  using found = await admin.get(Object.keys(expected.uuids), { open: true });
  assert.deepEqual(
    Object.fromEntries([...found].map(([name, o]) => [name, o.uuid])),
    expected.uuids,
  );
  assert.equal(await found.get("fruits/äpfel")?.text(), "rot");
  assert.equal(await found.get("empty")?.text(), "");
  assertBytes(await found.get("large")?.bytes(), pattern(33_000));
  const { limits, grants } = await admin.status();
  assert.deepEqual([limits.maxObjects, grants], [50, expected.grants]);
  assert.deepEqual(await admin.verify(), { objects: 3, bytes: 33_003, damaged: [] });
  await commit(admin, new Transaction().delete("large", expected.uuids.large));
}

/** Has the adding of checksums fail again and again, each time a little further on, until it is done. */
export async function upgradeInFits(store: Store): Promise<void> {
  using log = captureLog();
  for (let allowed = 0; (await store.read([UPGRADING], false))[0]; allowed++) {
    let left = allowed;
    const commit: Store["commit"] = (commit) =>
      left-- > 0 ? store.commit(commit) : Promise.reject(new StasherError("full", "no room"));
    const capacity = { ...store.capacity, operations: 2 };
    await using _ = await Repository.start(tamper(store, { commit, capacity }));
  }
  assert.match(log.errors[1]!.message, /Cannot add checksums/);
  await assertUpgraded(store);
}
