import assert from "node:assert/strict";
import { MemorySessionCache } from "../../tls/gnutls/mod.ts";
import { connect, type ConnectOptions, type ListenOptions, startTls } from "../../tls/mod.ts";
import { freePort } from "../support/free_port.ts";
import { runDeno } from "../support/run.ts";
import { socketPair } from "../support/socket_pair.ts";
import { issueWithOpenssl } from "./openssl.ts";
import {
  caCerts,
  closedByPeer,
  ENGINES,
  hasGnutls,
  identities,
  listenLocally,
  sessionPair,
} from "./support.ts";

const { good, client } = identities;

Deno.test("with no engine, a client is native unless an option needs node", async () => {
  const choices: [Partial<ConnectOptions>, string][] = [
    [{}, "native"],
    [{ verify: "chain", alpn: ["a"], minVersion: "TLSv1.2", ...client }, "native"],
    [{ ...client, serverName: "localhost" }, "node"],
    [{ verify: "none" }, "node"],
    [{ inspect: true }, "node"],
    [{ systemCerts: false }, "node"],
    [{ maxVersion: "TLSv1.2" }, "node"],
  ];
  for (const [options, engine] of choices) {
    await using pair = await sessionPair(options);
    assert.deepEqual([pair.client.engine, pair.server.engine], [engine, "node"]);
  }
  await using pair = await sessionPair({}, { handshakeTimeout: Infinity });
  assert.equal(pair.server.engine, "native");
});

Deno.test("startTls() presents the client certificate that Deno.startTls would drop", async () => {
  await using listener = listenLocally({ requireClientCert: true, caCerts });
  const socket = await Deno.connect({ port: listener.port });
  await using _ = await startTls(socket, { role: "client", caCerts, ...client });
  await using session = await listener.accept();
  assert.equal(session.peerCertificate?.commonName, "billing");
});

Deno.test("what only GnuTLS can do is refused elsewhere, by name", async () => {
  const names = (option: string) => ({
    name: "NotSupported",
    message: new RegExp(`${option}.*gnutls`),
  });
  for (const engine of [undefined, "native", "node"] as const) {
    await assert.rejects(connect({ port: 1, engine, priority: "NORMAL" }), names("priority"));
    await assert.rejects(
      connect({ port: 1, engine, sessionData: new Uint8Array() }),
      names("sessionData"),
    );
    const sessionCache = new MemorySessionCache();
    assert.throws(() => listenLocally({ engine, sessionCache }), names("sessionCache"));
  }
  await using pair = await sessionPair();
  assert.throws(() => pair.client.sessionData(), names("session data"));
  assert.throws(() => pair.client.cipher, /pass inspect: true/);
  assert.throws(() => pair.client.verifyPeer("localhost"), /pass inspect: true/);
});

