import assert from "node:assert/strict";
import { Hono } from "hono";
import {
  HttpError,
  readForm,
  type RequestContext,
  requireBasicAuth,
  type Server,
  UserAgent,
} from "../../http/mod.ts";
import { createAuthority } from "../../tls/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { eventually } from "../support/eventually.ts";
import { freePort } from "../support/free_port.ts";
import { tempDir } from "../support/temp_dir.ts";
import { curl, RawSocket, servePlain, stalledStream, testEngines } from "./support.ts";

const GET = "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n";
const PLAIN_AND_TLS = [{ port: 0 }, { port: 0, tls: "self-signed" }] as const;

/** Counts how often the scope is released. */
function countReleases(): { count: number; watch(context: RequestContext): void } {
  const releases = {
    count: 0,
    watch: ({ scope }: RequestContext) => scope.defer(() => void releases.count++),
  };
  return releases;
}

testEngines(
  "serve() answers curl in plain text, and over TLS with its own certificate",
  async ({ serve, protocols }) => {
    using folder = tempDir();
    await using server = await serve(
      { listen: PLAIN_AND_TLS },
      (request, { secure, remoteAddr }) => {
        return new Response(`${request.url} ${secure} ${remoteAddr.hostname}`);
      },
    );
    const [plain, secure] = server.urls;
    assert.match(plain, /^http:\/\/127\.0\.0\.1:\d+$/);
    await Deno.writeTextFile(`${folder.path}/cert.pem`, server.certificate);
    const get = (...args: string[]) =>
      curl(["--cacert", `${folder.path}/cert.pem`, "-w", " %{http_version}", ...args]);
    assert.equal(await get(`${plain}/a?b`), `${plain}/a?b false 127.0.0.1 1.1`);
    assert.equal(
      await get(`${secure}/a?b`),
      `${secure}/a?b true 127.0.0.1 ${protocols.length > 1 ? 2 : 1.1}`,
    );
    const named = secure!.replace("127.0.0.1", "localhost");
    assert.equal(await get("--http1.1", named), `${named}/ true 127.0.0.1 1.1`);
  },
);

testEngines(
  "serve() takes a given certificate, and never falls back to plain text",
  async ({ serve }) => {
    const authority = await createAuthority();
    const tls = await authority.issue({ hostnames: ["127.0.0.1"] });
    await using server = await serve({ listen: [{ port: 0, tls }] }, () => new Response("hi"));
    await using agent = new UserAgent({ caCerts: [authority.cert] });
    assert.equal(await (await agent.fetch(server.urls[0])).text(), "hi");
    assert.equal(server.certificate, tls.cert);
    for (const bad of [{}, { cert: "", key: "" }, true, null]) {
      const listen = [{ port: 0, tls: bad as never }];
      await assert.rejects(serve({ listen }, () => new Response()), /`tls` must be/);
    }
  },
);

testEngines("serve() frees the ports it had when another is taken", async ({ serve }) => {
  using taken = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const port = freePort();
  await assert.rejects(
    serve({ listen: [{ port }, { port: taken.addr.port }] }, () => new Response()),
    (error) => error instanceof Deno.errors.AddrInUse && /^Cannot listen on/.test(error.message),
  );
  Deno.listen({ hostname: "127.0.0.1", port }).close();
  await assert.rejects(serve({ listen: [] }, () => new Response()), /names no port/);
  const gracePeriod = NaN;
  await assert.rejects(
    serve({ listen: [{ port }], gracePeriod }, () => new Response()),
    RangeError,
  );
});

testEngines(
  "an HttpError answers with its status, message and headers, and is not logged",
  async ({ servePlain }) => {
    using log = captureLog();
    await using server = await servePlain(() => {
      throw new HttpError(405, "<b>Read only", { headers: { allow: "GET" } });
    });
    const output = await curl(["-i", server.urls[0]]);
    assert.match(output, /^HTTP\/1.1 405 .*allow: GET.*\r\n\r\n<b>Read only$/s);
    assert.match(output, /content-type: text\/plain/i);
    assert.deepEqual(log.errors, []);
    assert.throws(() => new HttpError(200), RangeError);
    assert.equal(new HttpError(304).getResponse().body, null);
    assert.throws(() => server.certificate, /no TLS listener/);
  },
);

