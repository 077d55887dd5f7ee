// The plain calls, expiry, held objects and locks, on every store and by every way to it.
import assert from "node:assert/strict";
import { delay } from "../../internal/delay.ts";
import { type Client, type ScanOptions, Transaction } from "../../stasher/mod.ts";
import { eventually } from "../support/eventually.ts";
import { testEverywhere } from "./support/everywhere.ts";
import { assertBytes, commit, failure, pattern, take } from "./support/fixtures.ts";

const HOUR = 3_600_000;
const times = <T>(count: number, make: (index: number) => T) =>
  Array.from({ length: count }, (_, index) => make(index));

async function fill(client: Client, names: string[]): Promise<void> {
  for (let at = 0; at < names.length; at += 100) {
    const transaction = new Transaction();
    for (const name of names.slice(at, at + 100)) transaction.set(name, name);
    await commit(client, transaction);
  }
}

const namesOf = (client: Client, hierarchy: string, options?: ScanOptions) =>
  Array.fromAsync(client.scan(hierarchy, options), ({ name }) => name);

testEverywhere("everyday calls", {
  async "set, text, json, bytes and delete"(client, other, top) {
    const name = `${top}a`, large = pattern(600_000);
    for (const read of ["text", "json", "bytes"] as const) {
      assert.equal(await client[read](name), undefined);
    }
    await client.set(name, "first");
    const uuid = await client.set(name, '{"é":1}');
    using found = await other.get([name]);
    assert.equal(found.get(name)!.uuid, uuid);
    assert.equal(await other.text(name), '{"é":1}');
    assert.deepEqual(await other.json(name), { é: 1 });
    await client.set(name, new Blob([large]).stream());
    assertBytes(await other.bytes(name), large);
    await assert.rejects(client.text(name), /not UTF-8/);
    await assert.rejects(client.set(`${top}/a`, ""), failure("badName"));
    const deleted = await Promise.all([client.delete(name), other.delete(name)]);
    assert.deepEqual(deleted.sort(), [false, true]);
  },

  async "sets of one name never fail, and a set beside a condition waits for it"(a, b, top) {
    const name = `${top}a`;
    const uuids = await Promise.all(times(60, (i) => (i % 2 ? a : b).set(name, `${i}`)));
    using found = await a.get([name], { open: true });
    assert.equal(uuids[await found.get(name)!.json<number>()], found.get(name)!.uuid);
    const refused = await a.put(new Transaction().set(`${top}b`, "").create(name, ""));
    assert.deepEqual(refused.conflicts, [name]);
    assert.equal(await b.text(`${top}b`), undefined);
  },

  async "in modify, a set of an object that was read loses no update"(client, other, top) {
    const name = `${top}n`;
    await Promise.all(
      times(8, (i) =>
        (i % 2 ? client : other).modify([name], async (objects, transaction) => {
          transaction.set(name, `${(await objects.get(name)?.json<number>() ?? 0) + 1}`);
        })),
    );
    assert.equal(await client.json(name), 8);
  },

  async "scan goes in the order of the bytes, and deleteAll counts"(client, other, top) {
    const tails = [...times(700, (i) => `${1000 + i}`), "a", "a-b", "a/b", "a0", "\uFFFD", "😀"];
    const names = tails.map((tail) => `${top}in/${tail}`), at = `${top}in`;
    await fill(client, [...names, at, `${at}0`, `${at}-`]);
    const all = await Array.fromAsync(client.scan(at, { open: true }));
    assert.deepEqual(await Promise.all(all.map((object) => object.text())), names);
    assert.deepEqual(await namesOf(other, `${at}/`, { reverse: true }), names.toReversed());
    assert.deepEqual(
      await namesOf(client, at, { after: names[9], limit: 30 }),
      names.slice(10, 40),
    );
    assert.deepEqual(await namesOf(client, at, { after: `${at}/a/` }), names.slice(-4));
    const below = await namesOf(client, at, { after: names[2], reverse: true });
    assert.deepEqual(below, [names[1], names[0]]);
    assert.deepEqual(await namesOf(client, at, { limit: 0 }), []);
    const [first, second] = await Promise.all([client.deleteAll(at), other.deleteAll(at)]);
    assert.equal(first + second, names.length);
    assert.deepEqual(await namesOf(client, top), [at, `${at}-`, `${at}0`]);
  },

  async "a scan's bytes are the caller's own, and it can be run again"(client, _, top) {
    const values = [pattern(100, 1), pattern(0), pattern(3, 2), pattern(20_000, 3)];
    for (const [i, value] of values.entries()) await client.set(`${top}${i}`, value);
    for (const limit of [1, 4]) {
      const scan = client.scan(top, { open: true, limit });
      const objects = await Array.fromAsync(scan);
      for (let round = 0; round < 3; round++) {
        for (const [i, object] of objects.entries()) {
          const bytes = await object.bytes();
          assertBytes(new Uint8Array(bytes.buffer), values[i]!);
          bytes.fill(0).buffer.transfer();
        }
      }
      assert.equal((await Array.fromAsync(scan)).length, limit);
    }
  },

  async "a scan keeps its order when asked ahead, and ends when left or aborted"(client, _, top) {
    const names = times(40, (i) => `${top}${10 + i}`);
    await fill(client, names);
    const ahead = client.scan(top)[Symbol.asyncIterator]();
    const steps = await Promise.all(times(42, () => ahead.next()));
    assert.deepEqual(steps.map(({ value }) => value?.name), [...names, undefined, undefined]);
    const left = client.scan(top)[Symbol.asyncIterator]();
    await left.next();
    await left.return!();
    assert.ok((await left.next()).done);
    const stop = new AbortController();
    const aborted = client.scan(top, { signal: stop.signal })[Symbol.asyncIterator]();
    await aborted.next();
    stop.abort(new Error("enough"));
    await assert.rejects(aborted.next(), /enough/);
  },

  async "a scan's large contents are kept while it is on them"(client, other, top) {
    const [a, b] = [pattern(300_000, 1), pattern(40_000, 2)];
    await commit(client, new Transaction().set(`${top}a`, a).set(`${top}b`, b));
    const seen = [];
    for await (const object of client.scan(top, { open: true })) {
      if (seen.push(object) === 2) break;
      await other.set(object.name, "replaced");
      assertBytes(await object.bytes(), a);
    }
    await assert.rejects(seen[0]!.bytes(), failure("rejected", /changed since it was scanned/));
    assertBytes(await seen[1]!.bytes(), b);
  },

  async "initial gives what exists, then each change once"(client, other, top) {
    const names = times(600, (i) => `${top}${1000 + i}`);
    await fill(client, names);
    using changes = await client.subscribe(top, { initial: true });
    using one = await client.subscribe(names[0]!, { initial: true });
    // These fall in the page that has been read, and in the one that has not.
    const early = await other.set(names[0]!, "");
    const late = await other.set(names[598]!, "");
    await other.delete(names[599]!);
    const existing = await take(changes, 599);
    assert.deepEqual(existing.map(({ name }) => name), names.slice(0, 599));
    assert.equal(existing[598]!.uuid, late);
    const last = await other.set(`${top}new`, "");
    const changed = { name: names[0], uuid: early };
    assert.deepEqual(await take(changes, 2), [changed, { name: `${top}new`, uuid: last }]);
    assert.deepEqual(await take(one, 2), [existing[0], changed]);
  },

  async "an object expires for all, and never early"(client, other, top) {
    const [a, b, c, kept, long] = ["a", "b", "c", "kept", "long"].map((tail) => top + tail);
    using changes = await other.subscribe(top);
    const old = await client.set(c!, "");
    const began = performance.now(), soon = { expireIn: 300 };
    const uuid = await commit(
      client,
      new Transaction().set(a!, "", soon).create(b!, pattern(40_000), soon).update(
        c!,
        old,
        "",
        soon,
      ),
    );
    await client.set(kept!, "", soon);
    await client.set(kept!, "for good");
    await client.set(long!, "", { expireIn: HOUR });
    await eventually(async () => assert.equal(await other.text(a!), undefined));
    assert.ok(performance.now() - began >= 300);
    for (const gone = new Set(); ![a, b, c].every((name) => gone.has(name));) {
      const [change] = await take(changes, 1);
      if (change!.uuid === null) gone.add(change!.name);
    }
    await delay(300);
    assert.deepEqual(await namesOf(client, top), [kept, long]);
    assert.deepEqual(await Array.fromAsync(other.list(top)), [kept, long]);
    assert.equal((await client.put(new Transaction().check(b!, uuid))).status, "rejected");
  },

  async "a held object exists while its scope does"(client, other, top) {
    const name = `${top}held`;
    using changes = await other.subscribe(name);
    const held = await client.hold(name, "mine", { ttl: HOUR });
    assert.equal(await other.text(name), "mine");
    await assert.rejects(other.hold(name, ""), failure("rejected", /the name is taken/));
    await commit(other, new Transaction().holding(held));
    assert.ok(!held.lost.aborted);
    await held.close();
    assert.ok(held.lost.aborted);
    assert.deepEqual(await take(changes, 2), [{ name, uuid: held.uuid }, { name, uuid: null }]);
  },

  async "a lock has one holder at a time, and its token grows"(client, other, top) {
    const name = `${top}lock`, count = `${top}count`;
    let token = 0;
    await Promise.all(times(4, async (i) => {
      const own = i % 2 ? client : other;
      for (let round = 0; round < 3; round++) {
        await using lock = await own.lock(name, { ttl: HOUR });
        assert.ok(lock.token > token);
        token = lock.token;
        const next = `${(await own.json<number>(count) ?? 0) + 1}`;
        await commit(own, new Transaction().holding(lock).set(count, next));
      }
    }));
    assert.equal(await client.json(count), 12);
    const lock = await client.lock(name);
    await lock.close();
    assert.deepEqual((await client.put(new Transaction().holding(lock))).conflicts, [name]);
  },

  async "a waiter is not passed over for long by one who comes back at once"(client, other, top) {
    const name = `${top}lock`;
    let lock = await client.lock(name), isServed = false, turns = 0;
    const waiter = other.lock(name).then((won) => (isServed = true, won.close()));
    for (; !isServed; turns++) {
      await delay(50);
      await lock.close();
      lock = await client.lock(name);
    }
    await Promise.all([lock.close(), waiter]);
    assert.ok(turns < 20, `it waited for ${turns} turns`);
  },

  async "a lock is taken once a dead holder's object has expired"(client, other, top) {
    const began = performance.now();
    await other.set(`${top}lock`, "", { expireIn: 200 });
    await using _ = await client.lock(`${top}lock`);
    assert.ok(performance.now() - began >= 200);
  },
});
