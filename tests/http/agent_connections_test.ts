// The transports' contract, part two: connections, as the server counts them.
import assert from "node:assert/strict";
import { type RequestOptions, serve, type UserAgent } from "../../http/mod.ts";
import { TimeoutError } from "../../io/mod.ts";
import { createAuthority, listen } from "../../tls/mod.ts";
import { eventually } from "../support/eventually.ts";
import { freePort } from "../support/free_port.ts";
import { run } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import { barrier, OK, RawServer, RawSocket, stalledStream, testTransports } from "./support.ts";

const STALLED = "HTTP/1.1 200 OK\r\ncontent-length: 99\r\n\r\nstart";

const get = async (agent: UserAgent, url: string) => await (await agent.fetch(url)).text();
const burst = (agent: UserAgent, url: string, count: number) =>
  Promise.all(Array.from({ length: count }, () => get(agent, url)));
const openAre = (servers: RawServer[], counts: number[]) =>
  eventually(() => assert.deepEqual(servers.map(({ open }) => open.size), counts));

/** Holds each request for `/N` until N have come, so that each needs a connection of its own. */
function burstServer(): RawServer {
  const barriers: (() => Promise<void>)[] = [];
  return new RawServer(async (socket, head) => {
    const count = Number(/ \/(\d*)/.exec(head)![1]);
    await (barriers[count] ??= barrier(count))();
    await socket.write(OK);
  });
}

/** Never answers `/silent`, and never ends the body of `/stalled`. */
function stallingServer(): RawServer {
  return new RawServer((socket, head) =>
    head.includes("/silent") || socket.write(head.includes("/stalled") ? STALLED : OK)
  );
}

testTransports("one connection serves one request after another", async (open) => {
  await using server = new RawServer((socket, head) => {
    if (head.startsWith("HEAD")) return socket.write(OK.slice(0, -2));
    return socket.write(
      head.includes("/moved") ? OK.replace("200 OK", "302 Found\r\nlocation: /") : OK,
    );
  });
  await using agent = open();
  for (let round = 0; round < 5; round++) {
    await get(agent, server.url);
    await get(agent, `${server.url}/moved`);
    await agent.request("HEAD", server.url);
    await (await agent.request("POST", server.url, { body: "x" })).blob();
  }
  assert.deepEqual([server.requests.length, server.accepted], [25, 1]);
});

testTransports(
  "the caps limit idle connections, not requests, 4 and 20 by default",
  async (open) => {
    await using stack = new AsyncDisposableStack();
    const servers = Array.from({ length: 6 }, () => stack.use(burstServer()));
    await using agent = open();
    for (const { url } of servers) await burst(agent, `${url}/7`, 7);
    await openAre(servers, [0, 4, 4, 4, 4, 4]);
    await Promise.all(servers.map(({ url }) => burst(agent, `${url}/7`, 7)));
    await eventually(() => {
      const counts = servers.map(({ open }) => open.size);
      const total = counts.reduce((sum, count) => sum + count);
      assert.ok(total > 0 && total <= 20 && Math.max(...counts) <= 4, counts.join());
    });
    await agent.close();
    await openAre(servers, [0, 0, 0, 0, 0, 0]);
  },
);

testTransports("the longest unused connections are closed first", async (open) => {
  await using stack = new AsyncDisposableStack();
  const servers = Array.from({ length: 4 }, () => stack.use(new RawServer()));
  await using agent = open({ maxIdle: 3 });
  for (const index of [0, 1, 2, 0, 3]) await get(agent, servers[index]!.url);
  await openAre(servers, [1, 0, 1, 1]);
  await get(agent, servers[1]!.url);
  await openAre(servers, [1, 1, 0, 1]);
  assert.deepEqual(servers.map(({ accepted }) => accepted), [1, 2, 1, 1]);
});

testTransports("busy hosts keep their connections while there is room", async (open) => {
  await using first = new RawServer();
  await using second = new RawServer();
  await using agent = open({ maxIdle: 16, maxIdlePerHost: 16 });
  await Promise.all([first, first, second, second].map(async ({ url }) => {
    for (let count = 0; count < 100; count++) await get(agent, url);
  }));
  assert.ok(first.accepted + second.accepted <= 16);
});

testTransports("maxIdle bounds one host too, and may be 0", async (open) => {
  for (const maxIdle of [2, 0]) {
    await using server = burstServer();
    await using agent = open({ maxIdle });
    await burst(agent, `${server.url}/5`, 5);
    await openAre([server], [maxIdle]);
  }
});

testTransports("closing a host's idle connections spares a response being read", async (open) => {
  const sockets: RawSocket[] = [];
  await using busy = new RawServer((socket, head) =>
    head.includes("/slow")
      ? sockets.push(socket) && socket.write(OK.slice(0, -1))
      : socket.write(OK)
  );
  await using other = new RawServer();
  await using agent = open({ maxIdle: 1 });
  await using slow = await agent.fetch(`${busy.url}/slow`);
  await get(agent, busy.url);
  await get(agent, other.url);
  await openAre([busy, other], [1, 1]);
  await sockets[0]!.write("k");
  assert.equal(await slow.text(), "ok");
});

