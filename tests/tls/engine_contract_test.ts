// What every engine must do, with OpenSSL on the other side. The sanitizers catch an open socket.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { withTimeout } from "../../io/mod.ts";
import { connect, createSelfSigned, startTls } from "../../tls/mod.ts";
import { eventually } from "../support/eventually.ts";
import { socketPair } from "../support/socket_pair.ts";
import { tempDir } from "../support/temp_dir.ts";
import { Openssl } from "./openssl.ts";
import {
  caCerts,
  closedByPeer,
  ENGINES,
  failure,
  identities,
  listenLocally,
  receiveLine,
  send,
} from "./support.ts";

const { NotSupported } = Deno.errors;

for (const { name, engine, ignore } of ENGINES) {
  const test = (behaviour: string, fn: () => Promise<void>) =>
    Deno.test({ name: `${name}: ${behaviour}`, ignore, fn });
  /** For what the native engine must refuse, naming the engine that can do it. */
  const fullTest = (behaviour: string, fn: () => Promise<void>) =>
    name !== "native" ? test(behaviour, fn) : test(
      `refuses where another ${behaviour}`,
      () =>
        assert.rejects(
          fn,
          (error) => error instanceof NotSupported && /"node"/.test(error.message),
        ),
    );

  for (const version of ["-tls1_2", "-tls1_3"]) {
    test(`talks to a trusted server, and says goodbye (${version})`, async () => {
      await using server = await Openssl.server(identities.good, version);
      for (const hostname of ["localhost", "127.0.0.1"]) {
        await using session = await connect({ hostname, port: server.port, caCerts, engine });
        assert.equal(session.engine, name);
        await send(session, `hello ${hostname}\n`);
        await server.prints(new RegExp(`hello ${hostname}`));
        await server.type("welcome\n");
        assert.equal(await receiveLine(session), "welcome");
      }
      await server.prints(/DONE[^]*DONE/);
    });

    test(`serves a client, and sees its goodbye (${version})`, async () => {
      await using listener = listenLocally({ engine, alpn: ["a", "b"] });
      await using client = Openssl.client(listener.port, [version, "-alpn", "c,b,a"]);
      await using session = await listener.accept();
      assert.equal(session.alpnProtocol, "a");
      await client.type("hello\n");
      assert.equal(await receiveLine(session), "hello");
      await send(session, "welcome\n");
      await client.prints(/welcome/);
      assert.match(await client.finish(session), /ALPN protocol: a/);
    });

    fullTest(`admits only clients with a good certificate (${version})`, async () => {
      await using listener = listenLocally({ engine, requireClientCert: true, caCerts });
      const refused = [
        [undefined, "untrusted"],
        [identities.untrusted, "untrusted"],
        [identities.expired, "expired"],
      ] as const;
      for (const [identity, reason] of refused) {
        await using _ = Openssl.client(listener.port, [version], identity);
        failure(reason)(await eventually(() => listener.refusals.pop() ?? assert.fail()));
      }
      await using _ = Openssl.client(listener.port, [version], identities.client);
      await using session = await listener.accept();
      assert.equal(session.peerCertificate?.commonName, "billing");
    });
  }

  const faults = [
    ["untrusted", "untrusted"],
    ["untrustedOtherName", "untrusted"],
    ["otherName", "hostname"],
    ["expired", "expired"],
    ["early", "expired"],
  ] as const;
  for (const [identity, reason] of faults) {
    test(`refuses a server whose certificate is ${identity}`, async () => {
      await using server = await Openssl.server(identities[identity]);
      const options = { port: server.port, caCerts, engine };
      await assert.rejects(connect(options), failure(reason));
      const chainOnly = connect({ ...options, verify: "chain" });
      if (reason === "hostname") await (await chainOnly).close();
      else await assert.rejects(chainOnly, failure(reason));
    });
  }

  test("trusts a self-signed server only when told to", async () => {
    const identity = await createSelfSigned();
    await using server = await Openssl.server(identity);
    await assert.rejects(connect({ port: server.port, engine }), failure("untrusted"));
    await using _ = await connect({ port: server.port, caCerts: [identity.cert], engine });
  });

  for (const version of ["-tls1_2", "-tls1_3"]) {
    test(`gains no trust from an earlier, laxer session (${version})`, async () => {
      const identity = await createSelfSigned();
      await using server = await Openssl.server(identity, "-rev", version);
      const options = { hostname: "localhost", port: server.port, engine };
      const trusting = { caCerts: [identity.cert] };
      for (
        const lax of [
          trusting,
          trusting,
          name === "native" ? trusting : { verify: "none" as const },
        ]
      ) {
        {
          await using session = await connect({ ...options, ...lax });
          await send(session, "abc\n");
          assert.equal(await receiveLine(session), "cba");
        }
        await assert.rejects(connect(options), failure("untrusted"));
      }
    });

    fullTest(`admits a client again that tries to resume (${version})`, async () => {
      using folder = tempDir();
      await using listener = listenLocally({ engine, requireClientCert: true, caCerts });
      const file = `${folder.path}/session`;
      for (const _turn of [1, 2]) {
        const args = [version, existsSync(file) ? "-sess_in" : "-sess_out", file];
        await using client = Openssl.client(listener.port, args, identities.client);
        await using session = await listener.accept();
        assert.equal(session.peerCertificate?.commonName, "billing");
        await send(session, "welcome\n");
        await client.prints(/welcome/);
      }
    });
  }

  test("asks for and verifies serverName", async () => {
    await using server = await Openssl.server(
      identities.otherName,
      ...["-servername", "other.test", "-cert2", "cert.pem", "-key2", "key.pem"],
    );
    await using _ = await connect({
      port: server.port,
      serverName: "Other.Test.",
      caCerts,
      engine,
    });
    await server.prints(/Hostname in TLS extension: "other.test"/);
  });

  fullTest("leaves verification to verifyPeer()", async () => {
    await using server = await Openssl.server(identities.otherName);
    const options = { port: server.port, verify: "none", inspect: true, engine } as const;
    {
      await using session = await connect(options);
      assert.throws(() => session.verifyPeer("other.test"), failure("untrusted"));
    }
    await using session = await connect({ ...options, caCerts });
    session.verifyPeer("other.test");
    session.verifyPeer();
    assert.throws(() => session.verifyPeer("localhost"), failure("hostname"));
    assert.throws(() => session.verifyPeer(""), failure("hostname"));
  });

  fullTest("reports what was agreed, within the versions asked for", async () => {
    await using server = await Openssl.server(
      identities.good,
      ...["-cipher", "ECDHE-ECDSA-CHACHA20-POLY1305", "-ciphersuites", "TLS_AES_128_GCM_SHA256"],
    );
    const agreements = [
      [{ maxVersion: "TLSv1.2" }, "TLSv1.2", "TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256"],
      [{ minVersion: "TLSv1.3" }, "TLSv1.3", "TLS_AES_128_GCM_SHA256"],
    ] as const;
    for (const [versions, protocol, cipher] of agreements) {
      const options = { port: server.port, caCerts, inspect: true, engine, ...versions };
      await using session = await connect(options);
      assert.deepEqual([session.protocol, session.cipher, session.resumed], [
        protocol,
        cipher,
        false,
      ]);
      assert.equal(session.peerCertificate?.pem, identities.good.cert);
    }
  });

  fullTest("refuses a peer of another version", async () => {
    await using listener = listenLocally({ engine, minVersion: "TLSv1.3" });
    await using _ = Openssl.client(listener.port, ["-tls1_2"]);
    failure("handshake")(await eventually(() => listener.refusals[0] ?? assert.fail()));
    await using server = await Openssl.server(identities.good, "-tls1_2");
    const options = { port: server.port, caCerts, engine, minVersion: "TLSv1.3" } as const;
    await assert.rejects(connect(options), failure("handshake"));
  });

  test("presents a client certificate, and hears when one was missing", async () => {
    await using server = await Openssl.server(
      identities.good,
      "-Verify",
      "1",
      "-verify_return_error",
    );
    const options = { port: server.port, caCerts, engine };
    await assert.rejects(async () => {
      await using session = await connect(options);
      await receiveLine(session);
    }, failure("handshake"));
    await using _ = await connect({ ...options, ...identities.client });
    await server.prints(/subject=CN ?= ?billing/);
  });

  test("agrees on an application protocol, or on none", async () => {
    await using server = await Openssl.server(identities.good, "-alpn", "b");
    for (const [alpn, agreed] of [[["a", "b"], "b"], [[], null]] as const) {
      await using session = await connect({ port: server.port, caCerts, engine, alpn });
      assert.equal(session.alpnProtocol, agreed);
    }
    await using listener = listenLocally({ engine, alpn: ["a"] });
    await using _ = Openssl.client(listener.port, ["-alpn", "b"]);
    failure("handshake")(await eventually(() => listener.refusals[0] ?? assert.fail()));
  });

  test("starts TLS as a client on an open socket", async () => {
    await using server = await Openssl.server(identities.good, "-rev");
    const socket = await Deno.connect({ hostname: "127.0.0.1", port: server.port });
    await using session = await startTls(socket, { role: "client", caCerts, engine });
    await send(session, "abc\n");
    assert.equal(await receiveLine(session), "cba");
  });

  fullTest("answers STARTTLS", async () => {
    using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    await using client = Openssl.client(listener.addr.port, ["-starttls", "pop3"]);
    const socket = await listener.accept();
    await send(socket, "+OK\r\n");
    assert.equal(await receiveLine(socket), "STLS");
    await send(socket, "+OK\r\n");
    await using session = await startTls(socket, { role: "server", ...identities.good, engine });
    await client.type("secret\n");
    assert.equal(await receiveLine(session), "secret");
  });

  fullTest("runs over a wrapped transport, whose timeout loses nothing", async () => {
    using sockets = await socketPair();
    const timed = withTimeout(sockets.near);
    const serving = startTls(sockets.far, { role: "server", ...identities.good });
    serving.catch(() => {});
    await using client = await startTls(timed, { role: "client", caCerts, engine })
      .catch(async (error) => Promise.reject((await Promise.allSettled([serving]), error)));
    await using server = await serving;
    timed.setReadTimeout(1);
    await assert.rejects(receiveLine(client), { code: "ETIMEDOUT" });
    timed.cancelReadTimeout();
    await send(server, "late\n");
    assert.equal(await receiveLine(client), "late");
  });

  test("closes the socket when a server answers in plain text, or hangs up", async () => {
    for (const answer of ["HTTP/1.1 400 Bad Request\r\n\r\n", ""]) {
      using sockets = await socketPair();
      const refused = assert.rejects(
        startTls(sockets.near, { role: "client", engine }),
        failure("handshake"),
      );
      await send(sockets.far, answer);
      await sockets.far.closeWrite();
      await refused;
      await closedByPeer(sockets.far);
    }
  });

  test("gives up on a silent server, by timeout or by signal", async () => {
    const reason = new Error("enough");
    for (const bySignal of [false, true]) {
      using sockets = await socketPair();
      const controller = new AbortController();
      const limit = bySignal ? { signal: controller.signal } : { handshakeTimeout: 20 };
      const refused = assert.rejects(
        startTls(sockets.near, { role: "client", engine, ...limit }),
        bySignal ? reason : failure("handshake"),
      );
      await sockets.far.read(new Uint8Array(1));
      controller.abort(reason);
      await refused;
      // The runtime holds a native socket until its handshake ends.
      if (name === "native") await sockets.far.closeWrite();
      await closedByPeer(sockets.far);
    }
  });

  test("turns away plain text, and serves others while a client is silent", async () => {
    await using listener = listenLocally({ engine });
    using _silent = await Deno.connect({ port: listener.addr.port });
    using plain = await Deno.connect({ port: listener.addr.port });
    await send(plain, "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n");
    await closedByPeer(plain);
    failure("handshake")(await eventually(() => listener.refusals[0] ?? assert.fail()));
    await using _client = Openssl.client(listener.port);
    await using _session = await listener.accept();
    assert.equal(listener.refusals.length, 1);
  });

  test("gives up on a client that never shakes hands", async () => {
    await using listener = listenLocally({ engine, handshakeTimeout: 20 });
    using silent = await Deno.connect({ port: listener.addr.port });
    const refusal = await eventually(() => listener.refusals[0] ?? assert.fail());
    failure("handshake")(refusal);
    assert.match(refusal.message, /timed out after 20 ms/);
    if (name === "native") await silent.closeWrite();
    await closedByPeer(silent);
  });

  test("tells a server that vanishes from one that says goodbye", async () => {
    await using server = await Openssl.server(identities.good);
    await using session = await connect({ port: server.port, caCerts, engine });
    await server.prints(/CIPHER is/);
    await server.type("last words\n");
    assert.equal(await receiveLine(session), "last words");
    server.kill();
    await assert.rejects(receiveLine(session), failure("truncated"));
    await assert.rejects(receiveLine(session), failure("truncated"));
  });

  test("tells a client that vanishes from one that says goodbye", async () => {
    await using listener = listenLocally({ engine });
    await using client = Openssl.client(listener.port);
    await using session = await listener.accept();
    client.kill();
    await assert.rejects(receiveLine(session), failure("truncated"));
  });
}
