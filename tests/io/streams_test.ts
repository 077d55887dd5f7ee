import assert from "node:assert/strict";
import {
  buffered,
  BufferedReader,
  BufferedWriter,
  copy,
  fromStream,
  withReadLimit,
  withTimeout,
} from "../../io/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { chunked, decode, encode, Sink, STALLED } from "./support.ts";

Deno.test("fromStream() splits large chunks and passes over empty ones", async () => {
  await using input = fromStream(ReadableStream.from(["abcde", "", "f"].map(encode)));
  const sink = new Sink();
  await copy(input, sink, { bufferSize: 2 });
  assert.deepEqual(sink.writes.map(decode), ["ab", "cd", "e", "f"]);
});

Deno.test("fromStream() with leaveOpen unlocks the stream, and ends a pending read", async () => {
  const { readable, writable } = new TransformStream<Uint8Array>();
  const input = fromStream(readable, { leaveOpen: true });
  const pending = assert.rejects(input.read(new Uint8Array(1)), /StreamReader is closed/);
  await input.close();
  await pending;
  ReadableStream.from([encode("kept")]).pipeTo(writable);
  assert.deepEqual(await Array.fromAsync(readable, decode), ["kept"]);
});

Deno.test("fromStream() passes on a stream's error once, and refuses text", async () => {
  using log = captureLog();
  {
    await using broken = fromStream(
      new ReadableStream({ pull: () => Promise.reject(new Error("broken")) }),
    );
    await assert.rejects(broken.read(new Uint8Array(1)), /broken/);
  }
  assert.deepEqual(log.errors, []);
  await using text = fromStream(ReadableStream.from(["text" as unknown as Uint8Array]));
  await assert.rejects(text.read(new Uint8Array(1)), /not a Uint8Array/);
});

Deno.test("copy() stops at a signal and at a write that takes nothing, and closes nothing", async () => {
  for (const reader of [STALLED, chunked("a")]) {
    await assert.rejects(copy(reader, STALLED, { signal: AbortSignal.timeout(5) }), {
      name: "TimeoutError",
    });
  }
  const [source, sink] = [chunked("a"), new Sink([0])];
  await assert.rejects(copy(source, sink), Deno.errors.WriteZero);
  assert.ok(!source.isClosed && !sink.isClosed);
});

Deno.test("fromStream() reads a missing body as empty", async () => {
  await using input = fromStream(new Response().body);
  assert.equal(await copy(input, new Sink()), 0);
});

Deno.test("a web stream or a promise in a transport's place is refused with advice", () => {
  const wrappers: ((transport: never) => unknown)[] = [
    (transport) => new BufferedReader(transport),
    (transport) => new BufferedWriter(transport),
    (transport) => withReadLimit(transport, 1),
    withTimeout,
    buffered,
  ];
  for (const wrap of wrappers) {
    assert.throws(() => wrap(new ReadableStream() as never), /through fromStream\(\)/);
    assert.throws(() => wrap(Promise.resolve(STALLED) as never), /await the promise/);
  }
});

Deno.test("a child's input takes writes, and ends with the scope", async () => {
  const child = new Deno.Command("cat", { stdin: "piped", stdout: "piped" }).spawn();
  {
    await using input = fromStream(child.stdin);
    const reused = encode("a");
    input.write(reused);
    reused[0]!++;
    input.write(reused);
  }
  assert.equal(decode((await child.output()).stdout), "ab");
});

Deno.test("a stream's writer unlocks it under leaveOpen, and reports lost bytes once", async () => {
  const kept = new WritableStream<Uint8Array>();
  await fromStream(kept, { leaveOpen: true }).close();
  await kept.getWriter().write(encode("still open"));

  const full = new Error("full");
  const failing = () => fromStream(new WritableStream({ write: () => Promise.reject(full) }));
  const [awaited, forgotten] = [failing(), failing()];
  await assert.rejects(awaited.write(encode("a")), full);
  await awaited.close();
  forgotten.write(encode("a"));
  await assert.rejects(forgotten.close(), full);

  const stalled = fromStream(new TransformStream().writable, { closeTimeout: 10 });
  stalled.write(encode("a"));
  await assert.rejects(stalled.close(), { name: "TimeoutError" });
});

Deno.test("each call refuses a misspelt option", async () => {
  const slip = (key: string) => ({ [key]: 1 });
  const input = () => new BufferedReader(chunked(""));
  const calls: Record<string, () => unknown> = {
    leaveOpen: () => withReadLimit(STALLED, 1, slip("leaveopen")),
    deadline: () => withTimeout(STALLED, slip("timeout")),
    read: () => withTimeout(STALLED, slip("readTimeout")),
    bufferSize: () => new BufferedReader(STALLED, slip("buffersize")),
    onDispose: () => buffered(STALLED, slip("ondispose")),
    closeTimeout: () => fromStream(new WritableStream(), slip("closeTimout")),
    signal: () => copy(STALLED, STALLED, slip("singal")),
    maxLength: () => input().readLine(slip("maxLenght")),
    encoding: () => input().text(slip("charset")),
  };
  for (const [meant, call] of Object.entries(calls)) {
    await assert.rejects(async () => await call(), new RegExp(`TypeError: .*"${meant}"\\??$`));
  }
});

Deno.test("fromStream() says so when it is given no stream", () => {
  for (const other of [new TransformStream(), new Response("a"), "a"]) {
    assert.throws(() => fromStream(other as never), /expected a ReadableStream or a Writable/);
  }
});