Deno.test("malformed or pointless options are named, and no key is quoted", async () => {
  const damagedKey = good.key.replace(/\n./, "\n!");
  const servers: [Record<string, unknown>, RegExp][] = [
    [{ cert: "./server.pem" }, /cert: .*not its path/],
    [{ cert: good.key, key: good.cert }, /cert: it holds no certificate/],
    [{ cert: good.cert.slice(0, 200) }, /cert: .*cut short/],
    [{ cert: good.cert.replace(/\n.*\n/, "\n") }, /cert: a certificate is damaged/],
    [{ cert: new Uint8Array(1) }, /cert: it holds no certificate/],
    [{ cert: undefined, key: undefined }, /a server needs cert and key/],
    [{ key: undefined }, /cert: it needs a key/],
    [{ key: damagedKey }, /key: .*damaged/],
    [{ key: good.key.replaceAll("PRIVATE", "ENCRYPTED PRIVATE") }, /key: it is encrypted/],
    [{ caCerts }, /caCerts: .*requireClientCert/],
    [{ verify: "full" }, /verify: .*requireClientCert/],
    [{ requireClientCert: true }, /requireClientCert: it needs caCerts/],
    [{ systemCerts: true }, /systemCerts/],
    [{ sessionData: new Uint8Array() }, /sessionData: it is for clients/],
    [{ engine: "gnutls" }, /engine: .*imported/],
    [{ alpn: "h2" }, /alpn/],
    [{ handshakeTimeout: 0 }, /handshakeTimeout/],
    [{ minVersion: "TLSv1.3", maxVersion: "TLSv1.2" }, /above maxVersion/],
    [{ minVersion: "TLSv1" }, /minVersion: "TLSv1" is not one of/],
    ...ENGINES.filter(({ ignore }) => !ignore)
      .map((
        { engine },
      ): [Record<string, unknown>, RegExp] => [{ engine, key: client.key }, /option key/]),
  ];
  for (const [options, message] of servers) {
    assert.throws(() => listenLocally(options as Partial<ListenOptions>), (error: Error) => {
      assert.match(error.message, message);
      return error instanceof TypeError && !Deno.inspect(error).includes(good.key.slice(60, 80));
    });
  }
  const clients: [Record<string, unknown>, RegExp][] = [
    [{ verify: false }, /verify: "false" is not one of/],
    [{ caCerts: caCerts[0] }, /caCerts: it must be an array/],
    [{ systemCerts: false }, /systemCerts/],
    [{ requireClientCert: true }, /it is for servers/],
    [{ hostname: "localhost:443" }, /is not a host name/],
  ];
  for (const [options, message] of clients) {
    await assert.rejects(connect({ port: 1, ...options }), message);
  }
});

for (const { name, engine, ignore } of ENGINES) {
  Deno.test({ name: `${name}: takes RSA keys, and PEM as editors save it`, ignore }, async () => {
    const rsa = await issueWithOpenssl("/CN=rsa", {
      key: "rsa:2048",
      extensions: ["subjectAltName=IP:127.0.0.1"],
    });
    const bundle = `\ufeff${rsa.key}A comment\n${rsa.cert}`.replaceAll("\n", " \r\n");
    await using pair = await sessionPair({ engine, caCerts: [bundle] }, {
      engine,
      cert: bundle,
      key: bundle,
    });
    assert.equal(pair.client.engine, name);
  });

  Deno.test({ name: `${name}: passes on the error of a refused connection`, ignore }, async () => {
    await assert.rejects(connect({ port: freePort(), engine }), Deno.errors.ConnectionRefused);
    await assert.rejects(connect({ port: 1, engine, signal: AbortSignal.abort() }), {
      name: "AbortError",
    });
  });
}

Deno.test("startTls() closes the socket when it refuses the options, and refuses a pending read", async () => {
  using refused = await socketPair();
  await assert.rejects(startTls(refused.near, { role: "client", priority: "NORMAL" }));
  await closedByPeer(refused.far);

  using busy = await socketPair();
  const pending = busy.near.read(new Uint8Array(1)).catch(() => {});
  await assert.rejects(startTls(busy.near, { role: "client" }), /in use/);
  // The runtime has made that socket unreachable: it closes when the read ends.
  await busy.far.closeWrite();
  await Promise.all([pending, closedByPeer(busy.far)]);
});

Deno.test("sessions need only --allow-net, and GnuTLS --allow-ffi besides", async () => {
  for (const isGnutls of hasGnutls ? [false, true] : [false]) {
    const flags = ["--no-prompt", "--allow-net=127.0.0.1", ...isGnutls ? ["--allow-ffi"] : []];
    const { stdout, stderr } = await runDeno(["run", ...flags, "-"], {
      stdin: `import * as tls from "@scopekit/core/tls";
        ${
        isGnutls ? 'import { gnutls as engine } from "@scopekit/core/tls/gnutls";' : "let engine;"
      }
        const identity = await tls.createSelfSigned();
        await using listener = tls.listen({ port: 0, ...identity, engine });
        const options = { port: listener.addr.port, engine };
        for (const inspect of [false, true]) {
          await using _ = await tls.connect({ ...options, caCerts: [identity.cert], inspect });
          await tls.connect({ ...options, inspect }).catch(({ reason }) => console.log(reason));
        }`,
    });
    assert.equal(stdout, "untrusted\nuntrusted\n", stderr);
  }
});
