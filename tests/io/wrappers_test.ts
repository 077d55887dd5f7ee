import assert from "node:assert/strict";
import { delay } from "../../internal/delay.ts";
import { writeAll } from "../../internal/write_all.ts";
import {
  BufferedReader,
  BufferedWriter,
  type Reader,
  ReadLimitError,
  TimeoutError,
  withReadLimit,
  withTimeout,
} from "../../io/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { socketPair } from "../support/socket_pair.ts";
import { tempDir } from "../support/temp_dir.ts";
import { sessionPair } from "../tls/support.ts";
import { chunked, decode, encode, Sink, STALLED } from "./support.ts";

const p = () => new Uint8Array(16);

/** Each gives a transport on which "0123456789" can be read. */
const TRANSPORTS: Record<string, (fixtures: AsyncDisposableStack) => Promise<Reader>> = {
  async "a file"(fixtures) {
    const path = `${fixtures.use(tempDir()).path}/digits`;
    await Deno.writeTextFile(path, "0123456789");
    return Deno.open(path);
  },
  async "a TCP socket"(fixtures) {
    const { near, far } = fixtures.use(await socketPair());
    await far.write(encode("0123456789"));
    await far.closeWrite();
    return near;
  },
  async "a TLS session"(fixtures) {
    const { client, server } = fixtures.use(await sessionPair());
    await server.write(encode("0123456789"));
    await server.closeWrite();
    return client;
  },
};
const ORDERS = {
  "limit over timeout": (inner: Reader) => withReadLimit(withTimeout(inner, { read: 60_000 }), 4),
  "timeout over limit": (inner: Reader) => withTimeout(withReadLimit(inner, 4), { read: 60_000 }),
};

for (const [order, stack] of Object.entries(ORDERS)) {
  for (const [kind, open] of Object.entries(TRANSPORTS)) {
    Deno.test(`${order}, on ${kind}`, async () => {
      await using fixtures = new AsyncDisposableStack();
      const transport = await open(fixtures);
      {
        const stacked = stack(transport);
        await using input = new BufferedReader(stacked);
        assert.equal(decode(await input.readExactly(4)), "0123");
        await assert.rejects(input.readByte(), { name: "ReadLimitError", code: "EOVERFLOW" });
        await assert.rejects(input.readByte(), /over the limit of 4 bytes/);
        stacked.setReadLimit(6);
        assert.equal(stacked.remaining, 6);
        assert.equal(decode(await input.readExactly(6)), "456789");
        stacked.setDeadline(0);
        await assert.rejects(input.readByte(), { name: "TimeoutError", code: "ETIMEDOUT" });
        stacked.cancelDeadline();
        assert.equal(await input.readByte(), null);
        assert.equal(stacked.remaining, 0);
      }
      await assert.rejects(transport.read(p()), Deno.errors.BadResource);
    });
  }

  for (const isTls of [false, true]) {
    Deno.test(`${order}: reading on after a timeout loses no byte${isTls ? " of TLS" : ""}`, async () => {
      await using pair = isTls ? await sessionPair() : await socketPair();
      const [near, far] = "near" in pair ? [pair.near, pair.far] : [pair.client, pair.server];
      await using input = stack(near);
      input.cancelReadLimit();
      input.setReadTimeout(5);
      const abandoned = p();
      await assert.rejects(input.read(abandoned), /Cannot read: timed out after 5 ms/);
      await assert.rejects(input.read(abandoned), TimeoutError);
      input.cancelReadTimeout();
      await far.write(encode("late"));
      const small = new Uint8Array(3);
      assert.deepEqual([await input.read(small), decode(small)], [3, "lat"]);
      assert.deepEqual([await input.read(small), small[0]], [1, 0x65]);
      assert.deepEqual(abandoned, p());
    });
  }
}

Deno.test("a peer that drips is stopped by the deadline", async () => {
  using sockets = await socketPair();
  await using input = new BufferedReader(withTimeout(sockets.near, { read: 60_000, deadline: 50 }));
  let isDripping = true;
  const dripping = (async () => {
    for (; isDripping; await delay(2)) await sockets.far.write(encode("a"));
  })();
  await assert.rejects(input.readLine(), /Cannot read: the deadline has passed/);
  isDripping = false;
  await dripping;
});

