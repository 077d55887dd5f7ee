// What a long-running server needs: renewal, a certificate for each name, and optional clients'.
import assert from "node:assert/strict";
import { connect, type ConnectOptions, listen, startTls, type TlsListener } from "../../tls/mod.ts";
import { eventually } from "../support/eventually.ts";
import { Openssl } from "./openssl.ts";
import {
  authority,
  caCerts,
  ENGINES,
  failure,
  identities,
  listenLocally,
  receiveLine,
  send,
} from "./support.ts";

const issue = (...hostnames: string[]) => authority.issue({ hostnames });
const [wild, exact, underscored, renewed] = await Promise.all([
  issue("*.shop.test"),
  issue("www.shop.test"),
  issue("my_db"),
  authority.issue(),
]);

/** The certificate that a client is shown, and the name that the server heard. */
async function visit(listener: TlsListener, options: Partial<ConnectOptions> = {}) {
  await using client = await connect({
    port: listener.addr.port,
    caCerts,
    inspect: true,
    ...options,
  });
  await using server = await listener.accept();
  assert.equal(client.serverName, server.serverName);
  return [client.peerCertificate?.pem, server.serverName];
}

for (const { name, engine, ignore } of ENGINES.filter(({ name }) => name !== "native")) {
  const test = (behaviour: string, fn: () => Promise<void>) =>
    Deno.test({ name: `${name}: ${behaviour}`, ignore, fn });

  test("renews its certificate under open sessions, and keeps it when given a bad pair", async () => {
    await using listener = listenLocally({ engine });
    await using client = await connect({ port: listener.port, caCerts });
    await using server = await listener.accept();
    listener.setCertificate(renewed);
    assert.throws(() => listener.setCertificate({ ...exact, key: wild.key }), /option key/);
    assert.throws(() => listener.setCertificate({}), /needs cert and key/);
    assert.deepEqual(await visit(listener), [renewed.cert, undefined]);
    await send(server, "still here\n");
    assert.equal(await receiveLine(client), "still here");

    listener.setCertificate({ certificates: [renewed, exact] });
    assert.equal((await visit(listener, { serverName: "www.shop.test" }))[0], exact.cert);
    await listener.close();
    assert.throws(() => listener.setCertificate(renewed), Deno.errors.BadResource);
  });

  test("picks a certificate by the name that is asked for", async () => {
    await using listener = listen({
      port: 0,
      engine,
      certificates: [renewed, wild, exact, underscored],
    });
    const picks = [
      ["WWW.shop.test", exact, "www.shop.test"],
      ["mail.shop.test", wild, "mail.shop.test"],
      ["my_db", underscored, "my_db"],
      ["127.0.0.1", renewed, undefined],
    ] as const;
    for (const maxVersion of ["TLSv1.2", "TLSv1.3"] as const) {
      for (const [serverName, { cert }, heard] of picks) {
        assert.deepEqual(await visit(listener, { serverName, maxVersion, engine }), [cert, heard]);
      }
    }
    const unknown = { serverName: "a.b.shop.test", verify: "chain" } as const;
    assert.deepEqual(await visit(listener, unknown), [renewed.cert, "a.b.shop.test"]);
  });

  test("asks for clients' certificates and agrees on a protocol, whichever it picks", async () => {
    const options = {
      engine,
      certificates: [exact],
      requireClientCert: true,
      caCerts,
      alpn: ["a"],
    };
    await using listener = listenLocally(options);
    const named = ["-servername", "www.shop.test", "-alpn", "a"];
    await using _anonymous = new Openssl([
      "s_client",
      "-connect",
      `127.0.0.1:${listener.port}`,
      ...named,
    ]);
    failure("untrusted")(await eventually(() => listener.refusals[0] ?? assert.fail()));
    const target = { port: listener.port, serverName: "www.shop.test", caCerts, alpn: ["a"] };
    await using _client = await connect({ ...target, ...identities.client });
    await using session = await listener.accept();
    assert.deepEqual([session.peerCertificate?.commonName, session.alpnProtocol], ["billing", "a"]);
  });

  test('admits no certificate or a good one when it is "optional", and no bad one', async () => {
    await using listener = listenLocally({ engine, requireClientCert: "optional", caCerts });
    for (const version of ["-tls1_2", "-tls1_3"]) {
      await using _bad = Openssl.client(listener.port, [version], identities.untrusted);
      failure("untrusted")(await eventually(() => listener.refusals.pop() ?? assert.fail()));
      for (const [identity, commonName] of [[undefined], [identities.client, "billing"]] as const) {
        await using _ = Openssl.client(listener.port, [version], identity);
        await using session = await listener.accept();
        assert.equal(session.peerCertificate?.commonName, commonName);
      }
    }
  });
}

Deno.test("startTls() asks for and verifies serverName", async () => {
  await using listener = listenLocally({ certificates: [exact] });
  const socket = await Deno.connect({ port: listener.port });
  const names = { hostname: "127.0.0.1", serverName: "www.shop.test" };
  await using _ = await startTls(socket, { role: "client", caCerts, ...names });
  await using session = await listener.accept();
  assert.equal(session.serverName, "www.shop.test");
});

Deno.test("the native engine says that it has one certificate for good", async () => {
  assert.throws(
    () => listenLocally({ engine: "native", certificates: [exact] }),
    /certificates.*"node"/,
  );
  await using listener = listenLocally({ engine: "native" });
  assert.throws(() => listener.setCertificate(renewed), {
    name: "NotSupported",
    message: /"node"/,
  });
});

Deno.test("another library's name for a protection, or a misspelling, is refused", async () => {
  const fromNode = { requestCert: true, rejectUnauthorized: true, ca: caCerts };
  const servers: [object, RegExp][] = [
    [fromNode, /"requestCert".*Use "requireClientCert"/],
    [{ requireClientCerts: true }, /Did you mean "requireClientCert"/],
    [{ requireClientCert: "required", caCerts }, /true, false or "optional"/],
    [{ SNICallback() {} }, /Use "certificates"/],
    [{ certificates: [{ ...exact, passPhrase: "a" }] }, /Did you mean "passphrase"/],
  ];
  for (const [options, message] of servers) assert.throws(() => listenLocally(options), message);
  const clients: [object, RegExp][] = [
    [{ ca: caCerts }, /Use "caCerts"/],
    [{ host: "localhost" }, /Use "hostname"/],
    [{ servername: "a.test" }, /Did you mean "serverName"/],
    [{ checkServerIdentity() {} }, /"checkServerIdentity"/],
    [{ certificates: [exact] }, /it is for servers/],
  ];
  for (const [options, message] of clients) {
    await assert.rejects(connect({ port: 1, ...options }), message);
  }
  await assert.rejects(authority.issue({ hostname: "a.test" } as object), /"hostnames"/);
  await using listener = listenLocally({ logLevel: 3, requestCert: false } as object);
  assert.equal((await visit(listener))[0], identities.good.cert);
});
