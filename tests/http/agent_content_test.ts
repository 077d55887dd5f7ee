// The transports' contract: content and headers arrive as they were meant.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import { readForm, type RequestOptions, UserAgent } from "../../http/mod.ts";
import {
  type Echo,
  echo,
  OK,
  RawServer,
  RawSocket,
  servePlain,
  testTransports,
} from "./support.ts";

testTransports("the agent's Content-Type goes before a guess, but not a form's", async (open) => {
  await using server = await servePlain(echo);
  const typeOf = async (usual: string, options: RequestOptions) => {
    await using agent = open({ headers: { "content-type": usual } });
    const { headers }: Echo = await (await agent.request("POST", server.urls[0], options)).json();
    return headers["content-type"];
  };
  assert.equal(await typeOf("text/xml", { body: "<a/>" }), "text/xml");
  assert.equal(await typeOf("application/ld+json", { json: 1 }), "application/ld+json");
  assert.equal(await typeOf("text/xml", { json: 1 }), "application/json");
  assert.match((await typeOf("text/xml", { form: { a: 1 } }))!, /urlencoded/);
});

testTransports("a multipart Content-Type of the caller's gets the boundary", async (open) => {
  await using server = await servePlain(async (request) =>
    new Response(await readForm(request, { onFile() {} }))
  );
  await using agent = open();
  const response = await agent.request("POST", server.urls[0], {
    headers: { "content-type": "multipart/form-data" },
    form: { a: 1, file: new File(["x"], "x") },
  });
  assert.equal(await response.text(), "a=1");
});

testTransports(
  "repeated cookies, Latin-1 and text cut inside a character survive",
  async (open) => {
    await using server = await servePlain(echo);
    await using agent = open();
    const { headers, body }: Echo = await (await agent.request("POST", server.urls[0], {
      headers: [["cookie", "a=1"], ["Cookie", "b=2"], ["expect", "100-continue"], ["x", "é"]],
      body: ["a\ud83d", "\ude00\ud83d", Uint8Array.of(98), "\ud83d"],
    })).json();
    assert.deepEqual([headers.cookie, headers.x, body], ["a=1; b=2", "é", "a😀\ufffdb\ufffd"]);
  },
);

testTransports(
  "a response takes large headers, a BYOB reader and a clone's clone",
  async (open) => {
    const reply = OK.replace("\r\n", `\r\nx: ${"a".repeat(30_000)}\r\n`);
    await using server = new RawServer((socket) => socket.write(reply));
    await using agent = open();
    await using response = await agent.fetch(server.url);
    assert.equal(response.clone().clone().url, `${server.url}/`);
    const reader = (await agent.fetch(server.url)).body!.getReader({ mode: "byob" });
    const read = async () => [...(await reader.read(new Uint8Array(1))).value!];
    assert.deepEqual([await read(), await read(), await read()], [[111], [107], []]);
  },
);

const LARGE = new Blob([new Uint8Array(16e6), "end"]);

testTransports("a success that comes early does not cut the upload short", async (open) => {
  await using agent = open();
  for (const reply of [OK, "HTTP/1.1 204 No Content\r\n\r\n"]) {
    using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    const url = `http://127.0.0.1:${listener.addr.port}`;
    const sending = agent.request("POST", url, { body: LARGE }).then(async (response) => {
      await response.text();
      await response.close();
    });
    using socket = new RawSocket(await listener.accept());
    await socket.readHead();
    await socket.write(reply);
    const buffer = new Uint8Array(1 << 16);
    for (let size; (size = await socket.conn.read(buffer)) === null || buffer[size - 1] !== 100;) {
      assert.notEqual(size, null, "the upload was cut short");
    }
    await sending;
  }
});

testTransports("a server that answers and reads no further holds nobody up", async (open) => {
  await using agent = open({ timeout: 10_000 });
  await using server = await servePlain(() => new Response("ok"));
  assert.equal(await (await agent.request("POST", server.urls[0], { body: LARGE })).text(), "ok");

  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const sending = agent.request("POST", `http://127.0.0.1:${listener.addr.port}`, { body: LARGE });
  using socket = new RawSocket(await listener.accept());
  await socket.readHead();
  await socket.write(OK);
  const response = await sending;
  const reader = response.body!.getReader();
  await reader.read();
  socket.close();
  assert.ok((await reader.read()).done);
});

testTransports("a large body arrives intact, compressed or not", async (open) => {
  const bytes = Uint8Array.from({ length: 600_000 }, (_, index) => index * index % 251);
  await using server = await servePlain(({ url }) =>
    url.endsWith("/gzip")
      ? new Response(new Uint8Array(gzipSync(bytes)), { headers: { "content-encoding": "gzip" } })
      : new Response(bytes)
  );
  await using agent = open();
  for (const path of ["/", "/gzip"]) {
    const chunks = await Array.fromAsync((await agent.fetch(server.urls[0] + path)).body!);
    assert.ok(Buffer.concat(chunks).equals(bytes));
  }
});

Deno.test("a server that answers and neither reads nor hangs up is not waited for long", async () => {
  await Promise.all([false, true].map(async (reasonPhrases) => {
    await using agent = new UserAgent({ reasonPhrases, timeout: 30_000 });
    using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    const url = `http://127.0.0.1:${listener.addr.port}`;
    const sending = agent.request("POST", url, { body: LARGE });
    using socket = new RawSocket(await listener.accept());
    await socket.readHead();
    await socket.write(OK);
    assert.equal(await (await sending).text(), "ok");
  }));
});
