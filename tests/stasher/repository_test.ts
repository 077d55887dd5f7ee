// What is written once above the stores, with faults put into a real one.
import assert from "node:assert/strict";
import { StasherError, Transaction } from "../../stasher/mod.ts";
import type { Commit } from "../../stasher/stores/store.ts";
import { eventually } from "../support/eventually.ts";
import { assertBytes, commit, create, pattern, Rig, tamper, textOf } from "./support/fixtures.ts";

const hasName = ({ operations }: Commit, name: string) => operations.some((o) => o.name === name);

Deno.test("puts that arrive together share one commit", async () => {
  await using rig = new Rig();
  const store = await rig.store();
  const sizes: number[] = [];
  const client = await rig.clientOn(tamper(store, {
    commit: (group) => (sizes.push(group.operations.length), store.commit(group)),
  }));
  const uuids = await Promise.all(
    Array.from(
      { length: 32 },
      (_, i) => commit(client, new Transaction().create(`${i}`, "").check("closed", null)),
    ),
  );
  assert.deepEqual([sizes, new Set(uuids).size], [[33], 32]);
});

Deno.test("a rejected, failing or starved put does not affect the others in its group", async () => {
  await using rig = new Rig();
  const store = await rig.store();
  let contests = 12;
  const client = await rig.clientOn(tamper(store, {
    commit(group) {
      if (hasName(group, "huge")) return Promise.reject(new StasherError("full", "no room"));
      if (hasName(group, "contested") && contests-- > 0) return Promise.resolve("conflict");
      return store.commit(group);
    },
  }));
  await create(client, "taken");
  const names = ["a", "taken", "b", "huge", "c", "contested", "d", "a"];
  const results = await Promise.all(
    names.map((name) => client.put(new Transaction().create(name, "x"))),
  );
  const unprocessed = results.flatMap(({ status }, i) =>
    status === "processed" ? [] : [[i, status]]
  );
  assert.deepEqual(unprocessed, [[1, "rejected"], [3, "full"], [7, "rejected"]]);
  assert.deepEqual(await Array.fromAsync(client.list()), [
    "a",
    "b",
    "c",
    "contested",
    "d",
    "taken",
  ]);
});

Deno.test("a commit whose answer was lost is found in the log", async () => {
  await using rig = new Rig();
  const store = await rig.store();
  const client = await rig.clientOn(tamper(store, {
    commit: (group) => store.commit(group).then(() => Promise.reject(new Error("cut"))),
  }));
  const uuids = await Promise.all([create(client, "a"), create(client, "b")]);
  using found = await client.get(["a", "b"]);
  assert.deepEqual([...found.values()].map(({ uuid }) => uuid), uuids);
});

Deno.test("a put that was reported as failed cannot be applied late", async () => {
  await using rig = new Rig();
  const store = await rig.store();
  let delayed: Commit | undefined;
  const client = await rig.clientOn(tamper(store, {
    commit(group) {
      if (!hasName(group, "late")) return store.commit(group);
      delayed = group;
      return Promise.reject(new StasherError("unknown", "timed out"));
    },
  }));
  assert.equal((await client.put(new Transaction().create("late", ""))).status, "failed");
  assert.equal(await store.commit(delayed!), "fenced");

  // A put from an epoch that has ended is sent again, with the upload that it had made.
  await store.fence(1);
  await create(client, "large", pattern(40_000));
});

Deno.test("a put is unknown if the log no longer goes back to it", async () => {
  await using rig = new Rig();
  const store = await rig.store({ history: 100 });
  const client = await rig.clientOn(tamper(store, {
    async commit(group) {
      await store.commit(group);
      for (let i = 0; i < 200; i++) {
        await store.commit({ epoch: 0, now: 0, operations: [], entry: new Uint8Array([0]) });
      }
      throw new Error("cut");
    },
  }));
  assert.equal((await client.put(new Transaction().create("a", "1"))).status, "unknown");
  assert.equal(await textOf(client, "a"), "1");
});

Deno.test("opened contents outlive their object, whichever node sweeps", async () => {
  // Alone, and with another node. Both mostly wait for a sweep, so they do it side by side.
  await Promise.all([0, 2_500].map(async (grace) => {
    await using rig = new Rig();
    const store = await rig.store();
    const reader = await rig.clientOn(tamper(store, { grace }));
    const writer = grace === 0 ? reader : await rig.clientOn(tamper(store, { grace }));
    const large = pattern(600_000);
    const transaction = new Transaction().create("large", large).create("small", "old");
    const uuid = await commit(writer, transaction.create("unread", large));
    using found = await reader.get(["large", "small"], { open: true });
    const deletion = new Transaction().delete("large", uuid).delete("unread", uuid);
    await commit(writer, deletion.update("small", uuid, "new"));

    await eventually(async () => assert.equal((await store.looseBlobs()).length, 1));
    const object = found.get("large")!;
    assertBytes(await object.bytes(), large);
    assert.equal(await found.get("small")!.text(), "old");
    found.close();
    await assert.rejects(object.bytes(), Deno.errors.BadResource);
    if (grace === 0) await eventually(async () => assert.deepEqual(await store.looseBlobs(), []));
  }));
});

Deno.test("a listing reads a few names for each child, however many descendants it has", async () => {
  await using rig = new Rig();
  const store = await rig.store();
  let namesRead = 0;
  const client = await rig.clientOn(tamper(store, {
    async names(...args) {
      const names = await store.names(...args);
      namesRead += names.length;
      return names;
    },
  }));
  await Promise.all(Array.from({ length: 5_000 }, (_, i) => create(client, `top/${i % 10}/${i}`)));
  assert.equal((await Array.fromAsync(client.list("top"))).length, 10);
  assert.ok(namesRead <= 50, `${namesRead} names were read`);
});

Deno.test("closing a client refuses the puts that have not reached the store", async () => {
  await using rig = new Rig();
  const store = await rig.store();
  const client = await rig.clientOn(store);
  const pending = client.put(new Transaction().create("a", ""));
  await client.close();
  assert.equal((await pending).status, "disconnected");
  assert.deepEqual(await store.read(["a"], false), [undefined]);
});
