// Closing frees a large document's memory at once, so nothing that outlives it may point there.
import assert from "node:assert/strict";
import { createDocument, parse, parseStream } from "../../xml/mod.ts";
import { runDeno, succeed } from "../support/run.ts";

const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n';
const LARGE = `${DECLARATION}<a>${'<b c="déjà vu">a text of some length</b>'.repeat(60_000)}</a>\n`;

Deno.test("closing a large document leaves the caller's bytes whole", async () => {
  const bytes = new TextEncoder().encode(LARGE);
  parse(bytes).close();
  (await parseStream(ReadableStream.from([bytes]))).close();
  assert.equal(new TextDecoder().decode(bytes), LARGE);
});

Deno.test("strings and copies outlive the large document that they came from", async () => {
  using doc = await parseStream(new Response(LARGE).body!);
  using reader = await doc.readLock();
  using copy = createDocument();
  using writer = await copy.writeLock();
  reader.toRoot();
  writer.appendCopy(reader);
  reader.toLastChild();
  const { text } = reader;
  const saved = reader.serialize();
  doc.close();
  parse(LARGE.replaceAll("text", "TEXT")).close();

  assert.equal(text, "a text of some length");
  assert.equal(saved, LARGE);
  assert.equal(writer.serialize(), LARGE);
  assert.throws(() => reader.text, Deno.errors.BadResource);
});

Deno.test("a save that has begun is whole, whatever is closed or saved meanwhile", async () => {
  using doc = parse(LARGE);
  using reader = await doc.readLock();
  using other = parse("<other/>");
  using otherReader = await other.readLock();
  assert.equal(reader.serialize(), LARGE);
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  await reader.saveTo({
    write(chunk) {
      doc.close();
      assert.equal(otherReader.serialize(), `${DECLARATION}<other/>\n`);
      chunks.push(chunk.slice());
      return Promise.resolve(chunk.length);
    },
  });
  assert.ok(chunks.length > 1);
  assert.equal(await new Blob(chunks).text(), LARGE);
});

Deno.test("a call whose argument closes the document throws", async () => {
  using doc = parse(LARGE);
  using reader = await doc.readLock();
  assert.throws(() =>
    reader.serialize({
      get indent() {
        doc.close();
        return false;
      },
    })
  );
});

Deno.test("compiled code outlives the last document", async () => {
  const flags = "--v8-flags=--expose-gc,--trace-deopt,--no-concurrent-recompilation";
  const trace = await succeed(runDeno(["run", flags, "tests/xml/idle_spell.ts"]));
  assert.doesNotMatch(trace, /(?:scanText|#readAttributes|addRange)>.*weak objects/);
});
