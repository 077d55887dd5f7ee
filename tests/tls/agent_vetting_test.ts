// An agent with caCerts has the chain checked, and keeps HTTP/2 and the proxy of its environment.
import assert from "node:assert/strict";
import { UserAgent } from "../../http/mod.ts";
import type { CertifiedKey } from "../../tls/mod.ts";
import { runDeno } from "../support/run.ts";
import { CHAINS } from "./chains.ts";
import { caCerts, identities, listenLocally } from "./support.ts";

function serveBothVersions({ cert, key }: CertifiedKey) {
  // HTTP/2 has no Host header.
  return Deno.serve(
    { hostname: "127.0.0.1", port: 0, cert, key, onListen() {} },
    ({ headers }) => new Response(headers.has("host") ? "HTTP/1.1" : "HTTP/2"),
  );
}

async function get(agent: UserAgent, port: number): Promise<string> {
  await using response = await agent.request("GET", `https://localhost:${port}/`);
  return await response.text();
}

Deno.test("a server that picks HTTP/2 is spoken to in it, if its chain passes", async () => {
  await using server = serveBothVersions(identities.good);
  await using agent = new UserAgent({ caCerts });
  const answers = await Promise.all([1, 2, 3].map(() => get(agent, server.addr.port)));
  assert.deepEqual(answers, ["HTTP/2", "HTTP/2", "HTTP/2"]);

  const wrong = await CHAINS["an intermediate without keyCertSign"]!();
  await using wrongServer = serveBothVersions(wrong.identity);
  await using misled = new UserAgent({ caCerts: wrong.caCerts });
  await assert.rejects(get(misled, wrongServer.addr.port), /keyCertSign/);
});

Deno.test("HTTP/1.1 goes over the connection that was checked", async () => {
  await using listener = listenLocally({});
  await using agent = new UserAgent({ caCerts });
  const answer = get(agent, listener.port);
  await using session = await listener.accept();
  assert.ok(await session.read(new Uint8Array(1_024)));
  await session.write(new TextEncoder().encode("HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nhi"));
  assert.equal(await answer, "hi");
});

Deno.test("a proxy in the environment is not passed by, even if it cannot be read", async () => {
  await using server = serveBothVersions(identities.untrusted);
  using proxy = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  for (const permissions of [[], ["--allow-env"]]) {
    const asked = proxy.accept().then((conn) => conn.close());
    const { stdout, stderr } = await runDeno(["run", "--allow-net", ...permissions, "-"], {
      env: { HTTPS_PROXY: `http://127.0.0.1:${proxy.addr.port}`, NO_PROXY: "", no_proxy: "" },
      stdin: `import { UserAgent } from "${import.meta.resolve("../../http/mod.ts")}";
        await using agent = new UserAgent({ caCerts: ${JSON.stringify(caCerts)} });
        await agent.request("POST", "https://localhost:${server.addr.port}/")
          .catch((error) => console.log(error.message));`,
    });
    assert.match(stdout, /tunnel/, stderr);
    await asked;
  }
});
