// Held objects and locks over time and under faults, and the checks of the plain calls' arguments.
import assert from "node:assert/strict";
import { delay } from "../../internal/delay.ts";
import { open, Transaction } from "../../stasher/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { eventually } from "../support/eventually.ts";
import { TcpProxy } from "../support/tcp_proxy.ts";
import { addressOf, failure, LISTEN, Rig, take, tamper } from "./support/fixtures.ts";

const aborted = (signal: AbortSignal) => eventually(() => assert.ok(signal.aborted));

Deno.test("renewals keep an object past its ttl, and wake no subscriber", async () => {
  await using client = await open(":memory:");
  using changes = await client.subscribe("");
  await using held = await client.hold("a", "", { ttl: 2_000 });
  await delay(2_100);
  const uuid = await client.set("b", "");
  assert.deepEqual(await take(changes, 2), [{ name: "a", uuid: held.uuid }, { name: "b", uuid }]);
  await client.set("a", "another's");
  await aborted(held.lost);
  failure("rejected", /deleted or replaced/)(held.lost.reason);
  await held.close();
  assert.equal(await client.text("a"), "another's");
});

Deno.test("a holder that is cut off hears of its loss before the next has the lock", async () => {
  await using rig = new Rig();
  rig.use(captureLog());
  const node = await rig.node({ listen: LISTEN }), admin = await rig.admin(node);
  const proxy = rig.use(new TcpProxy(node.addr!));
  const client = await rig.connect(addressOf(proxy.port, (await admin.grant("")).token));
  const first = await client.lock("a", { ttl: 400 }), { lost } = first;
  proxy.freeze();
  await using second = await admin.lock("a");
  failure("failed", /not renewed in time/)(lost.reason);
  assert.ok(second.token > first.token);
  assert.equal((await admin.put(new Transaction().holding(first))).status, "rejected");
  proxy.cut();
});

Deno.test("lost is true at once in a process that was held up", async () => {
  await using client = await open(":memory:");
  await using held = await client.hold("a", "", { ttl: 400 });
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400);
  assert.ok(held.lost.aborted);
});

Deno.test("waiters get a lock in their order, without polling, and an abort leaves the line", async () => {
  await using rig = new Rig();
  const store = await rig.store();
  let reads = 0;
  const client = await rig.clientOn(tamper(store, {
    read: (names, withBytes) => (reads++, store.read(names, withBytes)),
  }));
  const first = await client.lock("a"), order: number[] = [], stop = new AbortController();
  const quitter = client.lock("a", { signal: stop.signal });
  const waiters = [1, 2, 3].map(async (index) => {
    await using _ = await client.lock("a");
    order.push(index);
  });
  await client.set("b", "");
  const before = reads;
  await delay(200);
  assert.equal(reads, before);
  stop.abort(new Error("enough"));
  await assert.rejects(quitter, /enough/);
  await first.close();
  await using _ = await client.lock("a");
  await Promise.all(waiters);
  assert.deepEqual(order, [1, 2, 3]);
});

Deno.test("a lock whose answer is lost still gets a token, and outlasts a restart", async () => {
  await using rig = new Rig();
  const store = await rig.store();
  let losesNext = false;
  const client = await rig.clientOn(tamper(store, {
    async commit(commit) {
      const outcome = await store.commit(commit);
      if (!losesNext) return outcome;
      losesNext = false;
      throw new Error("the answer was lost");
    },
  }));
  const first = await client.lock("a");
  await first.close();
  losesNext = true;
  await using second = await client.lock("a");
  assert.ok(!losesNext && second.token > first.token);

  const node = await rig.node(), { directory } = node;
  const [holder, waiter] = [await rig.connect(directory), await rig.connect(directory)];
  const held = await holder.lock("a", { ttl: 60_000 }), waiting = waiter.lock("a");
  await waiter.set("b", "");
  await node.close();
  await rig.node({ directory });
  assert.equal((await holder.put(new Transaction().holding(held))).status, "processed");
  await held.close();
  await using next = await waiting;
  assert.ok(next.token > held.token);
});

Deno.test("closing a client ends its waits, and leaves nothing held", async () => {
  await using rig = new Rig();
  const node = await rig.node(), admin = await rig.admin(node);
  const client = await rig.connect(node.directory);
  const lock = await client.lock("a");
  const pending = [client.lock("a"), client.hold("b", "")];
  const ended = pending.map((call) => assert.rejects(call, Deno.errors.BadResource));
  await client.close();
  await Promise.all(ended);
  assert.ok(lock.lost.aborted);
  assert.deepEqual(await Array.fromAsync(admin.list()), []);
});

