// What the runtime's own TLS lets through, and we must not.
import assert from "node:assert/strict";
import type { AddressInfo } from "node:net";
import { createServer, type TlsOptions } from "node:tls";
import { type CertifiedKey, connect, startTls } from "../../tls/mod.ts";
import { needsRedial, TlsClient, type TlsClientOptions } from "../../tls/trust/mod.ts";
import { fromPem, toPem } from "../../tls/x509/pem.ts";
import { eventually } from "../support/eventually.ts";
import { runDeno } from "../support/run.ts";
import { AUTHORITY, issueWithOpenssl as issue, join, Openssl, SERVER } from "./openssl.ts";
import { caCerts, ENGINES, failure, hasGnutls, identities, listenLocally } from "./support.ts";

const root = await issue("/CN=Root", { extensions: AUTHORITY });
const old = await issue("/CN=localhost", { issuer: root });
const LIBPQ = { caCerts: [root.cert], systemCerts: false, commonNameAsHost: true };

/** Unlike `openssl`, it presents a version 1 certificate with any key. */
async function serveUnchecked(options: TlsOptions) {
  const server = createServer(options, (socket) => socket.on("error", () => {}).resume());
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  return {
    port: (server.address() as AddressInfo).port,
    [Symbol.asyncDispose]: () => new Promise<void>((resolve) => server.close(() => resolve())),
  };
}

/** Connects as sql does, and tells the version that was agreed, which the native engine cannot. */
async function visit(options: TlsClientOptions, port: number): Promise<string> {
  const client = new TlsClient(options);
  while (true) {
    try {
      const socket = await Deno.connect({ port });
      await using session = await client.start(socket, {
        hostname: "localhost",
        hasAnswered: true,
      });
      assert.ok(session.peerCertificateDer, "channel binding needs it");
      return session.engine === "native" ? "native" : session.protocol;
    } catch (error) {
      if (!needsRedial(error)) throw error;
    }
  }
}

Deno.test("a version 1 certificate passes for a database, in TLS 1.2, where its key is proved", async () => {
  const rsa = await issue("/CN=localhost", { issuer: root, key: "rsa:2048" });
  const signing: [CertifiedKey, string][] = [[old, "ECDSA+SHA256"], [
    rsa,
    "RSA+SHA384:RSA-PSS+SHA256",
  ], [rsa, "RSA-PSS+SHA512"]];
  for (const [identity, schemes] of signing) {
    await using server = await Openssl.server(identity, "-www", "-sigalgs", schemes, "-serverpref");
    assert.equal(await visit(LIBPQ, server.port), "TLSv1.2");
    assert.equal(await visit({ verify: "none", bindsChannel: true }, server.port), "TLSv1.2");
    assert.equal(await visit({ verify: "none" }, server.port), "TLSv1.3");
  }
});

Deno.test("in TLS 1.3 alone it passes on GnuTLS, which proves the key", {
  ignore: !hasGnutls,
}, async () => {
  await using server = await Openssl.server(old, "-www", "-tls1_3");
  assert.equal(await visit(LIBPQ, server.port), "TLSv1.3");
  assert.equal(await visit({ ...LIBPQ, minVersion: "TLSv1.3" }, server.port), "TLSv1.3");
  await using keyless = await Openssl.server(withWrongSecret(old), "-www", "-tls1_3");
  await assert.rejects(visit(LIBPQ, keyless.port), failure("untrusted", "handshake"));
});

Deno.test("without --allow-ffi it is refused there, and the error says what to do", {
  permissions: { net: true, read: true, write: true, run: true, env: true, ffi: false },
}, async () => {
  await using server = await Openssl.server(old, "-www", "-tls1_3");
  for (const minVersion of ["TLSv1.2", "TLSv1.3"] as const) {
    await assert.rejects(
      visit({ ...LIBPQ, minVersion }, server.port),
      /X.509 version 1.*issue a version 3 certificate, or install GnuTLS and run with --allow-ffi$/,
    );
  }
});

Deno.test("a database is reached natively where its own certificate decides", async () => {
  const extensions = ["basicConstraints=critical,CA:true,pathlen:0", "keyUsage=keyCertSign"];
  const issuer = await issue("/CN=Last", { extensions });
  const expected: [string[], string][] = [
    [SERVER, "native"],
    [["basicConstraints=CA:false"], "TLSv1.3"],
    [[], "TLSv1.2"],
  ];
  for (const [extensions, route] of expected) {
    const leaf = await issue("/CN=localhost", { issuer, extensions });
    await using server = await Openssl.server(leaf, "-www");
    assert.equal(await visit({ ...LIBPQ, caCerts: [issuer.cert] }, server.port), route);
  }
});

Deno.test("a version 1 certificate without its key is refused", async () => {
  await using server = await serveUnchecked({ cert: old.cert, key: identities.good.key });
  for (const options of [LIBPQ, { verify: "none", bindsChannel: true } as const]) {
    await assert.rejects(visit(options, server.port), /does not hold the key/);
  }
  await assert.rejects(
    connect({ port: server.port, caCerts: [root.cert], verify: "chain", engine: "node" }),
    /X.509 version 1/,
  );
});

