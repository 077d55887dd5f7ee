import assert from "node:assert/strict";
import { BufferedReader, fromStream, type LineOptions, withTimeout } from "../../io/mod.ts";
import { socketPair } from "../support/socket_pair.ts";
import { chunked, decode, encode, encodeUtf16, STALLED } from "./support.ts";

async function linesOf(data: Uint8Array | string, options?: LineOptions): Promise<string[]> {
  await using input = new BufferedReader(chunked(data));
  return await Array.fromAsync(input.lines(options));
}

async function textOf(data: Uint8Array, options?: LineOptions): Promise<string> {
  await using input = new BufferedReader(chunked(data));
  return await input.text(options);
}

Deno.test("other encodings are read by name, and ISO-8859-1 is not windows-1252", async () => {
  const bytes = Uint8Array.of(0x80, 0xe9, 0x0a, 0x41);
  assert.deepEqual(await linesOf(bytes, { encoding: "windows-1252" }), ["€é", "A"]);
  for (const encoding of ["ISO-8859-1", "latin1"]) {
    assert.deepEqual(await linesOf(bytes, { encoding }), ["\x80é", "A"]);
  }
  assert.equal(
    await textOf(Uint8Array.of(0x93, 0xfa, 0x96, 0x7b), { encoding: "shift_jis" }),
    "日本",
  );
  await assert.rejects(textOf(bytes, { encoding: "ascii" }), /not valid us-ascii at byte offset 0/);
  assert.equal(await textOf(bytes, { encoding: "ascii", lossy: true }), "\ufffd\ufffd\nA");
  assert.equal(await textOf(encode("a true \ufffd")), "a true \ufffd");
  assert.equal(await textOf(encode("\ufeffé"), { encoding: "latin1" }), "é");
  await assert.rejects(textOf(bytes, { encoding: "ebcdic" }), /"ebcdic" is not supported/);
});

Deno.test("bytes that do not decode are located, after the lines before them", async () => {
  for (const count of [0, 3, 585, 586, 5_000]) {
    const good = encode(`${"été\r\n".repeat(count)}é`);
    const bytes = Uint8Array.of(...good, 0xe9, ...encode("s\nend\n"));
    const message = new RegExp(
      `line ${count + 1} is not valid utf-8 at byte offset ${good.length}\\..*encoding`,
    );
    await assert.rejects(textOf(bytes), message);

    await using input = new BufferedReader(chunked(bytes));
    const lines: string[] = [];
    await assert.rejects(Array.fromAsync(input.lines(), (line) => lines.push(line)), message);
    assert.equal(lines.length, count);
    assert.deepEqual(await Array.fromAsync(input.lines({ lossy: true })), ["é\ufffds", "end"]);
  }
});

Deno.test("a fault is located wherever it stands among long characters", async () => {
  for (let count = 1_360; count < 1_370; count++) {
    for (const tail of [[0xff], [0xe2, 0x82], [0xe2, 0x82, 0x41]]) {
      const bytes = Uint8Array.of(...encode("€".repeat(count)), ...tail);
      await assert.rejects(textOf(bytes), new RegExp(`offset ${3 * count}\\.`));
    }
  }
  await assert.rejects(
    linesOf(Uint8Array.of(0xff, 0xfe, 0x41, 0, 0x42)),
    /utf-16le at byte offset 4/,
  );
});

Deno.test("UTF-16 without a mark, and UTF-32, are refused rather than misread", async () => {
  for (const order of ["le", "be"] as const) {
    for (const text of ["id,name\n1,a\n", "\n\nid\n", "1\n2\n3\n", "日本\nid\n"]) {
      await assert.rejects(linesOf(encodeUtf16(text, order)), /encoding option/);
      await assert.rejects(textOf(encodeUtf16(text, order)), /encoding option/);
    }
  }
  assert.deepEqual(await linesOf("a\0b\0", { encoding: "utf-8" }), ["a\0b\0"]);
  assert.deepEqual(await linesOf("one\0two\0"), ["one\0two\0"]);
  await assert.rejects(linesOf(Uint8Array.of(0xff, 0xfe, 0, 0, 0x41, 0, 0, 0)), /UTF-32/);
});

Deno.test("maxLength bounds a line and a piece, ended or not", async () => {
  const tooLong = { name: "ReadLimitError", message: /line 101: .*maxLength of 4 bytes/ };
  const head = "1234\r\n".repeat(100);
  assert.equal((await linesOf(`${head}1234`, { maxLength: 4 })).length, 101);
  await assert.rejects(linesOf(`${head}12345\n${head}`, { maxLength: 4 }), tooLong);
  await assert.rejects(linesOf(`${head}12345`, { maxLength: 4 }), tooLong);

  await using pieces = new BufferedReader(chunked("1234--12345--", [1]));
  assert.equal(decode(await pieces.readUntil("--", { maxLength: 4 })), "1234");
  await assert.rejects(pieces.readUntil("--", { maxLength: 4 }), { code: "EOVERFLOW" });
  assert.equal(decode(await pieces.readUntil(0x2d)), "12345");

  await using endless = new BufferedReader({ read: (p) => Promise.resolve(p.fill(0x61).length) });
  await assert.rejects(endless.readLine(), /maxLength of 16777216 bytes/);
  assert.ok(endless.buffered <= 16_777_216 + 524_288);
});

