// The node engine: what it adds for a server that faces the internet.
import assert from "node:assert/strict";
import { type Handler, serve, type ServeOptions, UserAgent } from "../../http/mod.ts";
import { connect, createAuthority } from "../../tls/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { eventually } from "../support/eventually.ts";
import { curl, RawSocket, stalledStream } from "./support.ts";

const GET = "GET / HTTP/1.1\r\nHost: h\r\n\r\n";
const POST = "POST / HTTP/1.1\r\nHost: h\r\nContent-Length: 9\r\n\r\nhalf";
const hello = () => new Response("hello");

function start(options: Partial<ServeOptions>, handler: Handler = hello) {
  return serve({ listen: [{ port: 0 }], engine: "node", gracePeriod: 0, ...options }, handler);
}

/** Gives all that the server says to `text`, until it closes the connection. */
async function converse(url: string, text: string): Promise<string> {
  using socket = await RawSocket.connect(url, text);
  return await socket.readToEnd();
}

const statuses = (text: string) => text.match(/(?<=HTTP\/1\.1 )\d+/g)?.join() ?? "";

Deno.test("headersTimeout answers 408 to a silent or dripping client, and covers the handshake", async () => {
  const listen = [{ port: 0 }, { port: 0, tls: "self-signed" }] as const;
  await using server = await serve({ listen, headersTimeout: 300 }, hello);
  const [plain, secure] = server.urls;
  using dripping = await RawSocket.connect(plain, `${GET}GET / HTTP/1.1\r\nX: `);
  const drip = setInterval(() => dripping.write("x").catch(() => {}), 20);
  const port = Number(new URL(secure!).port);
  await using session = await connect({ port, caCerts: [server.certificate] });
  const answers = await Promise.all([
    dripping.readToEnd().finally(() => clearInterval(drip)),
    converse(plain, ""),
    converse(secure!, ""),
    converse(secure!, "\x16\x03"),
    new Response(session.readable).text(),
  ]);
  assert.deepEqual(answers.map(statuses), ["200,408", "408", "", "", "408"]);
});

Deno.test("idleTimeout ends a client's silence, and never a handler's", async () => {
  const proceed = Promise.withResolvers<void>();
  const aborted: string[] = [];
  await using server = await start({ idleTimeout: 300 }, async (request, { signal }) => {
    const { pathname } = new URL(request.url);
    signal.addEventListener("abort", () => aborted.push(pathname));
    if (pathname === "/large") return new Response(new Uint8Array(3e7));
    if (pathname === "/slow") await proceed.promise;
    return new Response(
      pathname === "/events" ? stalledStream() : await request.text().catch(String),
    );
  });
  const [url] = server.urls;
  const open = (path: string) => RawSocket.connect(url, GET.replace("/", path));
  using slow = await open("/slow");
  using _events = await open("/events");
  using _unread = await open("/large");
  const answers = await Promise.all([converse(url, GET), converse(url, POST)]);
  assert.deepEqual(answers.map(statuses), ["200", "408"]);
  await eventually(() => assert.deepEqual(aborted.toSorted(), ["/", "/large"]));
  proceed.resolve();
  assert.equal(statuses((await slow.readHead())!), "200");
});

Deno.test("maxConnections counts handshakes and all listeners, and frees a place at a close", async () => {
  const listen = [{ port: 0, tls: "self-signed" }, { port: 0 }] as const;
  await using server = await serve({ listen, maxConnections: 2 }, hello);
  const [secure, plain] = server.urls;
  using shaking = await RawSocket.connect(secure);
  using served = await RawSocket.connect(plain!, GET);
  await served.readUntil(/hello/);
  await eventually(() => assert.rejects(curl([plain!])));
  shaking.close();
  await eventually(async () => assert.equal(await curl([plain!]), "hello"));
});

Deno.test("1,000 silent or dripping clients hold up nobody, and their descriptors return", {
  ignore: Deno.build.os !== "linux",
}, async () => {
  const descriptors = () => [...Deno.readDirSync("/proc/self/fd")].length;
  const listen = [{ port: 0 }, { port: 0, tls: "self-signed" }] as const;
  await using server = await serve({ listen, headersTimeout: 1_000 }, hello);
  await curl([server.urls[0]]);
  const before = descriptors();
  using clients = new DisposableStack();
  for (let index = 0; index < 1_000; index++) {
    const url = server.urls[Number(index % 10 === 0)]!;
    clients.use(await RawSocket.connect(url, index % 2 ? "GET / HT" : ""));
  }
  assert.equal(await curl([server.urls[0]]), "hello");
  await eventually(() => assert.ok(descriptors() <= before + 1_000));
});

Deno.test("a request that is too large or malformed is refused, and the connection closed", async () => {
  await using server = await start(
    { maxHeaderSize: 1_000 },
    async (request) => new Response(await request.text().catch(String)),
  );
  const adding = (header: string) => POST.replace("Host", `${header}\r\nHost`);
  const cases = [
    [adding(`X: ${"x".repeat(200_000)}`), "431"],
    [GET.replace("/", `/${"x".repeat(1_000)}`), "431"],
    [adding("Transfer-Encoding: chunked"), "400"],
    [adding("Content-Length: 4"), "400"],
    [adding("Host: other"), "400"],
    ["POST / HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\n\r\nxyz\r\n", "400"],
    ["GET / HTTP/1.1\r\n\r\n", "400"],
    ["nonsense\r\n\r\n", "400"],
    [GET.replace("GET", "TRACE"), "501"],
  ] as const;
  for (const [request, status] of cases) {
    assert.equal(statuses(await converse(server.urls[0], request)), status, request.slice(0, 70));
  }
});

