// `agent.fetch` sends what `fetch` sends, and makes the same of each reply.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { type Echo, echo, RawServer, servePlain, testTransports } from "./support.ts";

const bytes = () => new TextEncoder().encode("[bytes é]");

function formData(): FormData {
  const form = new FormData();
  form.append('a"b', "one\ntwo\r\nthree\r");
  form.append("line\nbreak", "é");
  form.append("file", new File(["x\n"], 'é"\n.txt', { type: "text/plain" }));
  form.append("blob", new Blob(["y"]));
  return form;
}

const BODIES: (() => unknown)[] = [
  () => undefined,
  () => null,
  () => "",
  () => "é \ud83d",
  () => 7,
  bytes,
  () => bytes().subarray(2, 5),
  () => bytes().buffer,
  () => new DataView(bytes().buffer, 1, 3),
  () => Uint16Array.of(0x4142),
  () => new Blob([]),
  () => new Blob(["a", bytes()], { type: "text/x-mine" }),
  () => new File(["a"], "a.txt"),
  () => new URLSearchParams("a=é&a=+%26%0A"),
  formData,
  () => new FormData(),
  () => ReadableStream.from([bytes(), bytes()]),
  async function* () {
    yield bytes();
  },
];

const HEADERS: HeadersInit[] = [
  { "Content-Type": "a/b", "accept": "c/d", "user-agent": "mine", "accept-language": "de" },
  [["x", "1"], ["X", "2"], ["empty", ""], ["padded", "  é  "]],
  { range: "bytes=0-1" },
  { "accept-encoding": "br", cookie: "a=1", authorization: "Bearer x", host: "elsewhere" },
];

/** The request as the server saw it, but for what is random or concerns the connection alone. */
async function seen(response: Promise<Response>): Promise<Echo> {
  let text = await (await response).text();
  const boundary = /boundary=([\w-]+)/.exec(text)?.[1];
  if (boundary) text = text.replaceAll(boundary, "BOUNDARY");
  const request: Echo = JSON.parse(text);
  if (boundary) request.body = request.body.trimEnd();
  delete request.headers.connection;
  // No content is no content, however it is framed.
  if (request.body === "") {
    for (const name of ["content-length", "transfer-encoding"]) delete request.headers[name];
  }
  if (boundary) request.headers["content-length"] &&= "known";
  return request;
}

testTransports("agent.fetch sends the requests that fetch sends", async (open) => {
  await using server = await servePlain((request) => {
    const status = Number(/\/(30\d)$/.exec(request.url)?.[1]);
    return status ? new Response(null, { status, headers: { location: "/" } }) : echo(request);
  });
  await using agent = open();
  const compare = async (path: string, init: () => RequestInit) => {
    const url = server.urls[0] + path;
    const expected = await seen(fetch(url, init()));
    assert.deepEqual(await seen(agent.fetch(url, init())), expected);
    assert.deepEqual(await seen(agent.fetch(new Request(url, init()))), expected);
  };
  for (const body of BODIES) {
    for (const method of ["POST", "put", "PATCH", "DELETE", "REPORT"]) {
      await compare("/a b/../é?q= '#part", () => ({ method, body: body() as BodyInit }));
    }
  }
  for (const headers of HEADERS) {
    await compare("/", () => ({ headers }));
    await compare("/", () => ({ method: "POST", headers, body: "x" }));
  }
  for (const status of [301, 302, 303, 307, 308]) {
    for (const body of [bytes, () => "text", formData]) {
      await compare(`/${status}`, () => ({ method: "POST", body: body() }));
    }
  }
});

const sized = (head: string, body: string | Uint8Array = "ok") =>
  Buffer.concat([
    Buffer.from(`HTTP/1.1 ${head}\r\ncontent-length: ${body.length}\r\n\r\n`, "latin1"),
    Buffer.from(body),
  ]);

const REPLIES: (string | Uint8Array)[] = [
  sized("200 OK\r\nx: 1\r\nX: 2\r\nset-cookie: a=1\r\nset-cookie: b=\xe9\r\nempty:"),
  sized("404 Not Found"),
  sized("200 OK\r\ncontent-type: text/plain; charset=latin1", Uint8Array.of(0xe9)),
  sized("200 OK", Buffer.from("\ufeffmarked")),
  sized("200 OK\r\ncontent-encoding: gzip", gzipSync("gzip")),
  sized("200 OK\r\ncontent-encoding: br", brotliCompressSync("brotli")),
  sized("200 OK\r\ncontent-encoding: gzip", ""),
  sized("200 OK\r\ncontent-encoding: gzip", gzipSync("cut short").subarray(0, 11)),
  sized("300 Multiple Choices\r\nlocation: /end"),
  sized("302 Found\r\nlocation: /end\r\nlocation: /end"),
  sized("302 Found\r\nLocation: end\r\nlocation: /other"),
  sized("302 Found\r\nlocation: /end?a, /b#part"),
  sized("302 Found\r\nlocation: ftp://127.0.0.1/"),
  "HTTP/1.1 204 No Content\r\n\r\n",
  "HTTP/1.1 304 Not Modified\r\ncontent-length: 9\r\n\r\n",
  "HTTP/1.1 103 Early Hints\r\nlink: </a>\r\n\r\nHTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n",
  "HTTP/1.0 200 OK\r\n\r\nto the end",
  "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n1;a=b\r\nx\r\n0\r\ntrailer: 1\r\n\r\n",
  "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n4\r\nhalf\r\n",
  "HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\nhalf",
  "HTTP/1.1 200 OK\r\ncontent-length: 1\r\ncontent-length: 2\r\n\r\nab",
  "nonsense\r\n\r\n",
  "",
];

async function describe(call: () => Promise<Response>): Promise<unknown> {
  try {
    const response = await call();
    const { status, statusText, ok, type, url, redirected } = response;
    // The agent drops the two headers that no longer fit a decompressed body.
    const headers = [...response.headers].filter(([name]) => !/^content-(enc|len)/.test(name));
    const before = response.bodyUsed;
    const text = await response.text();
    const used = [before, response.bodyUsed, response.body?.locked];
    return { status, statusText, ok, type, url, redirected, headers, text, used };
  } catch (error) {
    return (error as Error).name;
  }
}

testTransports("agent.fetch makes of each reply what fetch makes of it", async (open) => {
  await using server = new RawServer(async (socket, head) => {
    const reply = REPLIES[Number(head.split(" ")[1]!.slice(1))] ?? sized("200 OK", "the end");
    const text = Buffer.from(reply).toString("latin1").replace(
      /HTTP\S+ [2-5].*\r\n/,
      "$&connection: close\r\n",
    );
    await socket.write(Buffer.from(text, "latin1"));
    socket.close();
  });
  await using agent = open();
  for (const index of REPLIES.keys()) {
    for (const redirect of ["follow", "manual"] as const) {
      const url = `${server.url}/${index}`;
      const expected = await describe(() => fetch(url, { redirect }));
      assert.deepEqual([index, await describe(() => agent.fetch(url, { redirect }))], [
        index,
        expected,
      ]);
    }
  }
});