Deno.test("a line is given as soon as it ends, and a timeout loses no part of it", async () => {
  using sockets = await socketPair();
  const timed = withTimeout(sockets.near);
  await using input = new BufferedReader(timed);
  await sockets.far.write(encode("\r"));
  assert.equal(await input.readLine(), "");
  await sockets.far.write(encode("\nhal"));
  timed.setReadTimeout(10);
  await assert.rejects(input.readLine(), { code: "ETIMEDOUT" });
  timed.cancelReadTimeout();
  await sockets.far.write(encode("f\n"));
  assert.equal(await input.readLine(), "half");
});

Deno.test("overlapping calls each get their own line", async () => {
  const lines = Array.from({ length: 200 }, (_, index) => `line ${index}`);
  for (const size of [3, 50, 5_000]) {
    await using input = new BufferedReader(chunked(`\ufeff${lines.join("\r\n")}`, [size]));
    assert.deepEqual(await Promise.all(lines.map(() => input.readLine())), lines);
  }
});

Deno.test("readExactly() takes no memory for bytes that never come", async () => {
  await using input = new BufferedReader(chunked("abc", [0, 1]));
  await assert.rejects(input.readExactly(2 ** 50), /the input ended after 3/);
  assert.equal(await input.text(), "abc");
});

Deno.test("readable closes the reader at its end, at a failure and when cancelled", async () => {
  const ended = chunked("abc", [1]);
  assert.equal(await new Response(new BufferedReader(ended).readable).text(), "abc");
  const cancelled = chunked("abc");
  await new BufferedReader(cancelled).readable.cancel();
  const failed = Object.assign(chunked(""), { read: () => Promise.reject(new Error("broken")) });
  await assert.rejects(new BufferedReader(failed).readable.getReader().read(), /broken/);
  assert.ok(ended.isClosed && cancelled.isClosed && failed.isClosed);
});

Deno.test("a pending read ends at an abort, and at disposal", async () => {
  const controller = new AbortController();
  await using aborted = new BufferedReader(STALLED, { signal: controller.signal });
  const line = aborted.readLine();
  controller.abort();
  await assert.rejects(line, { name: "AbortError" });

  for (const leaveOpen of [false, true]) {
    using sockets = await socketPair();
    const input = new BufferedReader(sockets.near, { leaveOpen });
    const pending = assert.rejects(input.readLine(), /the BufferedReader is closed/);
    await input.close();
    await pending;
  }
});

Deno.test("lines that were decoded ahead are not given after disposal", async () => {
  const input = new BufferedReader(chunked("a\n".repeat(100)));
  const lines = input.lines();
  for (let count = 0; count < 10; count++) await lines.next();
  await input.close();
  await assert.rejects(lines.next(), Deno.errors.BadResource);
});

Deno.test("bad arguments are named", async () => {
  assert.throws(() => new BufferedReader(STALLED, { bufferSize: 0 }), /bufferSize/);
  await using input = new BufferedReader(STALLED);
  await assert.rejects(input.peek(-1), RangeError);
  await assert.rejects(input.readExactly(1.5), RangeError);
  await assert.rejects(input.readUntil(""), /empty/);
  await assert.rejects(input.readUntil(256), /not a byte/);
  await assert.rejects(input.readLine({ maxLength: NaN }), /maxLength/);
});

Deno.test("a CRLF is one ending when its LF comes to a pending peek()", async () => {
  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>();
  const source = writable.getWriter();
  await using input = new BufferedReader(fromStream(readable));
  await Promise.all([source.write(encode(`${"a\r\n".repeat(20)}z\r`)), input.peek(1)]);
  const peeking = input.peek(100);
  while (await input.readLine() !== "z");
  await Promise.all([source.write(encode("\nlast\r\n")), source.close(), peeking]);
  assert.deepEqual(await Array.fromAsync(input.lines()), ["last"]);
});

Deno.test("readLine() follows an options object that changes between calls", async () => {
  await using input = new BufferedReader(chunked("é\n".repeat(50)));
  const options: LineOptions = {};
  for (let line = 0; line < 10; line++) assert.equal(await input.readLine(options), "é");
  options.encoding = "latin1";
  for (let line = 0; line < 10; line++) assert.equal(await input.readLine(options), "Ã©");
  options.maxLength = 1;
  await assert.rejects(input.readLine(options), { code: "EOVERFLOW" });
});