Deno.test("a peer that never makes a read wait is stopped by the deadline", async () => {
  await using input = withTimeout({ read: (_: Uint8Array) => Promise.resolve(1) }, {
    deadline: 10,
  });
  await assert.rejects(async () => {
    while (true) await input.read(p());
  }, TimeoutError);
});

Deno.test("after a write timeout, writes throw and reads go on", async () => {
  using sockets = await socketPair();
  await using timed = withTimeout(sockets.near, { write: 20 });
  await assert.rejects(
    writeAll(timed, new Uint8Array(100e6)),
    /Cannot write: timed out after 20 ms/,
  );
  timed.cancelWriteTimeout();
  await assert.rejects(timed.write(p()), /an earlier write timed out/);
  await sockets.far.write(encode("a"));
  assert.equal(await timed.read(p()), 1);
});

Deno.test("controls, signals and disposal reach a wait in progress", async () => {
  const controller = new AbortController();
  await using timed = withTimeout(STALLED, { read: 2 ** 40, signal: controller.signal });
  const shortened = timed.read(p());
  await delay(5);
  timed.setReadTimeout(1);
  await assert.rejects(shortened, /after 1 ms/);

  const lifted = assert.rejects(timed.read(p()), { name: "AbortError" });
  timed.cancelReadTimeout();
  await delay(5);
  controller.abort();
  await lifted;
  await assert.rejects(timed.write(p()), { name: "AbortError" });

  const closing = withTimeout(STALLED, { deadline: 60_000 });
  const waits = [closing.read(p()), closing.write(p())].map((wait) =>
    assert.rejects(wait, /TimedTransport is closed/)
  );
  await closing.close();
  await Promise.all(waits);
});

Deno.test("a timeout bounds the flush of a writer inside it", async () => {
  const inner = new BufferedWriter(STALLED, { onDispose: "discard" });
  await using timed = withTimeout(inner);
  await timed.write(p());
  timed.setWriteTimeout(1);
  await assert.rejects(timed.flush(), TimeoutError);
});

Deno.test("a limit lowered during a read holds back the excess", async () => {
  await using input = withReadLimit(chunked("abcdef"), 100);
  const reading = input.read(p());
  input.setReadLimit(2);
  assert.equal(await reading, 2);
  await assert.rejects(input.read(p()), ReadLimitError);
  input.cancelReadLimit();
  assert.deepEqual([await input.read(p()), input.remaining], [4, Infinity]);
});

Deno.test("overlapping reads share out the bytes", async () => {
  await using input = withTimeout(chunked("abc"));
  const parts = [1, 1, 1, 1].map((size) => new Uint8Array(size));
  assert.deepEqual(await Promise.all(parts.map((part) => input.read(part))), [1, 1, 1, null]);
  assert.equal(parts.map(decode).join(""), "abc\0");
});

Deno.test("wrappers keep the halves of their transport, in their types too", async () => {
  await using reading = withTimeout(withReadLimit(chunked(""), 1));
  // @ts-expect-error There is no such half.
  assert.equal(reading.write, undefined);
  await using writing = withTimeout(new Sink());
  // @ts-expect-error There is no such half.
  assert.equal(writing.read, undefined);

  using sockets = await socketPair();
  await using both = withReadLimit(withTimeout(sockets.near), 0);
  assert.deepEqual(both.remoteAddr, sockets.near.remoteAddr);
  assert.equal(await both.write(encode("unlimited")), 9);
  await both.closeWrite();
  assert.equal(await new Response(sockets.far.readable).text(), "unlimited");
});

Deno.test("leaveOpen leaves the transport open, and a failure to close is only logged", async () => {
  const source = chunked("a");
  await withReadLimit(source, 1, { leaveOpen: true }).close();
  await withTimeout(source, { leaveOpen: true }).close();
  await new BufferedReader(source, { leaveOpen: true, signal: new AbortController().signal })
    .close();
  assert.equal(source.isClosed, false);

  using log = captureLog();
  await withTimeout({ ...source, close: () => assert.fail() }).close();
  assert.deepEqual(log.errors.map(({ message }) => message), ["Cannot close transport"]);
});

Deno.test("bad limits and durations are named", () => {
  for (const value of [-1, NaN, "5" as unknown as number]) {
    assert.throws(() => withReadLimit(STALLED, value), /Cannot set read limit/);
    assert.throws(() => withTimeout(STALLED, { deadline: value }), /Cannot set deadline/);
  }
});
