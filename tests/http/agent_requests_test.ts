// The transports' contract, part one: what is sent, and what comes back.
import assert from "node:assert/strict";
import { brotliCompressSync, gzipSync } from "node:zlib";
import ky from "ky";
import {
  type Progress,
  readForm,
  type RequestOptions,
  statusClass,
  UserAgent,
} from "../../http/mod.ts";
import { ReadLimitError } from "../../io/mod.ts";
import { trackResources } from "../../mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { eventually } from "../support/eventually.ts";
import { freePort } from "../support/free_port.ts";
import { tempDir } from "../support/temp_dir.ts";
import { curl, type Echo, echo, RawServer, servePlain, testTransports } from "./support.ts";

const encoder = new TextEncoder();

async function echoed(response: Promise<Response>): Promise<Echo> {
  return await (await response).json();
}

testTransports("request() sends headers, over the agent's own, and credentials", async (open) => {
  await using server = await servePlain(echo);
  const [url] = server.urls;
  await using agent = open({ headers: { "x-kept": "1", "x-replaced": "1", host: "elsewhere" } });
  const { method, headers } = await echoed(agent.request("delete", url, {
    headers: [["Accept", "a/b"], ["accept", "c/d"], ["X-Replaced", "2"]],
    auth: { username: "zoë", password: "a:b" },
  }));
  assert.equal(method, "DELETE");
  delete headers.connection;
  assert.deepEqual(headers, {
    "accept": "a/b, c/d",
    "accept-encoding": "gzip,br",
    "accept-language": "*",
    "authorization": "Basic em/DqzphOmI=",
    "host": new URL(url).host,
    "user-agent": navigator.userAgent,
    "x-kept": "1",
    "x-replaced": "2",
  });
  const response = await agent.request("GET", `${url.replace("//", "//a%40:b+%@")}/é#part`);
  assert.equal(response.url, `${url}/%C3%A9`);
  assert.equal((await response.json()).headers.authorization, `Basic ${btoa("a@:b+%")}`);
});

testTransports("request() sends a form as a query, a body or an upload", async (open) => {
  await using server = await servePlain(async (request) => {
    if (!request.url.endsWith("/upload")) return await echo(request);
    const files: string[][] = [];
    const form = await readForm(request, {
      onFile: async ({ field, filename, type, readable }) =>
        files.push([field, filename, type, await new Response(readable).text()]),
    });
    return Response.json([request.headers.has("content-length"), ...form, ...files]);
  });
  const [url] = server.urls;
  await using agent = open();
  const form = { a: ["é &", 2], skipped: undefined, b: true };
  const encoded = "a=%C3%A9+%26&a=2&b=true";
  assert.equal(
    (await echoed(agent.request("GET", `${url}/?x=%20`, { form }))).path,
    `/?x=%20&${encoded}`,
  );
  const posted = await echoed(agent.request("POST", url, { form }));
  assert.equal(posted.body, encoded);
  assert.match(posted.headers["content-type"]!, /^application\/x-www-form-urlencoded/);
  const file = new File(["Grüße"], 'é"\r\n.txt', { type: "text/plain" });
  assert.deepEqual(
    await echoed(agent.request("POST", `${url}/upload`, { form: [['a"\r\nb', "1"], ["f", file]] })),
    [true, ['a"\r\nb', "1"], ["f", 'é".txt', "text/plain", "Grüße"]],
  );
});

testTransports("request() sends each kind of body, with its length if it has one", async (open) => {
  using folder = tempDir();
  await Deno.writeTextFile(`${folder.path}/body`, '"é"');
  await using server = await servePlain(echo);
  await using agent = open();
  const bytes = encoder.encode(' "é"').subarray(1);
  async function* pieces() {
    yield* ['"', new Uint8Array(), bytes.subarray(1)];
  }
  for (const method of ["POST", "PUT"]) {
    using file = await Deno.open(`${folder.path}/body`);
    const cases: [RequestOptions, string?][] = [
      [{ json: "é" }, "4"],
      [{ body: '"é"' }, "4"],
      [{ body: bytes }, "4"],
      [{ body: bytes.slice().buffer }, "4"],
      [{ body: new Blob([bytes]) }, "4"],
      [{ body: pieces(), headers: { "content-length": "4" } }, "4"],
      [{ body: pieces() }],
      [{ body: ReadableStream.from([bytes]) }],
      [{ body: file }],
    ];
    for (const [options, length] of cases) {
      const { body, headers } = await echoed(agent.request(method, server.urls[0], options));
      assert.deepEqual([body, headers["content-length"]], ['"é"', length]);
      if (options.json) assert.equal(headers["content-type"], "application/json");
    }
    const empty: RequestOptions[] = [
      {},
      { body: "" },
      { body: new Blob([]) },
    ];
    for (const options of empty) {
      const { headers } = await echoed(agent.request(method, server.urls[0], options));
      assert.equal(headers["content-length"], "0");
    }
  }
});

