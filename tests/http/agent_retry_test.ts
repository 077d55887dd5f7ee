// The agent on networks that fail: repeats, time limits, and errors that say what happened.
import assert from "node:assert/strict";
import axios from "axios";
import ky from "ky";
import pRetry from "p-retry";
import {
  NetworkError,
  type RequestOptions,
  serve,
  StatusError,
  UserAgent,
} from "../../http/mod.ts";
import { sendError } from "../../http/agent/network_error.ts";
import { delay } from "../../internal/delay.ts";
import { TimeoutError } from "../../io/mod.ts";
import { setLogger } from "../../mod.ts";
import { TlsError } from "../../tls/mod.ts";
import { eventually } from "../support/eventually.ts";
import { freePort } from "../support/free_port.ts";
import { OK, RawServer, servePlain, testTransports } from "./support.ts";

const QUICK = { limit: 2, maxDelay: 2 };
const DROP = "drop";
const SILENCE = "";

const reply = (status: number, header = "x: y") => OK.replace("200 OK", `${status} X\r\n${header}`);

/** Gives each request the next answer of `script`, and then successes. */
function scripted(script: string[]): RawServer {
  return new RawServer(async (socket) => {
    const answer = script.shift() ?? OK;
    if (answer === SILENCE) return;
    // On a reused connection, a transport would repeat the request of its own accord.
    if (answer !== DROP) await socket.write(answer.replace("\r\n", "\r\nconnection: close\r\n"));
    socket.close();
  });
}

/** Gives the last status or error, and how many requests the server saw. */
async function outcome(
  agent: UserAgent,
  method: string,
  script: string[],
  options?: RequestOptions,
) {
  await using server = scripted(script);
  const result = await agent.request(method, server.url, options).then(
    async (response) => (await response.text(), response.status),
    (error) => error.code,
  );
  return `${result} after ${server.requests.length}`;
}

testTransports(
  "retry repeats what is safe, up to its limit, and is off by default",
  async (open) => {
    await using plain = open();
    assert.equal(await outcome(plain, "GET", [reply(503)]), "503 after 1");
    await using agent = open({ retry: QUICK });
    for (const first of [DROP, ...[408, 429, 502, 503, 504].map((status) => reply(status))]) {
      assert.equal(await outcome(agent, "GET", [first]), "200 after 2");
    }
    const body = new Blob(["x"]);
    const posts = { ...QUICK, methods: ["post"], statuses: [500] };
    const cases: [string, string[], RequestOptions, string][] = [
      ["GET", [reply(500)], {}, "500 after 1"],
      ["GET", ["nonsense\r\n\r\n"], {}, "EPROTO after 1"],
      ["GET", [DROP, reply(503), reply(502)], {}, "502 after 3"],
      ["GET", [DROP, DROP, DROP], {}, "ECONNRESET after 3"],
      ["GET", [DROP], { retry: 0 }, "ECONNRESET after 1"],
      ["GET", [DROP], { retry: 1 }, "200 after 2"],
      ["PUT", [reply(503)], { body }, "200 after 2"],
      ["PUT", [reply(503)], { body: ["x"], headers: { "content-length": "1" } }, "503 after 1"],
      ["POST", [DROP], { body }, "ECONNRESET after 1"],
      ["PATCH", [reply(503)], { body }, "503 after 1"],
      ["POST", [DROP, reply(500)], { body, retry: posts }, "200 after 3"],
      ["POST", [reply(303, "location: /"), DROP], { body }, "200 after 3"],
    ];
    for (const [method, script, options, expected] of cases) {
      assert.equal(await outcome(agent, method, script, options), expected);
    }
  },
);

testTransports("a POST that never left is repeated", async (open) => {
  await using servers = new AsyncDisposableStack();
  const port = freePort();
  await using agent = open({ retry: { limit: 1, maxDelay: 2 } });
  using _onRepeat = setLogger(({ message }) => {
    if (!message.startsWith("Repeating")) return;
    const address = { hostname: "127.0.0.1", port, onListen() {} };
    servers.use(Deno.serve(address, async (request) => new Response(await request.text())));
  });
  const response = await agent.request("POST", `http://127.0.0.1:${port}`, { body: "once" });
  assert.equal(await response.text(), "once");
  await agent.close();
});