Deno.test("roots from setDefaultCACertificates() vouch only for what they signed", async () => {
  const lookalike = await issue("/CN=Root", { extensions: AUTHORITY });
  const through = async (issuer: CertifiedKey, extensions: string[]) => {
    const middle = await issue("/CN=Middle", { issuer, extensions });
    const leaf = await issue("/CN=localhost", { issuer: middle, extensions: SERVER });
    return await Openssl.server(join(leaf, middle), "-www", "-cert_chain", "rest.pem");
  };
  await using good = await through(root, AUTHORITY);
  await using forged = await through(lookalike, AUTHORITY);
  await using oldMiddle = await through(lookalike, []);
  // We read this as CA:TRUE and rustls cannot, which makes the runtime compare names alone.
  await using odd = await through(lookalike, ["2.5.29.19=critical,DER:30:03:01:01:01"]);
  await using oldLeaf = await Openssl.server(
    await issue("/CN=localhost", { issuer: lookalike }),
    "-www",
  );
  const ports = [good, forged, oldMiddle, odd, oldLeaf].map(({ port }) => port);
  const { stdout, stderr } = await runDeno(["run", "--no-prompt", "--allow-net", "-"], {
    env: { NODE_TLS_REJECT_UNAUTHORIZED: "0" },
    stdin: `import { setDefaultCACertificates } from "node:tls";
      import { TlsClient } from "${import.meta.resolve("../../tls/trust/mod.ts")}";
      setDefaultCACertificates([${JSON.stringify(root.cert)}]);
      for (const options of [{ engine: "node" }, { commonNameAsHost: true, maxVersion: "TLSv1.2" }]) {
        const verdicts = [];
        for (const port of [${ports}]) {
          verdicts.push(await new TlsClient(options)
            .start(await Deno.connect({ port }), { hostname: "localhost" })
            .then((session) => session.close().then(() => "ok"), (error) => error.reason));
        }
        console.log(verdicts.join());
      }
      setDefaultCACertificates([]);
      const client = new TlsClient({ engine: "node", caCerts: [${JSON.stringify(root.cert)}] });
      const socket = await Deno.connect({ port: ${good.port} });
      await (await client.start(socket, { hostname: "localhost" })).close();
      console.log("caCerts");`,
  });
  assert.equal(
    stdout,
    "ok,untrusted,untrusted,untrusted,untrusted\n".repeat(2) + "caCerts\n",
    stderr,
  );
});

/** OpenSSL compares only the public half of a key with its certificate. */
function withWrongSecret({ cert, key }: CertifiedKey): CertifiedKey {
  const { label, der } = fromPem(key)[0]!;
  const inScalar = 50;
  return { cert, key: toPem(label, der.with(inScalar, der[inScalar]! ^ 1)) };
}

for (const { name, engine, ignore } of ENGINES) {
  Deno.test({ name: `${name}: refuses a peer without its certificate's key`, ignore }, async () => {
    for (const version of ["-tls1_2", "-tls1_3"]) {
      await using server = await Openssl.server(withWrongSecret(identities.good), version);
      const refusal = failure("untrusted", "handshake");
      await assert.rejects(connect({ port: server.port, engine, caCerts }), refusal);
      for (const requireClientCert of name === "native" ? [] : [true, "optional"] as const) {
        await using listener = listenLocally({ engine, caCerts, requireClientCert });
        await using _ = Openssl.client(
          listener.port,
          [version],
          withWrongSecret(identities.client),
        );
        refusal(await eventually(() => listener.refusals[0] ?? assert.fail()));
      }
    }
  });

  Deno.test(
    { name: `${name}: shows its certificate to no server that it refuses`, ignore },
    async () => {
      for (const version of ["-tls1_2", "-tls1_3"]) {
        for (const identity of [identities.untrusted, identities.otherName]) {
          await using server = await Openssl.server(identity, version, "-Verify", "1");
          const options = { port: server.port, engine, caCerts, ...identities.client };
          await assert.rejects(connect(options), failure("untrusted", "hostname"));
          await server.prints(/:error:/);
          assert.doesNotMatch(server.output, /billing/);
        }
      }
    },
  );
}

Deno.test("node: shows no certificate when an error follows the server's", async () => {
  await using server = await Openssl.server(identities.untrusted, "-tls1_2", "-Verify", "1");
  const socket = await Deno.connect({ port: server.port });
  const unknownMessage = [22, 3, 3, 0, 4, 99, 0, 0, 0];
  const transport = {
    async read(p: Uint8Array) {
      const size = (await socket.read(p))!;
      p.set(unknownMessage, size);
      return size + unknownMessage.length;
    },
    write: (p: Uint8Array) => socket.write(p),
    close: () => socket.close(),
  };
  const options = { role: "client", hostname: "localhost", caCerts, ...identities.client } as const;
  await assert.rejects(startTls(transport, options), failure("untrusted", "handshake"));
  await server.prints(/:error:/);
  assert.doesNotMatch(server.output, /billing/);
});