testTransports("disposing of a response frees its connection, read or not", async (open) => {
  await using server = stallingServer();
  await using agent = open();
  const url = `${server.url}/stalled`;
  await (await agent.fetch(url)).close();
  await (await agent.fetch(url)).body!.cancel();
  const [whole, streamed] = [await agent.fetch(url), await agent.fetch(url)];
  const reading = [whole.text(), streamed.body!.pipeTo(new WritableStream())]
    .map((read) => assert.rejects(read, Deno.errors.BadResource));
  await Promise.all([whole.close(), streamed.close(), ...reading]);
  await openAre([server], [0]);
});

testTransports(
  "disposing of the agent aborts what is in flight and closes every socket",
  async (open) => {
    await using server = stallingServer();
    const agent = open();
    let cancelled = false;
    const unread = await agent.fetch(`${server.url}/stalled`);
    const pending = [
      (await agent.fetch(`${server.url}/stalled`)).text(),
      agent.fetch(`${server.url}/silent`),
      agent.fetch(`${server.url}/silent`, {
        method: "POST",
        body: stalledStream("x", () => cancelled = true),
      }),
    ].map((work) => assert.rejects(work, { name: "BadResource", message: /UserAgent is closed/ }));
    await eventually(() => assert.equal(server.requests.length, 4));
    await get(agent, server.url);
    await openAre([server], [5]);
    pending.push(assert.rejects(agent.fetch(server.url), Deno.errors.BadResource));
    await agent.close();
    await Promise.all([...pending, assert.rejects(unread.text(), Deno.errors.BadResource)]);
    await openAre([server], [0]);
    assert.ok(cancelled);
  },
);

testTransports(
  "a POST or PATCH whose connection dies is seen once; a GET is tried again",
  async (open) => {
    await using server = new RawServer((socket, head) =>
      head.includes("/die") ? socket.close() : socket.write(OK)
    );
    await using agent = open();
    const timesSeen = async (method: string, options?: RequestOptions) => {
      await get(agent, server.url);
      server.requests.length = 0;
      await assert.rejects(agent.request(method, `${server.url}/die`, options), TypeError);
      return server.requests.length;
    };
    const bodies = [{}, { body: "" }, { body: "x" }, { body: Uint8Array.of(1) }, { json: 1 }, {
      form: { a: 1 },
    }];
    for (const method of ["POST", "PATCH"]) {
      for (const options of bodies) assert.equal(await timesSeen(method, options), 1);
    }
    assert.equal(await timesSeen("GET"), 2);
  },
);

testTransports("timeout covers the headers and the body, and a signal adds to it", async (open) => {
  await using server = stallingServer();
  await using agent = open({ timeout: 30 });
  const [silent, stalled] = [`${server.url}/silent`, `${server.url}/stalled`];
  const stop = new AbortController();
  const { signal } = stop;
  await assert.rejects(agent.fetch(silent, { signal }), TimeoutError);
  await assert.rejects(
    async () => await (await agent.request("GET", stalled, { timeout: 200 })).text(),
    TimeoutError,
  );

  const patient = { signal, timeout: Infinity };
  const pending = [
    (await agent.request("GET", stalled, patient)).text(),
    agent.request("GET", silent, patient),
  ];
  stop.abort(new Error("enough"));
  pending.push(agent.request("GET", server.url, patient));
  await Promise.all(
    pending.map((work) => assert.rejects(work, (error) => error === signal.reason)),
  );
  await openAre([server], [0]);
});

testTransports("a timeout closes a connection whose handshake never ends", async (open) => {
  await using server = new RawServer(() => {});
  await using agent = open({ timeout: 100 });
  await assert.rejects(agent.fetch(server.url.replace("http", "https")), TimeoutError);
  await openAre([server], [0]);
});

testTransports(
  "an answer that comes before the upload's end is given, and ends the upload",
  async (open) => {
    await using server = new RawServer((socket) => socket.write(OK.replace("200", "413")));
    await using agent = open();
    let cancelled = false;
    const body = stalledStream("x", () => cancelled = true);
    const response = await agent.request("POST", server.url, { body });
    assert.deepEqual([response.status, await response.text()], [413, "ok"]);
    await eventually(() => assert.ok(cancelled));
    await openAre([server], [0]);
  },
);

testTransports(
  "each agent verifies certificates as it was told, whatever others do",
  async (open) => {
    const authority = await createAuthority();
    const pairs = await Promise.all(
      ["127.0.0.1", "other.test"].map((name) => authority.issue({ hostnames: [name] })),
    );
    await using server = await serve(
      { listen: pairs.map((tls) => ({ port: 0, tls })) },
      () => new Response("ok"),
    );
    await using agents = new AsyncDisposableStack();
    const outcomes = async (verify: "full" | "chain" | "none", caCerts: string[]) => {
      const agent = agents.use(open({ verify, caCerts }));
      const refusal = (error: Error) =>
        /^Cannot send.*cert/i.test(error.message) ? "refused" : error;
      return (await Promise.all(server.urls.map((url) => get(agent, url).catch(refusal)))).join();
    };
    assert.equal(await outcomes("none", []), "ok,ok");
    assert.equal(await outcomes("chain", [authority.cert]), "ok,ok");
    assert.equal(await outcomes("chain", []), "refused,refused");
    assert.equal(await outcomes("full", [authority.cert]), "ok,refused");
    assert.equal(await outcomes("full", []), "refused,refused");
  },
);