testTransports(
  "Retry-After is honoured, within maxDelay, the timeout and the signal",
  async (open) => {
    await using agent = open({ retry: 3 });
    const after = (value: string) => [reply(429, `retry-after: ${value}`)];
    assert.equal(await outcome(agent, "GET", after("31")), "429 after 1");
    assert.equal(await outcome(agent, "GET", after("20"), { timeout: 15_000 }), "429 after 1");
    const date = (seconds: number) => new Date(seconds * 1000).toUTCString();
    for (const value of ["25", `${date(125)}\r\ndate: ${date(100)}`]) {
      const stop = new AbortController();
      using _onRepeat = setLogger(({ message }) => {
        if (message.startsWith("Repeating")) setTimeout(() => stop.abort({ code: message }));
      });
      const result = await outcome(agent, "GET", after(value), { signal: stop.signal });
      assert.equal(result, "Repeating a request in 25000 ms after 1");
    }
    assert.equal(await outcome(agent, "GET", after("soon"), { retry: QUICK }), "200 after 2");
  },
);

testTransports("idleTimeout ends a silence, and spares what is slow on our side", async (open) => {
  await using agent = open({ idleTimeout: 50 });
  await using stalling = new RawServer((socket) => socket.write(OK.slice(0, -1)));
  await assert.rejects(async () => await (await agent.fetch(stalling.url)).text(), TimeoutError);
  await eventually(() => assert.equal(stalling.open.size, 0));

  const idleTimeout = 400;
  await using echoing = await servePlain(async (request) => new Response(await request.text()));
  async function* slowSource() {
    yield "a";
    await delay(idleTimeout + 100);
    yield "b";
  }
  await using dripping = new RawServer(async (socket) => {
    await socket.write("HTTP/1.1 200 OK\r\ncontent-length: 12\r\n\r\n");
    for (let count = 0; count < 12; count++) await delay(40).then(() => socket.write("x"));
  });
  const read = async (method: string, url: string, options: RequestOptions, pause = 0) => {
    const response = await agent.request(method, url, { idleTimeout, ...options });
    await delay(pause);
    return await response.text();
  };
  const results = await Promise.all([
    outcome(agent, "GET", [SILENCE], { idleTimeout, retry: QUICK }),
    outcome(agent, "POST", [SILENCE], { idleTimeout, retry: QUICK }),
    read("POST", echoing.urls[0], { body: slowSource() }),
    read("POST", echoing.urls[0], { body: "late" }, idleTimeout + 100),
    read("GET", dripping.url, {}),
  ]);
  assert.deepEqual(results, ["200 after 2", "ETIMEDOUT after 1", "ab", "late", "x".repeat(12)]);
});

Deno.test("connectTimeout covers the handshake alone, and even a POST is repeated after it", async () => {
  await using server = new RawServer((socket) => delay(400).then(() => socket.write(OK)));
  await using agent = new UserAgent({ connectTimeout: 300, retry: { limit: 1, maxDelay: 2 } });
  await Promise.all([
    assert.rejects(agent.request("POST", server.url.replace("http", "https")), {
      name: "TimeoutError",
      message: /^Cannot connect to https:.* over 300 ms/,
    }),
    agent.fetch(server.url).then(async (response) => assert.equal(await response.text(), "ok")),
  ]);
  await eventually(() => assert.deepEqual([server.accepted, server.open.size], [3, 1]));
  assert.throws(() => new UserAgent({ connectTimeout: 1, engine: "native" }), /connectTimeout/);
});

testTransports(
  "checkStatus throws with the start of the body, and frees the connection",
  async (open) => {
    await using server = new RawServer((socket, head) => {
      const status = Number(head.slice(5, 8));
      const endless = `HTTP/1.1 500 X\r\nset-cookie: secret\r\n\r\nsecret${"x".repeat(9_000)}`;
      return socket.write(status === 500 ? endless : reply(status, "location: /200"));
    });
    await using agent = open({ checkStatus: true, baseUrl: server.url });
    await assert.rejects(agent.request("GET", "500?secret"), (error: StatusError) => {
      assert.deepEqual([error.status, error.headers.get("set-cookie")], [500, "secret"]);
      assert.equal(error.body, `secret${"x".repeat(4090)}`);
      assert.doesNotMatch(Deno.inspect(error), /secret/);
      return error instanceof StatusError;
    });
    await eventually(() => assert.equal(server.open.size, 0));
    await assert.rejects(agent.request("GET", "404"), { status: 404, body: "ok" });
    const passing = [
      () => agent.request("GET", "404", { checkStatus: false }),
      () => agent.request("GET", "302", { redirect: "manual" }),
      () => agent.fetch("404"),
    ];
    for (const call of passing) assert.equal(await (await call()).text(), "ok");
  },
);