Deno.test("a token bounds the plain calls and locks", async () => {
  await using rig = new Rig();
  const node = await rig.node({ listen: LISTEN }), admin = await rig.admin(node);
  const clientFor = async (readOnly: boolean) =>
    await rig.connect(addressOf(node.addr!.port, (await admin.grant("app", { readOnly })).token));
  const [writer, reader] = [await clientFor(false), await clientFor(true)];
  const names = ["!", "app/a", "apple/a"];
  for (const name of names) await admin.set(name, "");
  for (const [client, top] of [[writer, "apple"], [reader, "app"]] as const) {
    const name = `${top}/a`;
    await assert.rejects(client.set(name, ""), failure("denied"));
    await assert.rejects(client.delete(name), failure("denied"));
    await assert.rejects(client.deleteAll(top), failure("denied"));
    await assert.rejects(client.hold(name, ""), failure("denied"));
    await assert.rejects(client.lock(name), failure("denied"));
  }
  await assert.rejects(writer.text("apple/a"), failure("denied"));
  await assert.rejects(Array.fromAsync(writer.scan("")), failure("denied"));
  // The grants are objects too, which lie between these names and are never shown or deleted.
  const scanned = (options = {}) => Array.fromAsync(admin.scan("", options), ({ name }) => name);
  assert.deepEqual(await scanned(), names);
  assert.deepEqual(await scanned({ reverse: true }), names.toReversed());
  assert.deepEqual(await scanned({ after: "!" }), names.slice(1));
  assert.deepEqual(await scanned({ after: "app/a", reverse: true }), ["!"]);
  assert.equal(await admin.deleteAll(""), 3);
  assert.equal((await admin.status()).grants.length, 2);
});

Deno.test("an argument that would be ignored or misread is refused", async () => {
  await using client = await open(":memory:");
  const any = (value: unknown) => value as never;
  const scan = (options: object) => Array.fromAsync(client.scan("a", options));
  const refusals: [() => unknown, RegExp][] = [
    ...[0, -1, NaN, Infinity, "5", null].map((expireIn): [() => unknown, RegExp] => [
      () => client.set("a", "", { expireIn: any(expireIn) }),
      /expireIn must be a number/,
    ]),
    [() => client.set("a", "", any(5_000)), /options must be an object/],
    [() => client.set("a", "", any({ ttl: 5 })), /Use "expireIn"/],
    [() => client.set("a", any({ a: 1 })), /a value must be a string/],
    [() => new Transaction().create("a", "", any({ expiresIn: 5 })), /Did you mean "expireIn"/],
    [() => client.put(new Transaction(), any({ expireIn: 5 })), /give expireIn to the transaction/],
    [() => new Transaction().holding(any(Promise.resolve())), /what lock\(\) or hold\(\)/],
    [() => client.delete("a", any(crypto.randomUUID())), /use a Transaction/],
    [() => client.deleteAll(any(undefined)), /give a hierarchy/],
    [() => client.lock("a", { ttl: 10 }), /ttl must be from 100/],
    [() => client.lock("a", any({ timeout: 10 })), /Use "signal"/],
    [() => client.hold("a", "", any({ expireIn: 500 })), /Use "ttl"/],
    [() => client.subscribe("", any({ intial: true })), /Did you mean "initial"/],
    [() => client.set("a", "", { expireIn: any("5") }), /received a string/],
    [() => client.set("a", "", any(new Date())), /must be an object, not a Date/],
    [() => client.set("a", "", any({ NX: true })), /no option "NX". For a condition/],
    [() => new Transaction().set("a", "", any({ ifMatch: "x" })), /no option "ifMatch"/],
    [() => client.delete("a", any({ uuid: crypto.randomUUID() })), /no option "uuid"/],
    [() => client.deleteAll("", any({ prefix: "a" })), /no option "prefix"/],
    [() => client.deleteAll("a", any({ limit: 0 })), /no option "limit"/],
    [() => client.text("a", any("latin1")), /must be an object, not a string/],
    [() => client.lock("a", any(() => {})), /takes no callback/],
    [() => Reflect.apply(client.lock, client, ["a", {}, () => {}]), /takes no callback/],
    [() => client.lock("a", any(AbortSignal.abort())), /give the signal as \{ signal \}/],
    [() => client.hold("a", "", any(5_000)), /must be an object, not a number/],
    [() => Array.fromAsync(client.scan(any({ prefix: ["a"] }))), /give a hierarchy/],
    [() => scan({ end: "a/m" }), /no option "end"/],
    [() => scan({ after: "b" }), /Give a full name below a\//],
    [() => scan({ after: "a/\uD800" }), /lone surrogate/],
    [() => scan({ limit: -1 }), /whole number/],
    [() => scan({ reversed: true }), /Did you mean "reverse"/],
  ];
  for (const [call, message] of refusals) await assert.rejects(async () => await call(), message);
  assert.deepEqual(await Array.fromAsync(client.list()), []);
});