testEngines(
  "any other failure is logged, answers a bare 500 and releases the scope",
  async ({ servePlain }) => {
    const used = new Response("used");
    await used.text();
    const failures: (() => unknown)[] = [
      () => assert.fail("secret"),
      () => Promise.reject(new Error("secret")),
      () => undefined,
      () => Promise.resolve("secret"),
      () => used,
      () => Response.error(),
      () => new HttpError(400, "secret", { headers: { a: "x\r\nInjected: 1" } }),
      () => new Response("secret", { headers: { a: "x\r\nInjected: 1" } }),
    ];
    using log = captureLog();
    const releases = countReleases();
    await using server = await servePlain((request, context) => {
      releases.watch(context);
      return failures[Number(new URL(request.url).pathname.slice(1))]!() as Response;
    });
    for (const index of failures.keys()) {
      const output = await curl(["-i", `${server.urls[0]}/${index}`]);
      assert.match(output, /^HTTP\/1.1 500 .*\r\n\r\nInternal Server Error$/s);
      assert.doesNotMatch(output, /secret|Injected/i);
      assert.equal(log.errors.length, index + 1);
      await eventually(() => assert.equal(releases.count, index + 1));
    }
  },
);

testEngines(
  "HEAD gets the headers of GET, no body, and an unread stream is cancelled",
  async ({ servePlain, protocols }) => {
    const releases = countReleases();
    let cancelled = 0;
    await using server = await servePlain((request, context) => {
      releases.watch(context);
      const stream = request.url.endsWith("/stream");
      return new Response(stream ? stalledStream("x", () => cancelled++) : "twelve bytes");
    });
    for (const protocol of protocols) {
      assert.match(await curl([protocol, "-I", server.urls[0]]), /content-length: 12\r\n/);
      const streamed = await curl([protocol, "-I", `${server.urls[0]}/stream`]);
      assert.match(streamed, /^HTTP\S+ 200(?!.*content-length)/s);
    }
    using socket = await RawSocket.connect(server.urls[0], GET.replace("GET", "HEAD") + GET);
    await socket.readHead();
    assert.match((await socket.readHead())!, /^HTTP\/1.1 200/);
    await eventually(() =>
      assert.deepEqual([releases.count, cancelled], [2 + 2 * protocols.length, protocols.length])
    );
  },
);

testEngines(
  "a malformed host is a 400, and never reaches the handler",
  async ({ servePlain, protocols }) => {
    await using server = await servePlain((request) => new Response(new URL(request.url).pathname));
    const ask = async (target: string, host: string) => {
      const head = `GET ${target} HTTP/1.1\r\nHost: ${host}\r\nConnection: close\r\n\r\n`;
      using socket = await RawSocket.connect(server.urls[0], head);
      return (await socket.readToEnd()).replace(/^HTTP\S+ (\d+).*\r\n\r\n/s, "$1 ");
    };
    for (
      const host of ["h/x?", "h/x", "a b", "h#", "u@h", "h\\x", "h:99999", "[::1", "é", "1.2.3.999"]
    ) {
      assert.equal(await ask("/real", "h"), "200 /real");
      assert.match(await ask("/real", host), /^400 /, host);
    }
    for (const host of ["[::1]:80", "a_b.Example.com.", "h:", ""]) {
      assert.equal(await ask("/real", host), "200 /real", host);
    }
    assert.equal(await ask("http://other/real", "h"), "200 /real");
    assert.match(await ask("http://other:99999/real", "h"), /^400 /);
    if (protocols.length === 1) return;
    const http2 = ["--http2-prior-knowledge", "-w", " %{http_code}", server.urls[0]];
    assert.match(await curl(["-H", "Host: u@h", ...http2]), / 400$/);
  },
);

testEngines(
  "a Hono app runs as the handler, with the context as its bindings",
  async ({ servePlain }) => {
    const releases = countReleases();
    const app = new Hono<{ Bindings: RequestContext }>()
      .post("/books/:id", async (c) => {
        releases.watch(c.env);
        return c.json({ id: c.req.param("id"), title: (await readForm(c.req.raw)).get("title") });
      })
      .get("/admin", (c) => c.text(requireBasicAuth(c.req.raw, { realm: "r", users: { a: "b" } })));
    await using server = await servePlain(app.fetch);
    const [url] = server.urls;
    assert.equal(await curl(["-d", "title=Emma", `${url}/books/7`]), '{"id":"7","title":"Emma"}');
    assert.equal(releases.count, 1);
    assert.equal(await curl(["-w", " %{http_code}", `${url}/admin`]), "Unauthorized 401");
    assert.equal(await curl(["-u", "a:b", `${url}/admin`]), "a");
  },
);

