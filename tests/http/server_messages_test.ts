// The engines' contract, part two: messages pass unchanged, and the handler hears who has left.
import assert from "node:assert/strict";
import { setTimeout as setTimeoutOfNode } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { fetchHandler, HttpError, type RequestContext, requireBasicAuth } from "../../http/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { eventually } from "../support/eventually.ts";
import { tempDir } from "../support/temp_dir.ts";
import { curl, RawSocket, stalledStream, testEngines } from "./support.ts";

const get = (path: string, header = "X: y") =>
  `GET ${path} HTTP/1.1\r\nHost: h\r\n${header}\r\n\r\n`;
const post = (path: string, body: string) =>
  `POST ${path} HTTP/1.1\r\nHost: h\r\nContent-Length: ${body.length}\r\n\r\n${body}`;

testEngines(
  "context.signal stays quiet after a success or the handler's own failure",
  async (engine) => {
    using _log = captureLog();
    const contexts: RequestContext[] = [];
    const bodies: Record<string, () => BodyInit> = {
      text: () => "text",
      large: () => new Uint8Array(2e6),
      stream: () => new Blob(["stream"]).stream(),
      broken: () => new ReadableStream({ pull: () => assert.fail("broken") }),
      thrown: () => assert.fail("thrown"),
    };
    const server = await engine.servePlain(({ url }, context) => {
      contexts.push(context);
      if (url.includes("/early/")) context.signal.throwIfAborted();
      return new Response(bodies[url.split("/").at(-1)!]!());
    });
    for (const protocol of engine.protocols) {
      const urls = `${server.urls[0]}/{early,late}/{${Object.keys(bodies)}}`;
      await curl([protocol, "--parallel", "--parallel-immediate", urls]).catch(() => {});
    }
    await server.close();
    assert.equal(contexts.length, 10 * engine.protocols.length);
    const signals = contexts.map(({ signal }) => signal);
    await new Promise((resolve) => setTimeout(resolve));
    assert.ok(signals.every(({ aborted }) => !aborted));
  },
);

testEngines(
  "context.signal aborts when the client leaves, or a stop cuts it off",
  async ({ serve }) => {
    const contexts = new Map<string, RequestContext>();
    const proceed = Promise.withResolvers<Response>();
    await using server = await serve(
      { listen: [{ port: 0 }], gracePeriod: 0 },
      ({ url }, context) => {
        contexts.set(new URL(url).pathname, context);
        if (url.endsWith("early")) context.signal.throwIfAborted();
        return url.includes("/stream") ? new Response(stalledStream()) : proceed.promise;
      },
    );
    for (const path of ["/early", "/late", "/stream-early", "/stream-late"]) {
      using socket = await RawSocket.connect(server.urls[0], get(path));
      if (path.includes("stream")) await socket.readUntil(/start/);
      await eventually(() => assert.ok(contexts.has(path)));
      socket.close();
      await eventually(() =>
        assert.match(contexts.get(path)!.signal.reason.message, /client has left/)
      );
    }
    using _waiting = await RawSocket.connect(server.urls[0], get("/stop-early"));
    await eventually(() => assert.ok(contexts.has("/stop-early")));
    await server.close();
    assert.match(contexts.get("/stop-early")!.signal.reason.message, /server has stopped/);
    proceed.resolve(new Response());
  },
);

testEngines(
  "one connection carries requests in order, with bodies read or not",
  async ({ servePlain }) => {
    await using server = await servePlain(async (request) => {
      const { pathname } = new URL(request.url);
      return new Response(`<${pathname === "/read" ? await request.text() : pathname}>`);
    });
    const numbers = Array.from({ length: 40 }, (_, index) => `/${index}`);
    using socket = await RawSocket.connect(
      server.urls[0],
      post("/read", "a") + post("/unread", "b") + post("/read", "") +
        numbers.map((path) => get(path)).join(""),
    );
    const answers = (await socket.readUntil(/<\/39>/))!.match(/(?<=<).*?(?=>)/g);
    assert.deepEqual(answers, ["a", "/unread", "", ...numbers]);
    await socket.write(get("/last", "Connection: close"));
    assert.match(await socket.readToEnd(), /<\/last>$/);
  },
);

