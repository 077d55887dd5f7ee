import assert from "node:assert/strict";
import { delay } from "../../internal/delay.ts";
import { buffered, BufferedWriter, TimeoutError } from "../../io/mod.ts";
import { run } from "../support/run.ts";
import { socketPair } from "../support/socket_pair.ts";
import { decode, encode, Sink, STALLED } from "./support.ts";

const full = new Error("disk full");
const failing = () => Object.assign(new Sink(), { write: () => Promise.reject(full) });

Deno.test("small writes are gathered, and disposal flushes them and closes", async () => {
  const sink = new Sink();
  {
    await using output = new BufferedWriter(sink);
    for (const word of ["a", "é", encode("c")]) await output.write(word);
    assert.equal(sink.writes.length, 0);
  }
  assert.deepEqual([sink.writes.map(decode), sink.isClosed], [["aéc"], true]);
});

Deno.test('onDispose: "discard" drops what was not flushed, and leaveOpen leaves open', async () => {
  const sink = new Sink();
  {
    await using output = new BufferedWriter(sink, {
      onDispose: "discard",
      leaveOpen: true,
      bufferSize: 8,
    });
    await output.write("kept");
    await output.flush();
    await output.write("dropped");
    output.write("dropped, though over the buffer's size");
  }
  await delay(0);
  assert.deepEqual([decode(sink.bytes), sink.isClosed], ["kept", false]);
});

Deno.test("flush() goes through a stack of writers", async () => {
  const sink = new Sink();
  await using output = new BufferedWriter(new BufferedWriter(sink));
  await output.write("through");
  await output.flush();
  assert.equal(decode(sink.bytes), "through");
});

Deno.test("disposal throws a failure that nobody has received, and closes all the same", async () => {
  for (const text of ["a", "over the buffer's size"]) {
    const sink = failing();
    await assert.rejects(async () => {
      await using output = new BufferedWriter(sink, { bufferSize: 4 });
      output.write(text);
      await delay(0);
    }, (error) => error === full);
    assert.ok(sink.isClosed);
  }
});

Deno.test("a failure that was received is not thrown twice, and nothing follows it", async () => {
  await assert.rejects(async () => {
    await using output = new BufferedWriter(failing(), { bufferSize: 4 });
    await assert.rejects(output.write("over the buffer's size"), full);
    await output.write("a");
  }, (error) => error === full);
});

Deno.test("a write that takes nothing is an error", async () => {
  await using output = new BufferedWriter(new Sink([0]));
  await output.write("a");
  await assert.rejects(output.flush(), Deno.errors.WriteZero);
});

Deno.test("disposal gives up on a dead peer, and says that bytes were lost", async () => {
  for (const text of ["a", "over the buffer's size"]) {
    const output = new BufferedWriter(STALLED, { closeTimeout: 10, bufferSize: 4 });
    output.write(text);
    await delay(0);
    await assert.rejects(output.close(), TimeoutError);
  }
});

Deno.test("a signal ends a pending flush", async () => {
  const controller = new AbortController();
  await using output = new BufferedWriter(STALLED, { signal: controller.signal });
  await output.write("a");
  const flushing = assert.rejects(output.flush(), { name: "AbortError" });
  await delay(0);
  controller.abort();
  await flushing;
});

Deno.test("writable flushes when closed, and discards when aborted", async () => {
  const [closed, aborted] = [new Sink(), new Sink()];
  await ReadableStream.from(["a", encode("b")]).pipeTo(new BufferedWriter(closed).writable);
  const writer = new BufferedWriter(aborted).writable.getWriter();
  await writer.write("a");
  await writer.abort();
  assert.deepEqual([decode(closed.bytes), closed.isClosed], ["ab", true]);
  assert.deepEqual([decode(aborted.bytes), aborted.isClosed], ["", true]);
});

Deno.test("bad arguments are named", async () => {
  assert.throws(() => new BufferedWriter(STALLED, { onDispose: "drop" as "discard" }), /onDispose/);
  await using output = new BufferedWriter(new Sink());
  await assert.rejects(output.write(5 as unknown as string), /a Uint8Array or a string/);
});

Deno.test("buffered() has independent buffers, and flushes before it closes", async () => {
  using sockets = await socketPair();
  await using far = buffered(sockets.far);
  {
    await using near = buffered(sockets.near);
    await near.writer.write("held\n");
    await sockets.far.write(encode("one\ntwo\n"));
    assert.equal(await near.reader.readLine(), "one");
    await sockets.near.write(encode("first\n"));
    await near.writer.write("last\n");
    assert.equal(await near.reader.readLine(), "two");
  }
  assert.equal(await far.reader.text(), "first\nheld\nlast\n");
});

Deno.test("aborting the stream ends a write that the transport never takes", async () => {
  const stream = new BufferedWriter(STALLED, { bufferSize: 2 }).writable.getWriter();
  const pending = assert.rejects(stream.write("stuck"), full);
  await delay(0);
  await stream.abort(full);
  await pending;
});

Deno.test("closeTimeout counts from the disposal, also for a write that began before it", async () => {
  const taken = Promise.withResolvers<number>();
  const output = new BufferedWriter({ write: () => taken.promise }, {
    bufferSize: 2,
    closeTimeout: 150,
  });
  output.write("slow");
  await delay(160);
  const closing = output.close();
  setTimeout(() => taken.resolve(4), 5);
  await closing;
});

Deno.test("disposal flushes the transport after a write that went past the buffer", async () => {
  const sink = new Sink();
  await using inner = new BufferedWriter(sink);
  {
    await using outer = new BufferedWriter(inner, { bufferSize: 2, leaveOpen: true });
    await outer.write("large");
  }
  assert.equal(decode(sink.bytes), "large");
});

Deno.test("flush() and disposal take along the chunks that writable has queued", async () => {
  const sink = new Sink();
  const output = new BufferedWriter(sink, { bufferSize: 2 });
  const writer = output.writable.getWriter();
  for (const chunk of ["one ", "two "]) writer.write(chunk);
  await output.flush();
  assert.equal(decode(sink.bytes), "one two ");
  for (const chunk of ["three ", "4"]) writer.write(chunk);
  await output.close();
  assert.equal(decode(sink.bytes), "one two three 4");
});

Deno.test("disposal waits for a slow pipe past the time that a peer gets", async () => {
  const transports = [
    "Deno.stdout",
    "withTimeout(Deno.stdout)",
    "fromStream(Deno.stdout.writable)",
    `fromStream(new Deno.Command("cat", { stdin: "piped" }).spawn().stdin)`,
  ];
  await Promise.all(transports.map(async (transport) => {
    // The script's clock runs a hundred times as fast, so that half a second is long enough.
    const script = `import { BufferedWriter, fromStream, withTimeout } from "./io/mod.ts";
      const [now, wait] = [performance.now.bind(performance), setTimeout];
      performance.now = () => now() * 100;
      globalThis.setTimeout = (call, duration) => wait(call, duration / 100);
      await using output = new BufferedWriter(${transport});
      for (let line = 0; line < 10_000; line++) output.write("x".repeat(40) + "\\n");`;
    const pipeline = '"$0" eval "$1" | (read first; sleep 0.5; wc -l)';
    const { stdout, stderr } = await run("sh", ["-c", pipeline, Deno.execPath(), script]);
    assert.deepEqual([stdout.trim(), stderr], ["9999", ""], transport);
  }));
});
