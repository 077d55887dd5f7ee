// The helpers that stand between the shared stores and the network.
import assert from "node:assert/strict";
import { linesOf } from "../../stasher/stores/etcd/body.ts";
import { CallQueue, mergeReads } from "../../stasher/stores/call_queue.ts";
import { eventually } from "../support/eventually.ts";
import { take } from "./support/fixtures.ts";

Deno.test("calls that wait their turn fail with the one ahead, and later ones run", async () => {
  const queue = new CallQueue(1);
  const outage = new Error("outage");
  const calls = [queue.run(() => Promise.reject(outage)), queue.run(() => assert.fail("it ran"))];
  await Promise.all(calls.map((call) => assert.rejects(call, (error) => error === outage)));
  assert.deepEqual(await Promise.all([1, 2].map((n) => queue.run(() => Promise.resolve(n)))), [
    1,
    2,
  ]);
});

Deno.test("reads are merged, but never with one that has been sent", async () => {
  const sent: (readonly string[])[] = [];
  const answer = Promise.withResolvers<void>();
  const read = mergeReads(async (names) => {
    sent.push([...names]);
    await answer.promise;
    return names.map((uuid) => ({
      uuid,
      size: 0,
      bytes: undefined,
      blob: undefined,
      checksums: undefined,
      expires: undefined,
    }));
  }, 3);
  const reads = [read(["a"], false), read(["b"], true)];
  await eventually(() => assert.equal(sent.length, 1));
  reads.push(read(["c"], false), read(["d", "e"], false), read(["f"], false));
  answer.resolve();
  const uuids = (await Promise.all(reads)).map((records) => records.map((r) => r!.uuid).join(""));
  assert.deepEqual(uuids, ["a", "b", "c", "de", "f"]);
  assert.deepEqual(sent, [["a", "b"], ["c", "d", "e"], ["f"]]);
});

Deno.test("an abort ends the reading of a body, even if fetch no longer follows the signal", async () => {
  let isCancelled = false;
  const body = new ReadableStream({
    start: (queue) =>
      ["a\nb", "c\n"].forEach((text) => queue.enqueue(new TextEncoder().encode(text))),
    cancel: () => void (isCancelled = true),
  });
  const stop = new AbortController();
  const lines = linesOf(new Response(body), stop.signal);
  assert.deepEqual(await take(lines, 2), ["a", "bc"]);
  const pending = take(lines, 1);
  stop.abort(new Error("enough"));
  await assert.rejects(pending, /enough/);
  assert.ok(isCancelled);
});
