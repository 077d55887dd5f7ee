// What must hold on every store, through a client or a repository on it.
import assert from "node:assert/strict";
import { Transaction } from "../../stasher/mod.ts";
import { Repository } from "../../stasher/repository/repository.ts";
import { verify } from "../../stasher/repository/verify.ts";
import { ANYTHING, type Store } from "../../stasher/stores/store.ts";
import { eventually } from "../support/eventually.ts";
import {
  assertBytes,
  commit,
  create,
  failure,
  increment,
  pattern,
  type Rig,
  take,
  tamper,
  textOf,
} from "./support/fixtures.ts";
import { checkAgainstModel } from "./support/model.ts";
import { bytesOf, inline, staged } from "./support/records.ts";

type Rule = (name: string, check: (store: Store, rig: Rig) => Promise<void>) => Promise<unknown>;

const HOUR = 3_600_000;

/** The store, for a node whose clock is ahead and which finds expired objects only by meeting them. */
function withClockAhead(store: Store, lead: number): Store {
  return tamper(store, {
    head: async () => ({ ...await store.head(), time: Date.now() + lead }),
    expiring: (by, limit) => limit === 1 ? store.expiring(by, limit) : Promise.resolve([]),
  });
}

export async function repositoryContract(rule: Rule) {
  await rule("an object is deleted when it expires, unless it was renewed", async (store, rig) => {
    const client = await rig.clientOn(store);
    const repository = rig.use(await Repository.start(store));
    const { clock } = repository;
    using changes = await client.subscribe("");
    const kept = inline("kept", clock.deadline(HOUR)),
      brief = inline("brief", clock.deadline(HOUR));
    await repository.write([{ name: "kept", expected: undefined, next: kept }]);
    await repository.write([{ name: "brief", expected: undefined, next: brief }]);
    const expires = clock.deadline(50);
    assert.ok(
      await repository.write([
        {
          name: "kept",
          expected: kept.uuid,
          next: undefined,
          amend: { expires: clock.deadline(2 * HOUR) },
        },
        { name: "brief", expected: brief.uuid, next: undefined, amend: { expires } },
      ]),
    );
    assert.deepEqual((await take(changes, 3)).map(({ uuid }) => uuid), [
      kept.uuid,
      brief.uuid,
      null,
    ]);
    assert.ok(clock.deadline(0) >= expires, "it went early");
    assert.deepEqual(await store.names("", undefined, 9), ["kept"]);
  });

  await rule(
    "what one node has seen expire is gone for a node whose clock is behind",
    async (store, rig) => {
      const behind = await rig.clientOn(store),
        ahead = await rig.clientOn(withClockAhead(store, 2 * HOUR));
      const scanner = rig.use(await Repository.start(withClockAhead(store, 2 * HOUR)));
      const writer = rig.use(await Repository.start(store));
      const next = inline("old", writer.clock.deadline(HOUR));
      const range = { from: "", to: undefined, limit: 1, reverse: true, withBytes: true };
      const statusOf = async (transaction: Transaction) => (await ahead.put(transaction)).status;
      const looks = [
        async () => assert.equal(await textOf(ahead, "z/a"), undefined),
        async () => assert.deepEqual(await Array.fromAsync(ahead.list()), ["lasting"]),
        async () =>
          assert.deepEqual((await scanner.objects.scan(range)).map((r) => r.name), ["lasting"]),
        async () => assert.equal(await statusOf(new Transaction().check("z/a", null)), "processed"),
        async () =>
          assert.equal(await statusOf(new Transaction().update("z/a", next.uuid, "")), "rejected"),
      ];
      await create(behind, "lasting");
      for (const look of looks) {
        await writer.write([{ name: "z/a", expected: undefined, next }]);
        assert.equal(await textOf(behind, "z/a"), "old");
        await look();
        assert.equal(await textOf(behind, "z/a"), undefined);
      }
    },
  );

  await rule(
    "unconditional writes of one name all succeed, and are all heard",
    async (store, rig) => {
      using changes = await (await rig.clientOn(store)).subscribe("a");
      const nodes = [
        rig.use(await Repository.start(store)),
        rig.use(await Repository.start(store)),
      ];
      const records = Array.from({ length: 20 }, () => inline(""));
      records.splice(5, 0, await staged(store, "large"));
      const outcomes = await Promise.all(
        records.map((next, i) => nodes[i % 2]!.write([{ name: "a", expected: ANYTHING, next }])),
      );
      assert.ok(outcomes.every(Boolean));
      const heard = (await take(changes, records.length)).map(({ uuid }) => uuid);
      assert.deepEqual(heard.toSorted(), records.map(({ uuid }) => uuid).sort());
      assert.equal((await store.read(["a"], false))[0]?.uuid, heard.at(-1));
    },
  );

  await rule(
    "a value or a chunk that has changed fails by name, and can be replaced",
    async (store, rig) => {
      const client = await rig.clientOn(store);
      const small = { ...inline("good"), bytes: bytesOf("gold") };
      const large = {
        ...await staged(store, "ab", "cd"),
        blob: (await staged(store, "ab", "ce")).blob,
      };
      const operations = Object.entries({ small, large, whole: inline("whole") })
        .map(([name, next]) => ({ name, expected: undefined, next }));
      await store.commit({ epoch: 0, now: 0, operations, entry: new Uint8Array(1) });
      await assert.rejects(textOf(client, "small"), failure("failed", /"small": it is damaged/));
      await assert.rejects(
        textOf(client, "large"),
        failure("failed", /"large": it is damaged: chunk 1/),
      );
      const damaged = async () =>
        (await Array.fromAsync(verify(store))).flatMap((step) =>
          step.damaged.map(({ name }) => name)
        );
      assert.deepEqual(await damaged(), ["large", "small"]);
      await commit(
        client,
        new Transaction().update("small", small.uuid, "new").delete("large", large.uuid),
      );
      assert.deepEqual(await damaged(), []);
    },
  );

  await rule("random transactions agree with a model", async (store, rig) => {
    await checkAgainstModel(await rig.clientOn(store), 20);
  });

  await rule("a value of 32 MiB comes back whole", async (store, rig) => {
    const client = await rig.clientOn(store);
    const value = pattern(32 * 1024 * 1024);
    await create(client, "large", value);
    using found = await client.get(["large"], { open: true });
    assertBytes(await found.get("large")!.bytes(), value);
  });

  await rule("100 large objects with the longest names change together", async (store, rig) => {
    const client = await rig.clientOn(store);
    const names = Array.from({ length: 100 }, (_, i) => `${i}`.padEnd(512, "x"));
    // The first are as large as inline values get, and the rest are blobs.
    const value = (i: number) => pattern(32 * 1024, i);
    const created = new Transaction(), updated = new Transaction();
    names.forEach((name, i) => created.create(name, value(i)));
    const uuid = await commit(client, created);
    names.forEach((name, i) => updated.update(name, uuid, value(i + 1)));
    await commit(client, updated);
    using found = await client.get(names, { open: true });
    for (const [i, name] of names.entries()) {
      assertBytes(await found.get(name)?.bytes(), value(i + 1));
    }
  });

  await rule("a flood of puts is committed, and listed page by page", async (store, rig) => {
    const client = await rig.clientOn(store);
    const names = Array.from({ length: 1_200 }, (_, i) => `many/${1_000 + i}${i % 16 ? "" : "/x"}`);
    await Promise.all(names.map((name) => create(client, name)));
    const listed = await Array.fromAsync(client.list("many"));
    assert.deepEqual(listed, names.map((name) => name.replace(/x$/, "")));
  });

  await rule("concurrent modifications all count", async (store, rig) => {
    const client = await rig.clientOn(store);
    await Promise.all(Array.from({ length: 20 }, () => increment(client, "counter")));
    assert.equal(await textOf(client, "counter"), "20");
  });

  await rule("old values and abandoned uploads are swept", async (store, rig) => {
    const client = await rig.clientOn(tamper(store, { grace: 0 }));
    const abandoned = await staged(store, "never committed");
    const uuid = await create(client, "a", pattern(50_000));
    const [old] = await store.read(["a"], false);
    await commit(client, new Transaction().update("a", uuid, pattern(50_000, 1)));
    await eventually(async () => assert.deepEqual(await store.looseBlobs(), []));
    for (const blob of [abandoned.blob, old!.blob!]) {
      assert.equal(await store.readChunk(blob, 0), undefined);
    }
    using found = await client.get(["a"], { open: true });
    assertBytes(await found.get("a")?.bytes(), pattern(50_000, 1));
  });
}