Deno.test("reasonPhrases sends a response's statusText", async () => {
  const handler: Handler = ({ url }) =>
    new Response("x", { status: 404, statusText: url.endsWith("/own") ? "No Such Book" : "" });
  await using server = await serve({ listen: [{ port: 0 }], reasonPhrases: true }, handler);
  await using usual = await start({}, handler);
  for (const option of ["-i", "-I"]) {
    assert.match(await curl([option, `${server.urls[0]}/own`]), /^HTTP\/1.1 404 No Such Book\r/);
  }
  for (const url of [server.urls[0], `${usual.urls[0]}/own`]) {
    assert.match(await curl(["-i", url]), /^HTTP\/1.1 404 Not Found\r/);
  }
});

Deno.test("a stream that belies its Content-Length ends the connection", async () => {
  using log = captureLog();
  await using server = await start(
    {},
    ({ url }) =>
      new Response(new Blob(["12345"]).stream(), { headers: { "content-length": url.slice(-1) } }),
  );
  for (const length of [2, 9]) {
    const answer = await converse(server.urls[0], GET.replace("/", `/${length}`));
    assert.doesNotMatch(answer, length === 2 ? /123/ : /12345./s);
  }
  assert.equal(log.errors.length, 2);
});

Deno.test("requireClientCert admits those with a certificate, and the context tells who", async () => {
  const authority = await createAuthority();
  const caCerts = [authority.cert];
  const own = await authority.issue({ hostnames: ["127.0.0.1"] });
  const listen = ([true, "optional"] as const)
    .map((requireClientCert) => ({ port: 0, tls: { ...own, caCerts, requireClientCert } }));
  await using server = await serve(
    { listen },
    (_, { peerCertificate }) => new Response(peerCertificate?.hostnames.join() ?? "nobody"),
  );
  const callers = async (issuer?: typeof authority) => {
    const pair = await issuer?.issue({ hostnames: ["till"] });
    const bytes = pair && { cert: new TextEncoder().encode(pair.cert), key: pair.key };
    await using agent = new UserAgent({ caCerts, ...bytes });
    const call = async (url: string) => await (await agent.fetch(url)).text();
    return await Promise.all(server.urls.map((url) => call(url).catch(() => "refused")));
  };
  assert.deepEqual(await callers(authority), ["till", "till"]);
  assert.deepEqual(await callers(), ["refused", "nobody"]);
  assert.deepEqual(await callers(await createAuthority()), ["refused", "refused"]);
});

Deno.test("certificates are picked by name, and renewed without dropping a connection", async () => {
  const authority = await createAuthority();
  const issue = (name: string) => authority.issue({ hostnames: [name] });
  const [a, b, c] = await Promise.all([issue("a.test"), issue("b.test"), issue("c.test")]);
  const listen = [{ port: 0, tls: { certificates: [a, b] } }];
  await using server = await serve({ listen }, hello);
  const port = Number(new URL(server.urls[0]).port);
  const dial = (serverName: string) => connect({ port, serverName, caCerts: [authority.cert] });
  await using early = await dial("b.test");
  assert.throws(() => server.setCertificate({ cert: c.cert, key: a.key }), TypeError);
  assert.throws(() => server.setCertificate(c, { port: 1 }), /no such TLS listener/);
  await (await dial("a.test")).close();
  server.setCertificate(c, { port });
  assert.equal(server.certificate, c.cert);
  await (await dial("c.test")).close();
  await assert.rejects(dial("a.test"), { reason: "hostname" });
  await early.write(new TextEncoder().encode("GET / HTTP/1.0\r\n\r\n"));
  assert.match(await new Response(early.readable).text(), /hello$/);

  await using native = await serve({ listen: [{ port: 0, tls: a }] }, hello);
  assert.throws(() => native.setCertificate(c), /pass engine: "node"/);
});

Deno.test("serve() refuses an option that it would ignore", async () => {
  const cases: [object, RegExp][] = [
    [{ engine: "native", maxConnections: 1 }, /cannot honour maxConnections/],
    [{ headerTimeout: 1 }, /Did you mean "headersTimeout"/],
    [{ idleTimeout: 0 }, /above 0/],
    [{ requireClientCert: true }, /belongs in a listener's `tls`/],
    [{ listen: [{ port: 0, cert: "x", key: "x" }] }, /Use "tls"/],
    [
      { listen: [{ port: 0, tls: { cert: "x", key: "x", requestCert: true } }] },
      /requireClientCert/,
    ],
  ];
  for (const [options, message] of cases) {
    await assert.rejects(serve({ listen: [{ port: 0 }], ...options }, hello), message);
  }
});

Deno.test("an upgrade to a WebSocket fails with an error that names the engine", async () => {
  using log = captureLog();
  await using server = await start({}, (request) => Deno.upgradeWebSocket(request).response);
  const upgrade = "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Key: a2V5\r\nHost";
  using socket = await RawSocket.connect(server.urls[0], GET.replace("Host", upgrade));
  assert.equal(statuses((await socket.readHead())!), "500");
  assert.match(String(log.errors[0]!.error), /node engine has no WebSockets/);
});
