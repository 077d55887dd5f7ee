// For any data, any chunking of the transport and any buffer size, the result is the same.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import {
  BufferedReader,
  BufferedWriter,
  copy,
  ReadLimitError,
  withReadLimit,
  withTimeout,
} from "../../io/mod.ts";
import { chunked, encode, encodeUtf16, Sink } from "./support.ts";

const RUNS = { seed: 1, numRuns: 300 };
const sizes = fc.array(
  fc.oneof(fc.integer({ min: 1, max: 5 }), fc.integer({ min: 1, max: 2_000 })),
  { minLength: 1 },
);
const bufferSize = fc.oneof(fc.integer({ min: 1, max: 8 }), fc.integer({ min: 1, max: 4_096 }));
const data = fc.uint8Array({ maxLength: 600, size: "max" });
// U+0A0D and U+0D0A hold the bytes of line endings in UTF-16.
const pieces = fc.constantFrom(
  "\n",
  "\r",
  "\r\n",
  "a",
  "some words",
  "é",
  "€",
  "😀",
  "\u0a0d",
  "\u0d0a",
  "x\ufeff",
);
const text = fc.array(pieces, { maxLength: 400, size: "max" }).map((parts) => parts.join(""));

const FORMS = {
  plain: (text: string) => [encode(text), {}] as const,
  marked: (text: string) => [encode(`\ufeff${text}`), {}] as const,
  little: (text: string) => [encodeUtf16(`\ufeff${text}`, "le"), {}] as const,
  big: (text: string) => [encodeUtf16(`\ufeff${text}`, "be"), {}] as const,
  named: (text: string) => [encodeUtf16(text, "be"), { encoding: "utf-16be" }] as const,
};
const form = fc.constantFrom(...Object.values(FORMS));

Deno.test("lines() and text() give the same text", () =>
  fc.assert(
    fc.asyncProperty(text, form, sizes, bufferSize, async (text, form, sizes, bufferSize) => {
      const [bytes, options] = form(text);
      const expected = text.split(/\r\n|\r|\n/);
      if (expected.at(-1) === "") expected.pop();
      await using lines = new BufferedReader(chunked(bytes, sizes), { bufferSize });
      assert.deepEqual(await Array.fromAsync(lines.lines(options)), expected);
      await using whole = new BufferedReader(chunked(bytes, sizes), { bufferSize });
      assert.equal(await whole.text(options), text);
    }),
    RUNS,
  ));

Deno.test("any bytes after any number of lines are untouched", () =>
  fc.assert(
    fc.asyncProperty(
      text,
      form,
      data,
      sizes,
      bufferSize,
      async (text, form, data, sizes, bufferSize) => {
        const head = `${text}.\r\n`;
        const [bytes, options] = form(head);
        await using input = new BufferedReader(chunked(Uint8Array.of(...bytes, ...data), sizes), {
          bufferSize,
        });
        for await (const line of input.lines(options)) if (line.endsWith(".")) break;
        assert.deepEqual(await input.bytes(), data);
      },
    ),
    RUNS,
  ));

Deno.test("any mix of reads agrees with a plain array", () => {
  const kinds = fc.constantFrom(
    "byte",
    "peek",
    "exactly",
    "read",
    "until",
    "line",
    "line",
    "line",
    "line",
  );
  const steps = fc.array(fc.tuple(kinds, fc.nat(9)), { maxLength: 200, size: "max" });
  const ascii = fc.string({ unit: fc.constantFrom(..."aab\r\n"), maxLength: 1_500, size: "max" });
  return fc.assert(
    fc.asyncProperty(ascii, steps, sizes, bufferSize, async (all, steps, sizes, bufferSize) => {
      await using input = new BufferedReader(withTimeout(chunked(all, sizes)), { bufferSize });
      let rest = all;
      const take = (length: number, skipped = 0) => {
        const taken = rest.slice(0, length);
        rest = rest.slice(length + skipped);
        return taken;
      };
      const takeUntil = (delimiter: RegExp) => {
        const match = delimiter.exec(rest);
        return rest === "" ? null : take(match?.index ?? rest.length, match?.[0].length);
      };
      for (const [kind, count] of steps) {
        if (kind === "byte") assert.equal(await input.readByte(), take(1).codePointAt(0) ?? null);
        if (kind === "peek") {
          assert.deepEqual(await input.peek(count), encode(rest.slice(0, count)));
        }
        if (kind === "line") assert.equal(await input.readLine(), takeUntil(/\r\n|\r|\n/));
        if (kind === "until") {
          const expected = takeUntil(/aab/);
          assert.deepEqual(
            await input.readUntil("aab"),
            expected === null ? null : encode(expected),
          );
        }
        if (kind === "exactly") {
          if (count <= rest.length) {
            assert.deepEqual(await input.readExactly(count), encode(take(count)));
          } else await assert.rejects(input.readExactly(count), Deno.errors.UnexpectedEof);
        }
        if (kind === "read") {
          const p = new Uint8Array(count + 1);
          const size = await input.read(p);
          assert.equal(size === null, rest === "");
          assert.deepEqual(p.subarray(0, size ?? 0), encode(take(size ?? 0)));
        }
      }
      const chunks = await Array.fromAsync(input);
      assert.deepEqual(chunks.flatMap((chunk) => [...chunk]), [...encode(rest)]);
    }),
    RUNS,
  );
});

Deno.test("a read limit passes exactly its bytes, and loses none", () =>
  fc.assert(
    fc.asyncProperty(
      data,
      fc.nat(700),
      sizes,
      bufferSize,
      async (data, limit, sizes, bufferSize) => {
        const limited = withReadLimit(chunked(data, sizes), limit);
        await using input = new BufferedReader(limited, { bufferSize });
        if (data.length > limit) {
          await assert.rejects(input.bytes(), ReadLimitError);
          assert.equal(input.buffered, limit);
          limited.setReadLimit(data.length - limit);
        }
        assert.deepEqual(await input.bytes(), data);
      },
    ),
    RUNS,
  ));

Deno.test("writers deliver the same bytes through partial writes, awaited or not", () => {
  const writes = fc.array(
    fc.tuple(fc.oneof(fc.uint8Array(), data, text), fc.constantFrom("await", "go on", "flush")),
  );
  return fc.assert(
    fc.asyncProperty(writes, sizes, bufferSize, async (writes, sizes, bufferSize) => {
      const sink = new Sink(sizes);
      const expected: number[] = [];
      {
        await using output = new BufferedWriter(withTimeout(sink), { bufferSize });
        for (const [chunk, then] of writes) {
          const bytes = typeof chunk === "string" ? encode(chunk) : chunk.slice();
          expected.push(...bytes);
          const writing = output.write(typeof chunk === "string" ? chunk : bytes);
          bytes.fill(0);
          if (then === "await") assert.equal(await writing, bytes.length);
          if (then === "flush") output.flush();
        }
      }
      assert.deepEqual(sink.bytes, Uint8Array.from(expected));
    }),
    RUNS,
  );
});

Deno.test("copy() delivers the same bytes, and counts them", () =>
  fc.assert(
    fc.asyncProperty(data, sizes, sizes, bufferSize, async (data, reads, writes, bufferSize) => {
      const sink = new Sink(writes);
      const onProgress = (bytes: number) => assert.equal(bytes, sink.bytes.length);
      assert.equal(await copy(chunked(data, reads), sink, { bufferSize, onProgress }), data.length);
      assert.deepEqual(sink.bytes, data);
    }),
    { ...RUNS, numRuns: 100 },
  ));