testEngines(
  "the scope is released once, newest first, when the handler returns or throws",
  async ({ servePlain }) => {
    const order: string[] = [];
    using log = captureLog();
    const server = await servePlain(async (request, { scope }) => {
      scope.defer(() => void order.push("first"));
      scope.defer(() => assert.fail("cannot release"));
      await scope.adopt(Promise.resolve(), () => void order.push("second"));
      if (request.url.endsWith("/throw")) throw new HttpError(404);
      return new Response(request.url.endsWith("/empty") ? null : "ok");
    });
    for (const path of ["/", "/throw", "/empty"]) await curl([server.urls[0] + path]);
    await server.close();
    assert.equal(order.join(), "second,first,second,first,second,first");
    assert.equal(log.errors.filter(({ message }) => /scope/.test(message)).length, 3);
  },
);

testEngines(
  "the scope outlives a streamed body, and is released at its end",
  async ({ servePlain }) => {
    const releases = countReleases();
    const { readable, writable } = new TransformStream<string, string>();
    await using server = await servePlain((_, context) => {
      releases.watch(context);
      return new Response(readable.pipeThrough(new TextEncoderStream()));
    });
    using socket = await RawSocket.connect(server.urls[0], GET);
    const writer = writable.getWriter();
    await writer.write("early");
    await socket.readUntil(/early/);
    assert.equal(releases.count, 0);
    await writer.close();
    await eventually(() => assert.equal(releases.count, 1));
  },
);

testEngines(
  "the scope is released once when the client leaves, or the response's stream fails",
  async ({ servePlain }) => {
    using log = captureLog();
    const releases = countReleases();
    let started = 0;
    const server = await servePlain(async (request, context) => {
      releases.watch(context);
      started++;
      await readForm(request);
      if (!request.url.endsWith("/fail")) return new Response(stalledStream());
      return new Response(new ReadableStream({ pull: () => assert.fail("broken") }));
    });
    const [url] = server.urls;
    const post = "POST / HTTP/1.1\r\nHost: h\r\nContent-Length: 99\r\n" +
      "Content-Type: application/x-www-form-urlencoded\r\n\r\na=1";
    {
      using _uploading = await RawSocket.connect(url, post);
      using downloading = await RawSocket.connect(url, GET);
      await downloading.readUntil(/start/);
      await eventually(() => assert.equal(started, 2));
      assert.equal(releases.count, 0);
    }
    await eventually(() => assert.equal(releases.count, 2));
    await assert.rejects(curl([`${url}/fail`]));
    await eventually(() => assert.equal(releases.count, 3));
    await server.close();
    assert.equal(releases.count, 3);
    assert.deepEqual(log.errors.map(({ error }) => (error as Error).message), ["broken"]);
  },
);

testEngines(
  "the scope is released when a TLS client leaves a streamed response",
  async ({ serve }) => {
    const releases = countReleases();
    await using server = await serve({ listen: [PLAIN_AND_TLS[1]] }, (_, context) => {
      releases.watch(context);
      return new Response(stalledStream());
    });
    await using agent = new UserAgent({ caCerts: [server.certificate] });
    await (await agent.fetch(server.urls[0])).close();
    await eventually(() => assert.equal(releases.count, 1));
  },
);

Deno.test("an upgrade to a WebSocket ends the request", async () => {
  const releases = countReleases();
  const closed = Promise.withResolvers();
  await using server = await servePlain((request, context) => {
    releases.watch(context);
    const { socket, response } = Deno.upgradeWebSocket(request);
    socket.onopen = () => socket.close();
    socket.onclose = closed.resolve;
    return response;
  });
  const client = new WebSocket(server.urls[0].replace("http", "ws"));
  await Promise.all([new Promise((resolve) => client.onclose = resolve), closed.promise]);
  assert.equal(releases.count, 1);
});

testEngines(
  "a handler may stop the server, and its answer still arrives",
  async ({ servePlain, protocols }) => {
    for (const protocol of protocols) {
      for (const wait of [false, true]) {
        const server: Server = await servePlain(() => {
          server.stop();
          const response = new Response("Goodbye");
          return wait ? new Promise((resolve) => setTimeout(resolve, 80, response)) : response;
        });
        assert.equal(await curl([protocol, server.urls[0]]), "Goodbye");
        await server.finished;
        await assert.rejects(RawSocket.connect(server.urls[0]), Deno.errors.ConnectionRefused);
      }
    }
  },
);

