// What only a process of its own can show: memory, permissions, and that it exits.
import assert from "node:assert/strict";
import { measureTransfer } from "../../bench/http/measure_transfer.ts";
import { serve } from "../../http/mod.ts";
import { createSelfSigned } from "../../tls/mod.ts";
import { runDeno } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import { OK, RawServer } from "./support.ts";

const MODULE = import.meta.resolve("../../http/mod.ts");

for (const direction of ["upload", "download"]) {
  // How soon the collector runs depends on the load, so the benchmark holds the closer bound.
  Deno.test(`a 1 GB ${direction} is never held in memory on either side`, async () => {
    const { server, agent } = await measureTransfer(direction, "fetch");
    assert.ok(server < 250 && agent < 250, `server ${server} MB, agent ${agent} MB`);
  });

  // The runtime's node:http leaves more buffers lying until the next collection.
  Deno.test(`a large ${direction} through node:http is never held in memory`, async () => {
    const { agent } = await measureTransfer(direction, "node", 4e8);
    assert.ok(agent < 350, `${agent} MB`);
  });
}

Deno.test("all of the module runs on --allow-net, and then lets the process exit", async () => {
  const program = `
    import { readForm, serve, UserAgent } from "${MODULE}";
    const listen = [{ port: 0, tls: "self-signed" }];
    await using limited = await serve({ listen, maxConnections: 9 }, () => new Response("node"));
    console.log(await (await new UserAgent({ verify: "none" }).fetch(limited.urls[0])).text());
    await using server = await serve({ listen }, async (request) =>
      new Response(await readForm(request, { onFile() {} }), { headers: { "set-cookie": "a=1" } })
    );
    for (const verify of ["full", "chain", "none"]) {
      // Never disposed of: even so, an idle agent must not keep the process alive.
      const agent = new UserAgent({ verify, caCerts: [server.certificate], cookies: true });
      const form = { verify, file: new File(["x"], "x") };
      console.log(await (await agent.request("POST", server.urls[0], { form })).text());
    }`;
  const args = ["run", "--no-prompt", "--allow-net=127.0.0.1", "-"];
  assert.deepEqual(await runDeno(args, { stdin: program }), {
    code: 0,
    stdout: "node\nverify=full\nverify=chain\nverify=none\n",
    stderr: "",
  });
});

Deno.test("caCerts adds to the runtime's roots, on both transports", async () => {
  using folder = tempDir();
  const named = (commonName: string) => createSelfSigned({ commonName, hostnames: ["127.0.0.1"] });
  const pairs = [await named("Runtime"), await named("Own")] as const;
  await Deno.writeTextFile(`${folder.path}/root.pem`, pairs[0].cert);
  const listen = pairs.map((tls) => ({ port: 0, tls }));
  await using server = await serve({ listen }, () => new Response("ok"));
  const program = `
    import { UserAgent } from "${MODULE}";
    const [caCerts, urls] = ${JSON.stringify([[pairs[1].cert], server.urls])};
    for (const reasonPhrases of [false, true]) {
      await using agent = new UserAgent({ caCerts, reasonPhrases });
      for (const url of urls) console.log(await (await agent.fetch(url)).text());
    }`;
  const args = ["run", "--allow-net=127.0.0.1", `--cert=${folder.path}/root.pem`, "-"];
  const { stdout, stderr } = await runDeno(args, { stdin: program });
  assert.equal(stdout + stderr, "ok\n".repeat(4));
});

Deno.test("a timeout still ends a stalled body after a garbage collection", async () => {
  await using server = new RawServer((socket, head) => {
    const status = head.includes("/moved") ? "302 Found\r\nlocation: /" : "200 OK";
    return socket.write(`HTTP/1.1 ${status}\r\ncontent-length: 9\r\n\r\nhalf`);
  });
  const program = `
    import { UserAgent } from "${MODULE}";
    await using agent = new UserAgent({ timeout: 400 });
    const collecting = setInterval(gc, 20);
    const outcomes = await Promise.allSettled([
      agent.fetch("${server.url}").then((response) => response.text()),
      agent.fetch("${server.url}").then(({ body }) => body.pipeTo(new WritableStream())),
      agent.fetch("${server.url}/moved"),
    ]);
    clearInterval(collecting);
    console.log(outcomes.map(({ reason }) => reason.name).join());`;
  const args = ["run", "--allow-net=127.0.0.1", "--v8-flags=--expose-gc", "-"];
  const { stdout, stderr } = await runDeno(args, { stdin: program });
  assert.equal(stdout + stderr, "TimeoutError,TimeoutError,TimeoutError\n");
});

Deno.test("a response that nobody holds frees its connection, but not while its stream is held", async () => {
  await using server: RawServer = new RawServer((socket, head) => {
    if (!head.includes("/count")) return socket.write(OK.slice(0, -1));
    return socket.write(
      `HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: 1\r\n\r\n${server.open.size}`,
    );
  });
  const program = `
    import { UserAgent } from "${MODULE}";
    const url = "${server.url}";
    const agents = ["native", "node"].map((engine) => new UserAgent({ engine }));
    const held = await Promise.all(agents.map(async (agent) => {
      await agent.fetch(url);
      (await agent.fetch(url)).body;
      return (await agent.fetch(url)).body;
    }));
    for (let round = 0; await (await fetch(url + "/count")).text() > 3; round++) {
      if (round > 500) throw new Error("The connections are still open");
      gc();
    }
    for (const body of held) console.log((await body.getReader().read()).value.length);
    for (const agent of agents) await agent.close();`;
  const args = ["run", "--allow-net=127.0.0.1", "--v8-flags=--expose-gc", "-"];
  const { stdout, stderr } = await runDeno(args, { stdin: program });
  assert.equal(stdout + stderr, "1\n1\n");
});
