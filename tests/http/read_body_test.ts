import assert from "node:assert/strict";
import { basicCredentials, HttpError, readBody, readForm, readJson } from "../../http/mod.ts";

const post = (body: BodyInit | null, headers: HeadersInit = {}) =>
  new Request("http://localhost/", { method: "POST", body, headers });
const chunks = (...texts: string[]) =>
  ReadableStream.from(texts.map((text) => new TextEncoder().encode(text)));

Deno.test("readBody() gives a body of up to maxSize, and refuses one byte more", async () => {
  assert.deepEqual(
    await readBody(post(chunks("a", "bc")), { maxSize: 3 }),
    Uint8Array.of(97, 98, 99),
  );
  assert.deepEqual(await readBody(post(null)), new Uint8Array());
  await assert.rejects(readBody(post(chunks("a", "bc")), { maxSize: 2 }), { status: 413 });
  await assert.rejects(readBody(post("", { "content-length": "10000001" })), { status: 413 });
});

Deno.test("readBody() answers a stalled or a compressed body, and heeds its signal", async () => {
  await assert.rejects(readBody(post(new ReadableStream()), { timeout: 5 }), { status: 408 });
  await assert.rejects(readBody(post("x", { "content-encoding": "gzip" })), { status: 415 });
  await assert.rejects(
    readBody(post("x"), { signal: AbortSignal.abort(new Error("enough")) }),
    /enough/,
  );
});

Deno.test("readJson() takes a byte-order mark, and makes a 400 of what is not JSON", async () => {
  assert.deepEqual(await readJson(post(`\uFEFF{"é":1}`)), { é: 1 });
  for (const body of ["", "{hunter2", Uint8Array.of(0x22, 0xe9, 0x22)]) {
    await assert.rejects(readJson(post(body)), {
      status: 400,
      message: "Cannot read body: it is not JSON in UTF-8",
    });
  }
});

Deno.test("readBody() gives bytes that web APIs take, in a buffer that holds nothing else", async () => {
  const bytes = await readBody(post(chunks("abc", "d")));
  assert.equal(await new Response(bytes).text(), "abcd");
  assert.equal(bytes.buffer.byteLength, 4);
});

Deno.test("a limit under a wrong name is refused, not ignored", async () => {
  await assert.rejects(readJson(post("1"), { maxsize: 1 } as object), /Did you mean "maxSize"/);
  await assert.rejects(readForm(post(""), { maxFileSize: 1 } as object), /Use "maxSize"/);
  assert.throws(() => new HttpError(405, "", { header: {} } as object), /Did you mean "headers"/);
  assert.throws(
    () => basicCredentials(post(""), { Proxy: true } as object),
    /Did you mean "proxy"/,
  );
});