testTransports(
  "a body that fails, or belies its length, is never taken for whole",
  async (open) => {
    const whole: string[] = [];
    await using server = await servePlain((request) =>
      request.text().then((text) => whole.push(text), () => {}).then(() => new Response())
    );
    await using agent = open();
    const send = (body: RequestOptions["body"], length?: string) =>
      agent.request("POST", server.urls[0], {
        body,
        headers: length ? { "content-length": length } : {},
      });
    async function* failing() {
      yield "half";
      await new Promise((resolve) => setTimeout(resolve, 10));
      throw new Error("disk failed");
    }
    await assert.rejects(send(failing()), { message: "disk failed" });
    await assert.rejects(send(["ab"], "3"), /shorter than its Content-Length/);
    await assert.rejects(send(["abc", "d"], "3"), /longer than its Content-Length/);
    await assert.rejects(send([1] as never), /neither a Uint8Array nor a string/);
    await server.close();
    assert.deepEqual(whole, []);
  },
);

testTransports("request() and fetch() take a Request, and ky runs on fetch()", async (open) => {
  await using server = await servePlain(echo);
  const [url] = server.urls;
  await using agent = open();
  const make = () => new Request(url, { method: "POST", body: "old", headers: { a: "1" } });
  for (const response of [agent.request(make()), agent.fetch(make())]) {
    const { method, body, headers } = await echoed(response);
    assert.deepEqual([method, body, headers.a, headers["content-length"]], [
      "POST",
      "old",
      "1",
      "3",
    ]);
  }
  const { body, headers } = await echoed(agent.request(make(), { json: 1 }));
  assert.deepEqual([body, headers["content-type"]], ["1", "application/json"]);
  const fetch: typeof globalThis.fetch = agent.fetch;
  assert.equal((await ky.put(url, { fetch, json: [1] }).json<Echo>()).body, "[1]");
  await assert.rejects(fetch(new Request(url, { signal: AbortSignal.abort() })), {
    name: "AbortError",
  });
});

testTransports("the response behaves as a Response, however it is read", async (open) => {
  using _leaks = trackResources();
  await using server = await servePlain((request) => {
    if (request.url.endsWith("/none")) return new Response(null, { status: 204 });
    const headers = [["set-cookie", "a=1"], ["set-cookie", "b=2"]];
    return new Response(new URLSearchParams("a=1"), { status: 404, headers });
  });
  const [url] = server.urls;
  await using agent = open();
  const readers: ((response: Response) => Promise<unknown>)[] = [
    (response) => response.text(),
    async (response) => new TextDecoder().decode(await response.arrayBuffer()),
    async (response) => (await response.blob()).text(),
    async (response) => `a=${(await response.formData()).get("a")}`,
    (response) => new Response(response.body).text(),
    async (response) => {
      const clone = response.clone();
      assert.deepEqual([clone.url, await clone.text()], [`${url}/`, "a=1"]);
      return response.text();
    },
  ];
  for (const read of readers) {
    const response = await agent.fetch(url);
    assert.ok(response instanceof Response);
    assert.deepEqual([response.status, response.ok, response.bodyUsed], [404, false, false]);
    assert.deepEqual(response.headers.getSetCookie(), ["a=1", "b=2"]);
    assert.equal(await read(response), "a=1");
    assert.ok(response.bodyUsed);
    await assert.rejects(response.text(), TypeError);
  }
  for (const response of [await agent.request("HEAD", url), await agent.fetch(`${url}/none`)]) {
    assert.deepEqual([response.body, await response.text()], [null, ""]);
  }
});

