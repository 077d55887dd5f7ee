import assert from "node:assert/strict";
import { trackResources } from "../../mod.ts";
import { parse } from "../../xml/mod.ts";

/** Whether a promise is still pending once all that could run has run. */
async function isWaiting(promise: Promise<unknown>): Promise<boolean> {
  const idle = new Promise<true>((resolve) => setTimeout(resolve, 0, true));
  const result = await Promise.race([promise.then(() => false), idle]);
  await idle;
  return result;
}

Deno.test("readers share a document, and a writer has it alone", async () => {
  using doc = parse("<a/>");
  const [first, second] = await Promise.all([doc.readLock(), doc.readLock()]);
  const [writing, nextWriting] = [doc.writeLock(), doc.writeLock()];
  first.close();
  first.close();
  assert.ok(await isWaiting(writing));
  second.close();
  const writer = await writing;
  assert.ok(await isWaiting(nextWriting));
  writer.close();
  await nextWriting;
});

Deno.test("locks are given in turn, so later readers cannot starve a writer", async () => {
  using doc = parse("<a/>");
  const order: string[] = [];
  const first = await doc.readLock();
  const turns = ["write 1", "read 2", "read 3", "write 4", "read 5"].map(async (name) => {
    using _ = await (name.startsWith("read") ? doc.readLock() : doc.writeLock());
    order.push(name);
  });
  assert.ok(await isWaiting(Promise.race(turns)));
  first.close();
  await Promise.all(turns);
  assert.deepEqual(order, ["write 1", "read 2", "read 3", "write 4", "read 5"]);
});

Deno.test("clone() keeps the position, passes a waiting writer, and holds the document", async () => {
  using doc = parse("<a><b/></a>");
  const reader = await doc.readLock();
  reader.toRoot();
  const writing = doc.writeLock();
  const clone = reader.clone();
  assert.ok(clone.toFirstChild());
  assert.deepEqual([reader.name, clone.name], ["a", "b"]);
  reader.close();
  assert.throws(() => reader.clone(), Deno.errors.BadResource);
  assert.ok(await isWaiting(writing));
  clone.close();
  await writing;
});

Deno.test("a lock abandoned by a throw is released", async () => {
  using doc = parse("<a/>");
  await assert.rejects(async () => {
    using _ = await doc.writeLock();
    throw new Error("abandoned");
  }, /abandoned/);
  assert.equal(await isWaiting(doc.writeLock()), false);
});

Deno.test("an aborted wait leaves the line, and lets in the readers behind it", async () => {
  using leaks = trackResources();
  using doc = parse("<a/>");
  await assert.rejects(doc.readLock({ signal: AbortSignal.abort() }), { name: "AbortError" });
  const controller = new AbortController();
  using holder = await doc.readLock({ signal: controller.signal });
  const writing = doc.writeLock({ signal: controller.signal });
  const reading = doc.readLock();
  controller.abort(new Error("gave up"));
  await assert.rejects(writing, /gave up/);
  using _ = await reading;
  assert.ok(holder.toRoot());
  assert.deepEqual(leaks.open.map(({ type }) => type), ["XmlDocument", "ReadLock", "ReadLock"]);
});

Deno.test("closing a document closes its locks and rejects those who wait", async () => {
  using _ = trackResources();
  const doc = parse("<a/>");
  const writer = await doc.writeLock();
  const waiting = doc.readLock();
  doc.close();
  await assert.rejects(waiting, /Cannot lock the document: the XmlDocument is closed/);
  assert.throws(() => writer.toRoot(), /the WriteLock is closed/);
  assert.throws(() => doc.doctype, Deno.errors.BadResource);
});

Deno.test("a selected node is valid only while its lock is", async () => {
  using doc = parse("<a/>");
  const reader = await doc.readLock();
  using other = reader.clone();
  const [node] = reader.select("a");
  assert.equal(Deno.inspect(node), "XmlNode <element_node /a>");
  reader.close();
  assert.throws(() => node!.name, /the ReadLock is closed/);
  assert.throws(() => other.toNode(node), Deno.errors.BadResource);
});

Deno.test("a signal refuses all that wait with it, even those whose turn its abort brings", async () => {
  using doc = parse("<a/>");
  using _reader = await doc.readLock();
  const controller = new AbortController();
  const { signal } = controller;
  const waiting = [doc.writeLock({ signal }), doc.readLock({ signal }), doc.readLock()];
  controller.abort();
  const outcomes = await Promise.allSettled(waiting);
  assert.deepEqual(outcomes.map(({ status }) => status), ["rejected", "rejected", "fulfilled"]);
});

Deno.test("a long queue is served in order, without those that left it", async () => {
  using doc = parse("<a/>");
  const served: number[] = [];
  const numbers = Array.from({ length: 1000 }, (_, i) => i);
  const controller = new AbortController();
  const first = await doc.writeLock();
  const tasks = numbers.map(async (i) => {
    using _writer = await doc.writeLock({ signal: i % 3 === 0 ? controller.signal : undefined });
    served.push(i);
  });
  controller.abort();
  first.close();
  await Promise.allSettled(tasks);
  assert.deepEqual(served, numbers.filter((i) => i % 3 !== 0));
});
