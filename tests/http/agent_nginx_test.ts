// The agent against nginx, which closes connections as servers in production do.
import assert from "node:assert/strict";
import { UserAgent } from "../../http/mod.ts";
import { createSelfSigned } from "../../tls/mod.ts";
import { eventually } from "../support/eventually.ts";
import { freePort } from "../support/free_port.ts";
import { hasProgram } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import { RawSocket } from "./support.ts";

const ignore = !hasProgram("nginx");

async function startNginx() {
  await using stack = new AsyncDisposableStack();
  const { path } = stack.use(tempDir());
  const { cert, key } = await createSelfSigned();
  const [plainPort, securePort] = [freePort(), freePort()];
  const folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
  await Deno.writeTextFile(`${path}/pair.pem`, cert + key);
  await Deno.writeTextFile(
    `${path}/nginx.conf`,
    `daemon off; master_process off; pid nginx.pid; events {}
    http {
      access_log off; ${folders.map((name) => `${name}_temp_path ${name};`).join(" ")}
      server { listen 127.0.0.1:${plainPort}; keepalive_timeout 60ms; return 200 ok; }
      server {
        listen 127.0.0.1:${securePort} ssl http2; keepalive_requests 20;
        ssl_certificate pair.pem; ssl_certificate_key pair.pem; return 200 $server_protocol;
      }
    }`,
  );
  const args = ["-p", path, "-c", "nginx.conf", "-e", "error.log"];
  stack.use(new Deno.Command("nginx", { args, stderr: "null" }).spawn());
  const [plain, secure] = [`http://127.0.0.1:${plainPort}`, `https://127.0.0.1:${securePort}`];
  await eventually(async () => (await RawSocket.connect(secure)).close());
  return Object.assign(stack.move(), { plain, secure, cert });
}

Deno.test("requests that an HTTP/2 GOAWAY turns down are sent again", { ignore }, async () => {
  await using nginx = await startNginx();
  await using agent = new UserAgent({ caCerts: [nginx.cert] });
  const retry = { limit: 20, maxDelay: 5 };
  const get = () => agent.request("GET", nginx.secure);
  for (const send of [get, get, () => agent.request("POST", nginx.secure, { body: "x", retry })]) {
    await (await get()).text();
    const texts = await Promise.all(Array.from({ length: 60 }, async () => (await send()).text()));
    assert.deepEqual(new Set(texts), new Set(["HTTP/2.0"]));
  }
});

Deno.test("a POST survives synchronous work that outlasts the keep-alive", { ignore }, async () => {
  await using nginx = await startNginx();
  for (const engine of ["native", "node"] as const) {
    await using agent = new UserAgent({ engine });
    const post = async () => await (await agent.request("POST", nginx.plain, { body: "x" })).text();
    await Promise.all([post(), post()]);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400);
    assert.deepEqual(await Promise.all([post(), post()]), ["ok", "ok"]);
  }
});