testTransports("a handler can pass a request on and return the response", async (open) => {
  await using origin = await servePlain(async (request) => {
    const body = gzipSync(`${request.headers.get("content-length")} ${await request.text()}`);
    return new Response(new Uint8Array(body), {
      headers: { "content-encoding": "gzip", "x-origin": "1" },
    });
  });
  await using agent = open();
  await using relay = await servePlain((request) => {
    return agent.request(request.method, origin.urls[0], {
      headers: request.headers,
      body: request.body,
    });
  });
  using leaks = trackResources();
  const response = await agent.request("POST", relay.urls[0], { body: "passed" });
  assert.deepEqual([await response.text(), response.headers.get("x-origin")], ["6 passed", "1"]);
  await eventually(() => assert.deepEqual(leaks.open, []));
});

testTransports("Deno.serve can send a response on, and that ends it", async (open) => {
  await using origin = await servePlain(() =>
    new Response("passed", { status: 201, headers: { a: "1" } })
  );
  await using agent = open();
  const address = { hostname: "127.0.0.1", port: 0, onListen() {} };
  await using relay = Deno.serve(address, () => agent.fetch(origin.urls[0]));
  using leaks = trackResources();
  assert.match(
    await curl(["-i", `http://127.0.0.1:${relay.addr.port}`]),
    /^\S+ 201 .*\na: 1\r.*passed$/s,
  );
  await eventually(() => assert.deepEqual(leaks.open, []));
});

testTransports("maxBodySize counts a compressed body by its inflated size", async (open) => {
  const zeros = new Uint8Array(1_000_000);
  const bodies = { gzip: gzipSync(zeros), br: brotliCompressSync(zeros), identity: zeros };
  await using server = await servePlain((request) => {
    const encoding = new URL(request.url).pathname.slice(1) as keyof typeof bodies;
    return new Response(new Uint8Array(bodies[encoding]), {
      headers: { "content-encoding": encoding },
    });
  });
  await using agent = open({ maxBodySize: zeros.length - 1 });
  for (const encoding of Object.keys(bodies)) {
    const url = `${server.urls[0]}/${encoding}`;
    await assert.rejects((await agent.fetch(url)).bytes(), ReadLimitError);
    const response = await agent.request("GET", url, { maxBodySize: zeros.length });
    assert.equal((await response.bytes()).length, zeros.length);
    assert.equal(response.headers.has("content-encoding"), encoding === "identity");
  }
  const headers = { "accept-encoding": "identity" };
  const raw = await agent.fetch(`${server.urls[0]}/gzip`, { headers });
  assert.equal(raw.headers.get("content-encoding"), "gzip");
  assert.equal((await raw.bytes()).length, bodies.gzip.length);
});

testTransports(
  "onProgress hears of both bodies, and a throw in it ends the request",
  async (open) => {
    await using server = await servePlain(async (request) =>
      new Response(await request.bytes().catch(() => ""))
    );
    await using agent = open();
    const events: Progress[] = [];
    const [body, total] = [new Uint8Array(300_000), 300_000];
    const onProgress = (progress: Progress) => events.push(progress);
    await (await agent.request("PUT", server.urls[0], { body, onProgress })).bytes();
    for (const direction of ["upload", "download"]) {
      const steps = events.filter((event) => event.direction === direction);
      assert.ok(steps.length > 1);
      assert.deepEqual(steps.at(-1), { direction, transferred: total, total });
    }
    const options = { body, onProgress: () => assert.fail("stop") };
    await assert.rejects(agent.request("PUT", server.urls[0], options), { message: "stop" });
  },
);

testTransports("a broken reply is an error, and an odd one is not", async (open) => {
  const replies: Record<string, string> = {
    "/short": "200 OK\r\ncontent-length: 9\r\n\r\nhalf",
    "/chunks": "200 OK\r\ntransfer-encoding: chunked\r\n\r\n4\r\nhalf\r\n",
    "/gzip": "200 OK\r\ncontent-encoding: gzip\r\ncontent-length: 12\r\n\r\nnot gzip at ",
    "/garbage": "abc\r\n\r\n",
    "/999": "999 Denied\r\nconnection: close\r\n\r\nto the end",
  };
  await using server = new RawServer(async (socket, head) => {
    await socket.write(`HTTP/1.1 ${replies[head.split(" ")[1]!]}`);
    socket.close();
  });
  await using agent = open();
  for (const path of ["/short", "/chunks", "/gzip", "/garbage"]) {
    await assert.rejects(async () => await (await agent.fetch(server.url + path)).text(), {
      name: "TypeError",
      message: /^Cannot (read the response from|send request to) http:\/\/127.0.0.1:\d+: \w/,
    });
  }
  const odd = await agent.fetch(`${server.url}/999`);
  assert.deepEqual([odd.status, odd.ok, await odd.text()], [999, false, "to the end"]);
});