testEngines("a request is a Request, however its body is read", async ({ servePlain }) => {
  const readers: ((request: Request) => Promise<string>)[] = [
    (request) => request.text(),
    async (request) => JSON.stringify(await request.json()),
    async (request) => new TextDecoder().decode(await request.arrayBuffer()),
    async (request) => (await request.blob()).text(),
    (request) => new Response(request.body).text(),
    (request) => new Request(request).text(),
    (request) => request.clone().text().then(() => request.text()),
  ];
  await using server = await servePlain(async (request) => {
    const text = await readers[Number(request.url.at(-1))]!(request);
    assert.ok(request.bodyUsed || request.body!.locked);
    await assert.rejects(request.text(), TypeError);
    const headers = {
      cookies: new Request(request.url, { headers: request.headers }).headers.get("cookie")!,
    };
    return new Response(text, { headers });
  });
  const body = JSON.stringify("é".repeat(100_000));
  const headers = ["Cookie: a=1", "Cookie: b=é", "Expect: 100-continue"].flatMap((
    line,
  ) => ["-H", line]);
  for (const index of readers.keys()) {
    const url = `${server.urls[0]}/${index}`;
    const output = await curl(["-i", ...headers, "--data-binary", "@-", url], body);
    assert.ok(output.includes("cookies: a=1; b=é\r\n") && output.endsWith(body), String(index));
  }
});

testEngines("an early refusal reaches a client that is still uploading", async ({ servePlain }) => {
  await using server = await servePlain(() => new Response("Too large", { status: 413 }));
  const upload = ["-H", "Expect:", "--data-binary", "@-", server.urls[0]];
  assert.equal(await curl(upload, new Uint8Array(100_000)), "Too large");
});

testEngines("a handler can return what fetch has decompressed", async ({ servePlain }) => {
  const headers = { "content-encoding": "gzip" };
  await using origin = await servePlain(() =>
    new Response(new Uint8Array(gzipSync("plain")), { headers })
  );
  await using relay = await servePlain((_, { signal }) => fetch(origin.urls[0], { signal }));
  // --http2 offers an upgrade, which a server is free to pass over.
  assert.equal(await curl(["--compressed", "--http2", relay.urls[0]]), "plain");
});

Deno.test("fetchHandler() gives Deno.serve the errors and the scope", async () => {
  using log = captureLog();
  using folder = tempDir();
  let released = 0;
  const fetch = fetchHandler((request, { scope, secure }) => {
    scope.defer(() => void released++);
    if (request.url.endsWith("/gone")) throw new HttpError(410, "Gone");
    if (request.url.endsWith("/bug")) throw new Error("secret");
    const user = requireBasicAuth(request, { realm: "r", users: { a: "b" } });
    return new Response(new Blob([`${user} ${secure}`]).stream());
  });
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, fetch);
  const url = `http://127.0.0.1:${server.addr.port}`;
  assert.equal(
    await curl(["-w", " %{http_code},", `${url}/{gone,bug,}`]),
    "Gone 410,Internal Server Error 500,Unauthorized 401,",
  );
  const path = `${folder.path}/socket`;
  await using _local = Deno.serve({ path, onListen() {} }, fetch);
  assert.equal(await curl(["-u", "a:b", "--unix-socket", path, "http://localhost/"]), "a false");
  await eventually(() => assert.deepEqual([released, log.errors.length], [4, 1]));
});

testEngines(
  "a target that is unescaped or `*`, and an unknown Expect, reach the handler",
  async (engine) => {
    await using server = await engine.servePlain(async (request) =>
      new Response(`<${new URL(request.url)} ${encodeURI(await request.text())}>`)
    );
    using socket = await RawSocket.connect(server.urls[0]);
    const ask = async (text: string) => {
      await socket.write(text);
      return /<(.*)>/.exec(await socket.readUntil(/>/) ?? "")?.[1];
    };
    assert.equal(await ask(get("/é?q=à☃")), "http://h/%C3%A9?q=%C3%A0%E2%98%83 ");
    assert.equal(await ask(get("*").replace("GET", "OPTIONS")), "http://h/* ");
    assert.equal(await ask(get("/", "Expect: x")), "http://h/ ");
    // A body that looks like a request stays as it is.
    await socket.write(get("/", "Content-Length: 7\r\nExpect: 100-continue").replace("GET", "PUT"));
    await socket.readUntil(/100 Continue/);
    assert.equal(await ask("GET /é"), "http://h/ GET%20/%C3%A9");
  },
);

testEngines("work that ends because its client left is no error to log", async (engine) => {
  using log = captureLog();
  let waiting = 0;
  await using server = await engine.servePlain(({ url }, { signal }) => {
    waiting++;
    if (url.endsWith("/node")) return setTimeoutOfNode(60_000, new Response(), { signal });
    return new Promise((_, reject) =>
      signal.addEventListener("abort", () => reject(signal.reason))
    );
  });
  {
    using _web = await RawSocket.connect(server.urls[0], get("/web"));
    using _node = await RawSocket.connect(server.urls[0], get("/node"));
    await eventually(() => assert.equal(waiting, 2));
  }
  await eventually(() =>
    assert.equal(log.records.filter(({ message }) => /client left/.test(message)).length, 2)
  );
  assert.deepEqual(log.errors, []);
});
