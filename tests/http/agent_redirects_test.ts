// The transports' contract, part three: redirects and cookies.
import assert from "node:assert/strict";
import { CookieJar } from "npm:tough-cookie@^6.1.1";
import { type Echo, echo, OK, RawServer, servePlain, testTransports } from "./support.ts";

/** Redirects `/302?to=…`, sets each `cookie` parameter, and echoes anything else. */
async function redirecting(request: Request): Promise<Response> {
  const { pathname, searchParams } = new URL(request.url);
  const status = Number(pathname.slice(1));
  if (!status) return await echo(request);
  await request.bytes().catch(() => {});
  const headers = searchParams.getAll("cookie").map((cookie) => ["set-cookie", cookie]);
  headers.push(["location", searchParams.get("to") ?? "/end"]);
  return new Response("moved", { status, headers });
}

const via = (status: number, to: string) => `/${status}?to=${encodeURIComponent(to)}`;

testTransports(
  "a redirect keeps or drops the method and body as the standard says",
  async (open) => {
    await using server = await servePlain(redirecting);
    await using agent = open();
    const follow = async (method: string, status: number) => {
      const response = await agent.request(method, `${server.urls[0]}/${status}`, { json: 1 });
      assert.deepEqual([response.url, response.redirected], [`${server.urls[0]}/end`, true]);
      const { method: arrived, body, headers }: Echo = await response.json();
      return [arrived, body, headers["content-type"]].join(" ").trim();
    };
    for (const status of [301, 302, 303]) assert.equal(await follow("POST", status), "GET");
    for (const status of [307, 308]) {
      assert.equal(
        await follow("POST", status),
        "POST 1 application/json",
      );
    }
    assert.equal(await follow("PUT", 302), "PUT 1 application/json");
    assert.equal(await follow("PATCH", 303), "GET");
    assert.equal(await follow("PATCH", 307), "PATCH 1 application/json");
    await assert.rejects(follow("PATCH", 302), /only a 307 or 308/);

    const streamed = (status: number) =>
      agent.request("POST", `${server.urls[0]}/${status}`, { body: ["x"] });
    await assert.rejects(streamed(307), /cannot be sent again/);
    assert.equal((await (await streamed(303)).json()).method, "GET");
    const request = new Request(`${server.urls[0]}/307`, { method: "POST", body: "again" });
    assert.equal((await (await agent.fetch(request)).json()).body, "again");
  },
);

testTransports("redirects end at maxRedirects, at another scheme, or where asked", async (open) => {
  await using server = await servePlain(redirecting);
  const [url] = server.urls;
  await using agent = open({ maxRedirects: 2 });
  assert.equal((await (await agent.fetch(url + via(302, "/301"))).json()).path, "/end");
  await assert.rejects(agent.fetch(url + via(302, via(302, "/301"))), /more than 2 redirects/);
  await assert.rejects(agent.fetch(url + via(302, import.meta.url)), /not an absolute http/);
  await assert.rejects(agent.fetch(`${url}/302`, { redirect: "error" }), /redirect is "error"/);
  const manual = await agent.fetch(`${url}/302`, { redirect: "manual" });
  assert.deepEqual([manual.status, manual.redirected, await manual.text()], [302, false, "moved"]);
});

testTransports(
  "a redirect may have raw UTF-8 in its Location, and a body without end",
  async (open) => {
    const endless = "HTTP/1.1 302 Found\r\nlocation: /é\r\ntransfer-encoding: chunked\r\n\r\n";
    await using server = new RawServer((socket, head) =>
      socket.write(head.startsWith("GET / ") ? endless : OK)
    );
    await using agent = open();
    const response = await agent.fetch(server.url);
    assert.deepEqual([response.url, await response.text()], [`${server.url}/%C3%A9`, "ok"]);
  },
);

testTransports(
  "credentials are dropped for good when a redirect leaves the origin",
  async (open) => {
    await using home = await servePlain(redirecting);
    await using away = await servePlain(redirecting);
    await using agent = open({
      headers: { "x-api-key": "k", "x-plain": "p" },
      sensitiveHeaders: ["X-API-Key"],
    });
    const arriving = async (to: string) => {
      const response = await agent.request("GET", home.urls[0] + via(302, to), {
        auth: { username: "u", password: "p" },
        headers: { cookie: "c=1", "proxy-authorization": "x" },
      });
      return Object.keys((await response.json()).headers).filter((name) =>
        /auth|cookie|^x-/.test(name)
      );
    };
    assert.deepEqual(await arriving("/end"), [
      "authorization",
      "cookie",
      "proxy-authorization",
      "x-api-key",
      "x-plain",
    ]);
    assert.deepEqual(await arriving(away.urls[0]), ["x-plain"]);
    assert.deepEqual(await arriving(away.urls[0] + via(302, home.urls[0])), ["x-plain"]);
  },
);

testTransports("cookies set on the way are kept, by an agent that was asked to", async (open) => {
  await using server = await servePlain(redirecting);
  const [url] = server.urls;
  const cookies = ["a=1", "b=2; Path=/other", "c=3; Domain=other.test", "d=4; Max-Age=0", "junk"];
  const login = `${url}/302?${new URLSearchParams(cookies.map((cookie) => ["cookie", cookie]))}`;
  const sent = async (response: Promise<Response>) =>
    (await (await response).json()).headers.cookie;
  const jar = new CookieJar();
  for (const cookies of [true, jar]) {
    await using agent = open({ cookies });
    assert.equal(await sent(agent.fetch(login)), "a=1");
    assert.equal(
      await sent(agent.fetch(`${url}/other`, { headers: { cookie: "z=0" } })),
      "z=0; b=2; a=1",
    );
    assert.equal(await sent(agent.fetch(url, { credentials: "omit" })), undefined);
    assert.equal(await sent(agent.fetch(url.replace("127.0.0.1", "localhost"))), undefined);
  }
  assert.equal(await jar.getCookieString(url), "a=1");
  await using forgetful = open();
  assert.equal(await sent(forgetful.fetch(login)), undefined);
});

testTransports("no site can set a cookie for a whole top-level domain", async (open) => {
  const cookies = "set-cookie: wide=1; Domain=test\r\nset-cookie: own=1; Domain=shop.test\r\n";
  await using proxy = new RawServer((socket) =>
    socket.write(`HTTP/1.1 204 No Content\r\n${cookies}\r\n`)
  );
  await using agent = open({ cookies: true, proxy: proxy.url });
  for (const host of ["a.shop", "b.shop", "bank"]) await agent.fetch(`http://${host}.test/`);
  assert.deepEqual(proxy.requests.map((head) => /^cookie: (.*)/im.exec(head)?.[1]), [
    undefined,
    "own=1",
    undefined,
  ]);
});