testTransports("no error or log line shows a password, a token or a parameter", async (open) => {
  using log = captureLog();
  await using server = await servePlain(echo);
  await using agent = open();
  await echoed(agent.fetch(`${server.urls[0]}/secret?secret`));
  const refused = `http://me:secret@127.0.0.1:${freePort()}/secret?key=(secret)`;
  const calls: [() => Promise<unknown>, RegExp][] = [
    [() => agent.fetch(refused), /^error sending request for url \(http:[/\d.:]+\): .*refused/i],
    [
      () => agent.request("GET", refused),
      /^Cannot send request to http:\/\/127.0.0.1:\d+: .*refused/i,
    ],
    [() => agent.fetch("//me:secret@host"), /not an absolute http/],
    [() => agent.fetch(server.urls[0], { headers: { a: "secret\r\nInjected: 1" } }), /line break/],
  ];
  for (const [call, message] of calls) {
    await assert.rejects(call, (error) => {
      assert.match((error as Error).message, message);
      assert.doesNotMatch(Deno.inspect(error), /secret/);
      return error instanceof TypeError;
    });
  }
  assert.ok(log.records.some(({ message }) => message === `GET ${server.urls[0]}: 200`));
  assert.doesNotMatch(Deno.inspect(log.records), /secret/);
});

Deno.test("a call that makes no sense is refused before anything is sent", async () => {
  await using server = new RawServer();
  await using agent = new UserAgent();
  const calls: [string, RequestOptions, RegExp][] = [
    ["GET /x HTTP/1.1\r\n", {}, /neither a method nor a Request/],
    ["connect", {}, /forbids/],
    ["GET", { json: 1 }, /a GET has no body/],
    ["GET", { form: { a: new Blob([]) } }, /cannot hold a file/],
    ["POST", { json: 1, body: "" }, /give one of/],
    ["POST", { body: { a: 1 } as never }, /`json` or `form`/],
    ["POST", { form: { a: {} as never } }, /"a" is neither text nor a file/],
    ["GET", { auth: { username: "a:b", password: "" } }, /colon/],
    ["GET", { auth: { username: "a" } as never }, /password is no string/],
    ["POST", { form: "a=b" as never }, /neither an object nor a list/],
    ["GET", { timeout: -1 }, /timeout/],
    ["GET", { redirect: "never" as never }, /redirect must be/],
  ];
  for (const [method, options, message] of calls) {
    await assert.rejects(agent.request(method, server.url, options), message);
  }
  await assert.rejects(agent.fetch(import.meta.url), /not an absolute http/);
  await assert.rejects(agent.fetch(server.url, { integrity: "sha256-AAAA" }), /integrity/);
  assert.equal(server.accepted, 0);
  assert.throws(() => new UserAgent({ verify: false as never }), /verify must be/);
  assert.throws(() => new UserAgent({ caCerts: ["ca.pem"] }), /in PEM/);
  assert.throws(() => new UserAgent({ cert: "x" }), /together/);
  assert.throws(() => new UserAgent({ maxIdle: NaN }), RangeError);
  assert.throws(() => new UserAgent({ proxy: "socks5://localhost" }), /proxy/);
});

Deno.test("reasonPhrases shows the server's own phrase", async () => {
  await using server = new RawServer((socket) => socket.write("HTTP/1.1 204 All Fine\r\n\r\n"));
  for (const [reasonPhrases, phrase] of [[true, "All Fine"], [false, "No Content"]] as const) {
    await using agent = new UserAgent({ reasonPhrases });
    assert.equal((await agent.fetch(server.url)).statusText, phrase);
  }
});

Deno.test("statusClass() names the class", () => {
  assert.equal(
    [100, 299, 300, 404, 500, 999, 0].map(statusClass).join(),
    "informational,success,redirection,clientError,serverError,serverError,serverError",
  );
});

testTransports("a wrong query or relative URL is refused by its name", async (open) => {
  await using server = await servePlain(echo);
  await using agent = open({ baseUrl: `${server.urls[0]}/v1` });
  for (const query of ["a=1", { at: new Date() }, { file: new Blob() }]) {
    await assert.rejects(agent.request("GET", "books", { query } as never), /send the query/);
  }
  await assert.rejects(agent.fetch("books:search"), /write ".\/" before/);
  assert.equal((await echoed(agent.fetch("./books:search"))).path, "/v1/books:search");
});