testTransports("a failure has a code, and a cause without a secret", async (open) => {
  await using secure = await serve(
    { listen: [{ port: 0, tls: "self-signed" }] },
    () => new Response(),
  );
  await using broken = scripted([DROP, OK.slice(0, -1)]);
  await using plain = await servePlain(() => new Response());
  await using agent = open();
  const cases = [
    [`http://127.0.0.1:${freePort()}`, "ECONNREFUSED"],
    [broken.url, "ECONNRESET"],
    [broken.url, "ECONNRESET"],
    [secure.urls[0], "untrusted"],
    [plain.urls[0].replace("http", "https"), "handshake"],
  ];
  for (const [url, code] of cases) {
    const call = async () => await (await agent.fetch(`${url}/secret?secret`)).text();
    await assert.rejects(call, (error: NetworkError) => {
      assert.deepEqual([error.name, error.code], ["TypeError", code]);
      assert.ok(error.cause instanceof (code === "untrusted" ? TlsError : Error));
      assert.doesNotMatch(Deno.inspect(error, { depth: 9 }), /secret/);
      return error instanceof NetworkError && error instanceof TypeError;
    });
  }
});

// A real look-up would leave the machine.
Deno.test("a failed look-up is ENOTFOUND, in the words of either transport", () => {
  const reason = "failed to lookup address information: Name or service not known";
  for (const message of [reason, `client error (Connect): dns error: ${reason}`]) {
    const error = sendError(new URL("http://reset.test"), new Error(message), false);
    assert.equal((error as NetworkError).code, "ENOTFOUND");
  }
});

testTransports("ky, p-retry and axios know a failure of agent.fetch", async (open) => {
  await using agent = open();
  const { fetch } = agent;
  const script = [DROP];
  await using server = scripted(script);
  assert.equal(await ky.get(server.url, { fetch, retry: { delay: () => 1 } }).text(), "ok");
  script.push(DROP);
  assert.equal(await (await pRetry(() => fetch(server.url), { minTimeout: 1 })).text(), "ok");
  script.push(DROP, "nonsense\r\n\r\n");
  while (script.length > 0) {
    const call = axios.get(server.url, { adapter: "fetch", env: { fetch } });
    await assert.rejects(call, { code: "ERR_NETWORK" });
  }
});

testTransports("baseUrl resolves a relative URL, and query goes with any method", async (open) => {
  await using server = await servePlain((request) => new Response(request.url));
  const [url] = server.urls;
  await using agent = open({ baseUrl: `${url}/v1` });
  const target = async (path: string, options?: RequestOptions) =>
    (await (await agent.request("POST", path, options)).text()).slice(url.length);
  assert.equal(
    await target("a?x=1", { query: { y: ["é &", 2] }, json: 1 }),
    "/v1/a?x=1&y=%C3%A9+%26&y=2",
  );
  assert.equal(await target("/a"), "/a");
  assert.equal(await target(`${url}/b`, { query: { x: undefined } }), "/b");
  const elsewhere = `127.0.0.1:${freePort()}`;
  for (const path of [`//${elsewhere}`, `\\\\${elsewhere}`, ` /\t/${elsewhere}`]) {
    await assert.rejects(target(path), /must stay at the origin/);
  }
  assert.throws(() => open({ baseUrl: `${url}?key=1` }), /query would be lost/);
});

Deno.test("the agent refuses an option that it would ignore", async () => {
  const agentOptions: [object, RegExp][] = [
    [{ baseURL: "http://localhost" }, /Did you mean "baseUrl"/],
    [{ ca: "x" }, /Use "caCerts"/],
    [{ retry: { statusCodes: [500] } }, /Use "statuses"/],
    [{ retry: -1 }, /whole number/],
    [{ retry: { methods: "POST" } }, /list of names/],
    [{ engine: "curl" }, /engine must be/],
  ];
  for (const [options, message] of agentOptions) {
    assert.throws(() => new UserAgent(options), message);
  }
  await using server = new RawServer();
  await using agent = new UserAgent({ unrelated: 1 } as object);
  for (const options of [{ timeOut: 1 }, { searchParams: { id: 1 } }, { throwHttpErrors: true }]) {
    await assert.rejects(agent.request("DELETE", server.url, options as object), /option/);
  }
  assert.equal(server.accepted, 0);
});