testEngines("a stop lets requests finish, and refuses new ones", async ({ serve }) => {
  const [arrived, proceed] = [Promise.withResolvers<void>(), Promise.withResolvers<Response>()];
  const stop = new AbortController();
  const options = { listen: [{ port: 0 }], gracePeriod: Infinity, signal: stop.signal };
  const server = await serve(options, () => {
    arrived.resolve();
    return proceed.promise;
  });
  const slow = curl([server.urls[0]]);
  await arrived.promise;
  stop.abort();
  assert.match(await curl(["-i", server.urls[0]]), /^HTTP\/1.1 503/);
  proceed.resolve(new Response("finished"));
  assert.equal(await slow, "finished");
  await server.finished;
  await assert.rejects(serve(options, () => new Response()), { name: "AbortError" });
});

testEngines("a stop lets a large in-memory body reach a slow client", async ({ serve }) => {
  const text = "é".repeat(8_000_000);
  const options = { listen: [{ port: 0 }], gracePeriod: Infinity };
  const server = await serve(options, () => new Response(text));
  await using agent = new UserAgent();
  await using response = await agent.fetch(server.urls[0]);
  assert.equal(response.headers.get("content-length"), "16000000");
  assert.equal(response.headers.get("content-type"), "text/plain;charset=UTF-8");
  server.stop();
  await Promise.race([server.finished, new Promise((resolve) => setTimeout(resolve, 150))]);
  assert.ok(await response.text() === text);
  await server.finished;
});

testEngines(
  "a stop cuts off stuck handlers and clients, and releases each scope once",
  async ({ serve }) => {
    const releases = countReleases();
    const proceed = Promise.withResolvers<void>();
    const late: string[] = [];
    let started = 0;
    const options = { listen: [{ port: 0 }], gracePeriod: 20 };
    const server = await serve(options, async (request, context) => {
      releases.watch(context);
      started++;
      if (request.url.endsWith("/stream")) return new Response(stalledStream());
      await proceed.promise;
      const resource = { [Symbol.dispose]: () => void late.push("released") };
      assert.throws(() => context.scope.use(resource), Deno.errors.BadResource);
      return new Response(stalledStream("x", () => late.push("cancelled")));
    });
    await using sockets = new AsyncDisposableStack();
    const clients = await Promise.all(
      [GET, GET.replace("/", "/stream"), "GET / HT", ""]
        .map(async (text) => sockets.use(await RawSocket.connect(server.urls[0], text))),
    );
    await eventually(() => assert.equal(started, 2));
    await server.close();
    assert.equal(releases.count, 2);
    await Promise.all(clients.map((client) => client.readToEnd()));
    proceed.resolve();
    await eventually(() => assert.deepEqual(late, ["released", "cancelled"]));
    assert.equal(releases.count, 2);
  },
);

testEngines(
  "1,000 idle connections do not stop others being served, or the stop",
  async ({ servePlain }) => {
    await using sockets = new AsyncDisposableStack();
    await using server = await servePlain(() => new Response("served"));
    for (let index = 0; index < 1_000; index++) {
      sockets.use(await RawSocket.connect(server.urls[0], index % 2 ? "GET / HT" : ""));
    }
    assert.equal(await curl([server.urls[0]]), "served");
  },
);

testEngines("a scope's release can still read the client's address", async ({ servePlain }) => {
  const { promise, resolve, reject } = Promise.withResolvers<string>();
  const answered = Promise.withResolvers<void>();
  await using server = await servePlain((_request, context) => {
    context.scope.defer(() =>
      answered.promise.then(() => resolve(context.remoteAddr.hostname)).catch(reject)
    );
    return new Response("ok");
  });
  await curl([server.urls[0]]);
  answered.resolve();
  assert.equal(await promise, "127.0.0.1");
});

testEngines("serve() guesses no port or address, and takes one in brackets", async ({ serve }) => {
  const handler = () => new Response();
  for (const listener of [{} as never, { port: 0, hostname: "" }]) {
    await assert.rejects(serve({ listen: [listener] }, handler), /no `port`, or an empty/);
  }
  await using server = await serve({ listen: [{ port: 0, hostname: "[127.0.0.1]" }] }, handler);
  assert.equal(new URL(server.urls[0]).hostname, "127.0.0.1");
});