testTransports("cert and key are shown to a server that asks", async (open) => {
  const authority = await createAuthority();
  const caCerts = [authority.cert];
  const own = await authority.issue({ hostnames: ["127.0.0.1"] });
  await using listener = await listen({
    hostname: "127.0.0.1",
    port: 0,
    ...own,
    caCerts,
    requireClientCert: true,
  });
  const serving = (async () => {
    for await (await using session of listener) {
      await session.read(new Uint8Array(4096));
      await session.write(new TextEncoder().encode(OK));
      return;
    }
  })();
  const url = `https://127.0.0.1:${listener.addr.port}`;
  await using anonymous = open({ caCerts });
  await assert.rejects(anonymous.fetch(url), TypeError);
  await using agent = open({ caCerts, ...await authority.issue({ hostnames: ["client"] }) });
  assert.equal(await get(agent, url), "ok");
  await serving;
});

testTransports(
  "a proxy gets plain requests, tunnels TLS, and alone sees its password",
  async (open) => {
    await using server = await serve({ listen: [{ port: 0, tls: "self-signed" }] }, (request) => {
      return new Response(`${request.url} ${request.headers.get("proxy-authorization")}`);
    });
    await using proxy = new RawServer(async (client, head) => {
      if (!head.includes(btoa("me:p@ss"))) return await client.write(OK.replace("200", "407"));
      if (!head.startsWith("CONNECT")) return await client.write(OK);
      using origin = await RawSocket.connect(server.urls[0]);
      await client.write("HTTP/1.1 200 OK\r\n\r\n");
      const relay = async (from: RawSocket, to: RawSocket) => {
        const buffer = new Uint8Array(65_536);
        for (let size; (size = await from.conn.read(buffer)) !== null;) {
          await to.write(buffer.subarray(0, size));
        }
      };
      await Promise.race([relay(client, origin), relay(origin, client)]);
      client.close();
    });
    const caCerts = [server.certificate];
    await using agent = open({ caCerts, proxy: proxy.url.replace("//", "//me:p%40ss@") });
    assert.equal(await get(agent, "http://привет.test/a?b"), "ok");
    assert.match(
      proxy.requests[0]!,
      /^GET http:\/\/xn--b1agh1afp.test\/a\?b .*host: xn--b1agh1afp.test\r/is,
    );
    assert.equal(await get(agent, server.urls[0]), `${server.urls[0]}/ null`);
    assert.ok(proxy.requests[1]!.startsWith(`CONNECT ${new URL(server.urls[0]).host} `));
    await using stranger = open({ caCerts, proxy: proxy.url });
    await assert.rejects(stranger.fetch(server.urls[0]), /proxy|tunnel/);
  },
);

testTransports("a proxy may itself be reached over TLS", async (open) => {
  await using proxy = await serve(
    { listen: [{ port: 0, tls: "self-signed" }] },
    (request) => new Response(request.url),
  );
  await using agent = open({ caCerts: [proxy.certificate], proxy: proxy.urls[0] });
  assert.equal(await get(agent, "http://origin.test/a"), "http://origin.test/a");
});

testTransports("a certificate from a look-alike authority is refused", async (open) => {
  using folder = tempDir();
  const openssl = async (args: string) => {
    const { code, stderr } = await run("openssl", args.split(" "), { cwd: folder.path });
    assert.equal(code, 0, stderr);
  };
  const newKey = "-nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256";
  for (const name of ["real", "false"]) {
    await openssl(`req -x509 ${newKey} -subj /CN=Root -keyout ${name}.key -out ${name}.pem`);
  }
  // Version 1, for which the runtime's node:https compares the issuer's name and no signature.
  await openssl(`req ${newKey} -subj /CN=localhost -keyout leaf.key -out leaf.csr`);
  await openssl(
    "x509 -req -in leaf.csr -CA false.pem -CAkey false.key -set_serial 1 -out leaf.pem",
  );
  const port = freePort();
  await using _server = new Deno.Command("openssl", {
    args: `s_server -www -cert leaf.pem -key leaf.key -accept 127.0.0.1:${port}`.split(" "),
    cwd: folder.path,
    stdout: "null",
    stderr: "null",
  }).spawn();
  const caCerts = [await Deno.readTextFile(`${folder.path}/real.pem`)];
  await using agent = open({ caCerts });
  await eventually(async () => (await RawSocket.connect(`http://127.0.0.1:${port}`)).close());
  await assert.rejects(agent.fetch(`https://localhost:${port}`), /cert/i);
});
