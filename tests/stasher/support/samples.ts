// One small repository, as each store and a backup hold it in format 1.
// Never write these samples anew: they stand for what users have stored.
import assert from "node:assert/strict";
import { type NodeOptions, Transaction } from "../../../stasher/mod.ts";
import { assertBytes, commit, pattern, Rig } from "./fixtures.ts";

/** The sample's name in PostgreSQL and etcd. */
export const SAMPLE_REPOSITORY = "test_sample";

export function sampleFile(name: string): URL {
  return new URL(`../format_1/${name}`, import.meta.url);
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
  await commit(admin, new Transaction().delete("large", expected.uuids.large));
}
