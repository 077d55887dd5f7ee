// What every store must do, first through its own interface and then through a client on it.
import assert from "node:assert/strict";
import { checksumOf } from "../../stasher/checksums.ts";
import { type StoreOptions, Transaction } from "../../stasher/mod.ts";
import { successorOf } from "../../stasher/names.ts";
import {
  ANYTHING,
  EXPIRED,
  type LogPage,
  type Operation,
  PRESENT,
  type Range,
  type Store,
  type StoredRecord,
  SWEEP_BATCH,
} from "../../stasher/stores/store.ts";
import { eventually } from "../support/eventually.ts";
import {
  assertBytes,
  commit,
  create,
  failure,
  increment,
  pattern,
  Rig,
  tamper,
  textOf,
} from "./support/fixtures.ts";
import { checkAgainstModel } from "./support/model.ts";

/** The time of the commits that are made directly on a store. */
const NOW = 1_800_000_000_000;
const bytesOf = (text: string) => new TextEncoder().encode(text);

function inline(text: string, expires?: number): StoredRecord {
  const bytes = bytesOf(text), checksums = checksumOf(bytes);
  return {
    uuid: crypto.randomUUID(),
    size: bytes.length,
    bytes,
    blob: undefined,
    checksums,
    expires,
  };
}

async function staged(store: Store, ...chunks: string[]): Promise<StoredRecord & { blob: string }> {
  const blob = crypto.randomUUID();
  for (const [index, chunk] of chunks.entries()) {
    await store.writeChunk(blob, index, bytesOf(chunk));
  }
  const checksums = chunks.map((chunk) => checksumOf(bytesOf(chunk))).join("");
  return { ...inline(chunks.join("")), bytes: undefined, blob, checksums };
}

function write(name: string, next: Operation["next"], old?: StoredRecord): Operation {
  return { name, expected: old?.uuid, next };
}

function tryCommit(store: Store, operations: Operation[], entry = "entry", epoch = 0) {
  return store.commit({ epoch, now: NOW, operations, entry: bytesOf(entry) });
}

async function apply(store: Store, operations: Operation[], entry?: string): Promise<number> {
  const revision = await tryCommit(store, operations, entry);
  assert.equal(typeof revision, "number");
  return revision as number;
}

async function pagesThrough(store: Store, after: number, through: number): Promise<LogPage[]> {
  const pages = [];
  for await (const page of store.follow(after, new AbortController().signal)) {
    if (pages.push(page) && page.revision >= through) break;
  }
  return pages;
}

const looseIds = async (store: Store) => (await store.looseBlobs()).map(({ id }) => id).sort();

