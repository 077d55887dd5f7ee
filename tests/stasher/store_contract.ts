// What every store must do, through its own interface.
import assert from "node:assert/strict";
import type { StoreOptions } from "../../stasher/mod.ts";
import { successorOf } from "../../stasher/format/names.ts";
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
import { failure, Rig } from "./support/fixtures.ts";
import { bytesOf, inline, staged } from "./support/records.ts";
import { repositoryContract } from "./repository_contract.ts";

/** The time of the commits that are made directly on a store. */
const NOW = 1_800_000_000_000;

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

  await repositoryContract(rule);
}
