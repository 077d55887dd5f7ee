import assert from "node:assert/strict";
import { openLibrary } from "../../tls/gnutls/bindings.ts";
import { seal, unseal } from "../../tls/gnutls/envelope.ts";
import { gnutls } from "../../tls/gnutls/mod.ts";
import { connect, startTls } from "../../tls/mod.ts";
import { runDeno } from "../support/run.ts";
import { socketPair } from "../support/socket_pair.ts";
import { Openssl } from "./openssl.ts";
import {
  caCerts,
  failure,
  gnutlsTest as test,
  identities,
  listenLocally,
  receiveLine,
  send,
} from "./support.ts";

test("priority chooses the cipher, in both roles", async () => {
  const priority = "NORMAL:-CIPHER-ALL:+CHACHA20-POLY1305";
  await using server = await Openssl.server(identities.good);
  await using session = await connect({ port: server.port, caCerts, engine: gnutls, priority });
  assert.equal(session.cipher, "TLS_CHACHA20_POLY1305_SHA256");
  await server.prints(/CIPHER is TLS_CHACHA20_POLY1305_SHA256/);

  await using listener = listenLocally({ engine: gnutls, priority, maxVersion: "TLSv1.2" });
  await using client = Openssl.client(listener.port);
  await client.prints(/Cipher is ECDHE-ECDSA-CHACHA20-POLY1305/);
  const aes = "NORMAL:-CIPHER-ALL:+AES-128-GCM";
  const connecting = connect({ port: listener.port, caCerts, engine: gnutls, priority: aes });
  await assert.rejects(connecting, failure("handshake"));
  assert.throws(() => listenLocally({ engine: gnutls, priority: "NO SUCH" }), /option priority/);
});

test("versions before TLS 1.2 are refused unless a priority allows them", async () => {
  await using server = await Openssl.server(
    identities.good,
    "-tls1_1",
    "-cipher",
    "ALL:@SECLEVEL=0",
  );
  const options = { port: server.port, caCerts, engine: gnutls };
  await assert.rejects(connect(options), failure("handshake"));
  await using session = await connect({ ...options, priority: "NORMAL:+VERS-TLS1.1" });
  assert.equal(session.protocol, "TLSv1.1");
});

test("a key update is followed, and a renegotiation refused", async () => {
  await using listener = listenLocally({ engine: gnutls });
  await using updating = Openssl.client(listener.port);
  await using session = await listener.accept();
  const line = receiveLine(session);
  await updating.type("K\n");
  await updating.prints(/KEYUPDATE/);
  await updating.type("after\n");
  assert.equal(await line, "after");
  await send(session, "answer\n");
  await updating.prints(/answer/);

  await using renegotiating = Openssl.client(listener.port, ["-tls1_2"]);
  await using refusing = await listener.accept();
  await renegotiating.type("R\n");
  await assert.rejects(receiveLine(refusing), failure("handshake"));
  await renegotiating.prints(/no renegotiation/);
});

test("an abort at any step of the handshake frees the session, and late input is dropped", async () => {
  for (const role of ["client", "server"] as const) {
    for (let step = 1, isDone = false; !isDone; step++) {
      using sockets = await socketPair();
      const controller = new AbortController();
      let calls = 0;
      const count = <T>(call: Promise<T>) => {
        if (++calls === step) controller.abort();
        return call;
      };
      // It has no way to close, so that its pending read is answered after the session is freed.
      const ours = {
        read: (p: Uint8Array) => count(sockets.near.read(p.subarray(0, 200))),
        write: (p: Uint8Array) => count(sockets.near.write(p)),
      };
      const ends = {
        client: { role: "client", hostname: "localhost", caCerts, engine: gnutls },
        server: { role: "server", ...identities.good, engine: gnutls },
      } as const;
      const peer = startTls(sockets.far, ends[role === "client" ? "server" : "client"]);
      const peerEnded = peer.then((session) => session.close(), failure("handshake"));
      try {
        await using _ = await startTls(ours, { ...ends[role], signal: controller.signal });
        isDone = true;
      } catch (error) {
        assert.equal(error, controller.signal.reason);
      }
      await sockets.near.closeWrite().catch(() => {});
      await peerEnded;
      assert.ok(!isDone || step > 3);
    }
  }
});

Deno.test("a missing library gets an error that says what to install", () => {
  assert.throws(() => openLibrary(["libgnutls-missing.so"]), /apt install libgnutls30/);
});

Deno.test("a missing permission gets an error that says what to pass", async () => {
  for (const flags of [[], ["--allow-ffi=/usr/lib"]]) {
    const { stdout } = await runDeno(["run", "--no-prompt", ...flags, "-"], {
      stdin: `import { connect } from "@scopekit/core/tls";
        import { gnutls } from "@scopekit/core/tls/gnutls";
        await connect({ port: 1, engine: gnutls }).catch((error) => console.log(error.message));`,
    });
    assert.equal(stdout, "Cannot load GnuTLS: run with --allow-ffi\n");
  }
});

Deno.test("the envelope of stored sessions keeps its format", () => {
  const stored =
    "01d4bdf75b4799c0550dd515f792706ede61530a755632479ee3b62ebdc10ee71c300704020102040103";
  const parts = [Uint8Array.of(1, 2), Uint8Array.of(3)];
  assert.equal(seal(parts, "server").toHex(), stored);
  assert.deepEqual(unseal(Uint8Array.fromHex(stored), "server"), parts);
});