/** `locate` gives the options of a new, empty repository each time. */
export async function storeContract(t: Deno.TestContext, locate: () => StoreOptions) {
  const rule = (name: string, check: (store: Store, rig: Rig) => Promise<void>, history?: number) =>
    t.step(name, async () => {
      await using rig = new Rig();
      await check(await rig.store({ ...locate(), history }), rig);
    });

  await rule("a commit is applied whole or not at all", async (store) => {
    const a = inline("a"), b = inline("");
    await apply(store, [write("a", a), write("b", b)]);
    const { revision } = await store.head();
    const stale = inline("");
    const spoilers = [
      write("a", inline("x")),
      write("a", inline("x"), stale),
      write("a", null, stale),
      write("a", undefined, stale),
      write("a", undefined),
      write("z", inline("x"), stale),
      write("z", null, stale),
      write("z", undefined, stale),
    ];
    for (const spoiler of spoilers) {
      const operations = [write("c", inline("c")), write("b", null, b), spoiler];
      assert.equal(await tryCommit(store, operations), "conflict");
    }
    assert.deepEqual(await store.read(["a", "z", "b", "c"], true), [a, undefined, b, undefined]);
    assert.deepEqual(await store.read([], true), []);
    assert.equal((await store.read(["a"], false))[0]?.size, 1);

    const last = await apply(store, [
      write("a", undefined, a),
      write("z", undefined),
      write("b", null, b),
    ]);
    assert.deepEqual(await store.read(["a", "b", "z"], true), [a, undefined, undefined]);
    const logged = (await pagesThrough(store, revision, last)).flatMap(({ commits }) => commits);
    assert.deepEqual(logged.map(({ revision }) => revision), [last]);
  });

  await rule("of racing commits from one uuid, one succeeds", async (store) => {
    const old = inline("old");
    await apply(store, [write("a", old)]);
    const race = Array.from({ length: 6 }, () => tryCommit(store, [write("a", inline("x"), old)]));
    assert.equal((await Promise.all(race)).filter((outcome) => outcome !== "conflict").length, 1);
  });

  await rule("names come in the order of their bytes, within bounds", async (store) => {
    const names = ["A", "a", "a\0", "a.", "a/b", "a0", "é", "\ufeff", "\uff5e", "😀"];
    await apply(store, names.toReversed().map((name) => write(name, inline(name))));
    assert.deepEqual(await store.names("", undefined, 100), names);
    assert.deepEqual(await store.names("a\0", "a0", 100), ["a\0", "a.", "a/b"]);
    assert.deepEqual(await store.names("a", undefined, 2), ["a", "a\0"]);
    assert.deepEqual(await store.names("b", "c", 2), []);

    const all = { from: "", to: undefined, limit: 100, reverse: false, withBytes: true };
    const scan = async (range: Partial<Range>) =>
      (await store.scan({ ...all, ...range })).map(({ name }) => name);
    const records = await store.read(names, true);
    assert.deepEqual(await store.scan(all), names.map((name, i) => ({ name, ...records[i] })));
    assert.deepEqual(await scan({ reverse: true, withBytes: false }), names.toReversed());
    assert.deepEqual(await scan({ from: "a\0", to: "a0", limit: 2 }), ["a\0", "a."]);
    assert.deepEqual(await scan({ from: "a", to: "a0", limit: 2, reverse: true }), ["a/b", "a."]);
    assert.deepEqual(await scan({ from: "b", to: "c" }), []);
  });

  await rule(
    "an expectation tells a missing, a live and an expired object apart",
    async (store) => {
      const cases = [
        [undefined, [undefined, ANYTHING]],
        [inline("lasting"), ["its uuid", PRESENT, ANYTHING]],
        [inline("live", NOW + 1), ["its uuid", PRESENT, ANYTHING]],
        [inline("expired", NOW), [EXPIRED, ANYTHING]],
      ] as const;
      for (const [old, meets] of cases) {
        const met = [];
        for (const kind of [undefined, "its uuid", PRESENT, EXPIRED, ANYTHING]) {
          const name = crypto.randomUUID(), next = inline("new");
          if (old) await apply(store, [write(name, old)]);
          const expected = kind === "its uuid" ? (old ?? next).uuid : kind;
          const isMet = await tryCommit(store, [{ name, expected, next }]) !== "conflict";
          assert.deepEqual(await store.read([name], true), [isMet ? next : old]);
          if (isMet) met.push(kind);
        }
        assert.deepEqual(met, meets);
      }
    },
  );

  await rule("a write that takes any uuid leaves the old blob loose", async (store) => {
    const [first, second] = [await staged(store, "a"), await staged(store, "b")];
    for (const next of [inline(""), first, inline(""), second]) {
      await apply(store, [{ name: "a", expected: ANYTHING, next }]);
    }
    assert.deepEqual(await looseIds(store), [first.blob]);
    await apply(store, [{ name: "a", expected: PRESENT, next: null }]);
    assert.deepEqual(await looseIds(store), [first.blob, second.blob].sort());
  });

  await rule("objects are found by when they expire, which can be amended", async (store) => {
    const a = inline("a", NOW + 30), b = { ...await staged(store, "b"), expires: NOW + 10 };
    const others = ["c", "d"].map((name) => write(name, inline(name, NOW + 5)));
    await apply(store, [write("a\0", a), write("b", b), write("lasting", inline("")), ...others]);
    await apply(store, [
      { name: "c", expected: ANYTHING, next: inline("") },
      { name: "d", expected: PRESENT, next: null },
    ]);
    const expiring = async (by: number, limit = 10) =>
      (await store.expiring(NOW + by, limit)).map(({ name, expires }) => [name, expires - NOW]);
    assert.deepEqual(await expiring(30), [["b", 10], ["a\0", 30]]);
    assert.deepEqual([await expiring(30, 1), await expiring(9)], [[["b", 10]], []]);

    await apply(store, [
      { ...write("a\0", undefined, a), amend: { checksums: "0123abcd" } },
      { ...write("b", undefined, b), amend: { expires: NOW + 40 } },
    ]);
    assert.deepEqual(await store.read(["a\0", "b"], true), [
      { ...a, checksums: "0123abcd" },
      { ...b, expires: NOW + 40 },
    ]);
    assert.deepEqual([await expiring(40), await looseIds(store)], [[["a\0", 30], ["b", 40]], []]);
  });

  await rule("a fence ends its epoch, once", async (store) => {
    await Promise.all([store.fence(0), store.fence(0)]);
    await store.fence(7);
    assert.equal((await store.head()).epoch, 1);
    assert.equal(await tryCommit(store, [write("a", inline("a"))], "late", 0), "fenced");
    assert.deepEqual(await store.read(["a"], true), [undefined]);
    assert.equal(typeof await tryCommit(store, [write("a", inline("a"))], "new", 1), "number");
  });

  await rule("the log gives past and future commits in order, until aborted", async (store) => {
    const { revision: start } = await store.head();
    const expected = [{ revision: await apply(store, [], "one"), entry: bytesOf("one") }];
    const stop = new AbortController();
    const heard: LogPage["commits"] = [];
    const following = (async () => {
      for await (const page of store.follow(start, stop.signal)) heard.push(...page.commits);
    })();
    for (const entry of ["two", "three"]) {
      expected.push({ revision: await apply(store, [], entry), entry: bytesOf(entry) });
      await eventually(() => assert.deepEqual(heard, expected));
    }
    stop.abort();
    await following;
  });

  await rule("the log reaches the head, whatever else has moved it", async (store) => {
    const { revision: start } = await store.head();
    const last = await apply(store, []);
    await staged(store, "chunk");
    await store.fence(0);
    const { revision } = await store.head();
    assert.ok(revision >= last);
    const pages = await pagesThrough(store, start, revision);
    assert.deepEqual(pages.flatMap(({ commits }) => commits.map((c) => c.revision)), [last]);
  });

  await rule("the log is trimmed, and says so", async (store) => {
    const { revision: start } = await store.head();
    let previous = 0, last = 0;
    for (let i = 0; i < 8; i++) {
      [previous, last] = [last, await apply(store, [], "x".repeat(1_000))];
      await store.tidy();
    }
    const [page] = await pagesThrough(store, start, last);
    assert.deepEqual({ ...page, revision: 0 }, { commits: [], revision: 0, lost: true });
    assert.ok(page!.revision >= last);
    const recent = await pagesThrough(store, previous, last);
    assert.deepEqual(recent.map(({ lost, commits }) => [lost, commits.length]), [[false, 1]]);
  }, 2_500);

  await rule("a blob is loose until a commit takes it, and again after", async (store) => {
    const first = await staged(store, "ab", "c"), second = await staged(store, "d");
    assert.deepEqual(await looseIds(store), [first.blob, second.blob].sort());
    const [stale] = (await store.looseBlobs()).filter(({ id }) => id === first.blob);
    await apply(store, [write("a", first)]);
    await store.touchBlobs([stale!]);
    await store.dropBlobs([stale!]);
    assert.deepEqual(await looseIds(store), [second.blob]);
    assert.deepEqual(await store.read(["a"], true), [first]);
    assert.deepEqual(await store.readChunk(first.blob, 1), bytesOf("c"));
    assert.equal(await store.readChunk(first.blob, 2), undefined);

    assert.equal(await tryCommit(store, [write("b", second), write("a", inline(""))]), "conflict");
    await apply(store, [write("a", undefined, first)]);
    assert.deepEqual(await looseIds(store), [second.blob]);
    await apply(store, [write("a", second, first)]);
    assert.deepEqual(await looseIds(store), [first.blob]);
    await apply(store, [write("a", null, second)]);
    assert.deepEqual(await looseIds(store), [first.blob, second.blob].sort());
    assert.deepEqual(await store.readChunk(first.blob, 0), bytesOf("ab"));
  });

  await rule("a touch saves a blob from a drop, and a dropped one is of no use", async (store) => {
    const record = await staged(store, "ab", "c");
    const [seen] = await store.looseBlobs();
    await store.touchBlobs([seen!]);
    await store.dropBlobs([seen!]);
    const [touched] = await store.looseBlobs();
    assert.notEqual(touched!.stamp, seen!.stamp);
    await store.dropBlobs([touched!]);
    await assert.rejects(
      store.writeChunk(record.blob, 2, bytesOf("d")),
      failure("failed", /swept/),
    );
    await assert.rejects(tryCommit(store, [write("a", record)]), failure("failed", /swept/));
    for (const index of [0, 1, 2]) {
      assert.equal(await store.readChunk(record.blob, index), undefined);
    }
    assert.deepEqual([await store.looseBlobs(), await store.read(["a"], true)], [[], [undefined]]);
  });

  await rule("a full batch of blobs is touched, and dropped", async (store) => {
    await Promise.all(Array.from({ length: SWEEP_BATCH }, () => staged(store, "a")));
    const seen = await store.looseBlobs();
    await store.touchBlobs(seen.slice(1));
    await store.dropBlobs(seen);
    assert.deepEqual(await looseIds(store), seen.slice(1).map(({ id }) => id).sort());
    await store.dropBlobs(await store.looseBlobs());
    assert.deepEqual(await store.looseBlobs(), []);
  });

  await rule("a snapshot outlasts commits, sweeps and trimming", async (store) => {
    const small = inline("small"), large = await staged(store, "large");
    await apply(store, [write("a", small), write("b", large)]);
    await using snapshot = await store.snapshot();
    await apply(store, [write("a", null, small), write("b", inline(""), large), write("c", small)]);
    await store.dropBlobs(await store.looseBlobs());
    for (let i = 0; i < 4; i++) {
      await apply(store, [], "x".repeat(1_000));
      await store.tidy();
    }
    assert.deepEqual(await snapshot.records(""), [{ name: "a", ...small }, {
      name: "b",
      ...large,
    }]);
    assert.deepEqual(await snapshot.records(successorOf("b")), []);
    assert.deepEqual(await snapshot.readChunk(large.blob, 0), bytesOf("large"));
  }, 500);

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
