import assert from "node:assert/strict";
import { basicCredentials, requireBasicAuth, unauthorized } from "../../http/mod.ts";
import { curl, testEngines } from "./support.ts";

const offer = (text: string) => `Basic ${new TextEncoder().encode(text).toBase64()}`;
const offering = (...offers: string[]) =>
  new Request("http://localhost/", { headers: offers.map((value) => ["authorization", value]) });

Deno.test("basicCredentials() lists every well-formed offer", () => {
  const request = offering(
    offer("zoë:a:b,c"),
    "Bearer abc",
    "Basic !!!",
    offer("no colon"),
    "Basic /zpi",
    offer(":").replace("Basic", "bAsIc "),
  );
  assert.deepEqual(basicCredentials(request), [
    { username: "zoë", password: "a:b,c" },
    { username: "", password: "" },
  ]);
  assert.deepEqual(basicCredentials(request, { proxy: true }), []);
});

Deno.test("requireBasicAuth() lets in the exact password alone", () => {
  const users = { kane: "rosebud", unset: undefined as never };
  const wrong = ["kane:rose", "kane:rosebudrosebud", "kane:", "unset:", "unset:undefined", "x:y"];
  for (const text of [...wrong, "constructor:", "__proto__:", "toString:undefined"]) {
    assert.throws(() => requireBasicAuth(offering(offer(text)), { realm: "r", users }), {
      status: 401,
    });
  }
  const both = offering(offer("x:y"), offer("kane:rosebud"));
  assert.equal(requireBasicAuth(both, { realm: "r", users }), "kane");
  assert.equal(requireBasicAuth(both, { realm: "r", users: new Map([["x", "y"]]) }), "x");
});

testEngines(
  "curl gets in with -u, --proxy-user, a challenge or repeated headers",
  async ({ servePlain }) => {
    await using server = await servePlain((request) => {
      const proxy = request.url.endsWith("/through");
      const user = requireBasicAuth(request, { realm: "Xanadu", users: { "zoë": "pä:ss" }, proxy });
      return new Response(`${user} ${request.url}`);
    });
    const [url] = server.urls;
    assert.match(await curl(["-i", url]), /401 .*www-authenticate: Basic realm="Xanadu"/s);
    assert.equal(await curl(["-u", "zoë:pä:ss", url]), `zoë ${url}/`);
    assert.equal(await curl(["--anyauth", "-u", "zoë:pä:ss", url]), `zoë ${url}/`);
    const repeated = ["a:b", "zoë:pä:ss"].flatMap((
      text,
    ) => ["-H", `Authorization: ${offer(text)}`]);
    assert.equal(await curl([...repeated, url]), `zoë ${url}/`);
    const through = ["--proxy", url, `${url}/through`];
    assert.match(
      await curl(["-i", "-u", "zoë:pä:ss", ...through]),
      /407 .*proxy-authenticate: Basic realm="Xanadu"/s,
    );
    assert.equal(await curl(["--proxy-user", "zoë:pä:ss", ...through]), `zoë ${url}/through`);
  },
);

testEngines("a realm cannot add a header or leave its quotes", async ({ servePlain }) => {
  await using server = await servePlain(() => {
    throw unauthorized('a"\\\r\nSet-Cookie: é☃');
  });
  const lines = (await curl(["-i", server.urls[0]])).split("\r\n");
  assert.deepEqual(lines.filter((line) => /cookie/i.test(line)), [
    'www-authenticate: Basic realm="a\\"\\\\ Set-Cookie: é☃", charset="UTF-8"',
  ]);
});
