import assert from "node:assert/strict";
import { type CertifiedKey, connect } from "../../tls/mod.ts";
import { eventually } from "../support/eventually.ts";
import { runDeno } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import { AUTHORITY, issueWithOpenssl as issue, join as chain, Openssl } from "./openssl.ts";
import {
  authority,
  ENGINES,
  failure,
  hasGnutls,
  identities,
  listenLocally,
  send,
} from "./support.ts";

const SERVER = ["subjectAltName=IP:127.0.0.1"];

const root = await issue("/CN=Root", { extensions: AUTHORITY, key: "rsa:2048" });
const lookalike = await issue("/CN=Root", { extensions: AUTHORITY });
const middle = await issue("/CN=Middle", { issuer: root, extensions: AUTHORITY, key: "P-384" });
const edwards = await issue("/CN=Edwards", {
  issuer: root,
  extensions: AUTHORITY,
  key: "ed25519",
  signing: ["-sigopt", "rsa_padding_mode:pss", "-sigopt", "rsa_pss_saltlen:digest"],
});
const plain = await issue("/CN=Plain", { issuer: root, extensions: SERVER });
const oldMiddle = await issue("/CN=Old", { issuer: lookalike });
const leaf = (issuer: CertifiedKey, extensions = SERVER) =>
  issue("/CN=127.0.0.1", { issuer, extensions });

const restricted = (rule: string) =>
  issue("/CN=Restricted", {
    issuer: root,
    extensions: [...AUTHORITY, `nameConstraints=critical,${rule}`],
  });
const onlyOurs = await restricted("permitted;DNS:ours.test,permitted;IP:127.0.0.0/255.0.0.0");
const notAdmin = await restricted("excluded;DNS:admin.test");
const named = async (issuer: CertifiedKey, names: string) =>
  chain(await leaf(issuer, [`subjectAltName=${names}`]), issuer);
const last = await issue("/CN=Last", { issuer: root, extensions: [`${AUTHORITY[0]},pathlen:0`] });
const belowLast = await issue("/CN=Below", { issuer: last, extensions: AUTHORITY });

const GOOD = {
  "names that the issuer may vouch for": await named(onlyOurs, "DNS:a.ours.test,IP:127.0.0.1"),
  "a name that is not excluded": await named(notAdmin, "DNS:notadmin.test"),
  "an issuer that may have no authority below it": chain(await leaf(last), last),
  "an RSA root": plain,
  "a P-384 intermediate": chain(await leaf(middle), middle),
  "an Ed25519 intermediate signed with PSS": chain(await leaf(edwards), edwards, root),
};
const BAD = {
  "a name outside the issuer's": await named(onlyOurs, "DNS:yours.test"),
  "an address outside the issuer's": await named(onlyOurs, "IP:10.0.0.1"),
  "an excluded name": await named(notAdmin, "DNS:a.admin.test"),
  "an authority too many": chain(await leaf(belowLast), belowLast, last),
  "an unknown critical extension": await leaf(root, [...SERVER, "1.2.3.4=critical,ASN1:NULL"]),
  "a root of the same name": await leaf(lookalike),
  "version 1, from a root of the same name": await leaf(lookalike, []),
  "a version 1 intermediate, from a root of the same name": chain(await leaf(oldMiddle), oldMiddle),
  "an issuer that is no authority": chain(await leaf(plain), plain),
  "a missing intermediate": await leaf(middle),
  "another purpose": await leaf(root, [...SERVER, "extendedKeyUsage=codeSigning"]),
};

for (const { name, engine, ignore } of ENGINES) {
  Deno.test({ name: `${name}: never takes the common name for a host name`, ignore }, async () => {
    await using server = await Openssl.server(
      await issue("/CN=localhost", { issuer: root, extensions: ["basicConstraints=CA:false"] }),
    );
    const options = { hostname: "localhost", port: server.port, caCerts: [root.cert], engine };
    await assert.rejects(connect(options), failure("hostname"));
  });

  if (name === "native") continue;
  Deno.test({ name: `${name}: lets no trusted client vouch for another`, ignore }, async () => {
    const pinned = await issue("/CN=Pinned", { extensions: ["basicConstraints=CA:false"] });
    await using listener = listenLocally({
      engine,
      requireClientCert: true,
      caCerts: [pinned.cert],
    });
    await using _other = Openssl.client(listener.port, [], await leaf(pinned));
    failure("untrusted")(await eventually(() => listener.refusals[0] ?? assert.fail()));
    await using _pinned = Openssl.client(listener.port, [], pinned);
    await using session = await listener.accept();
    assert.equal(session.peerCertificate?.subject, "CN=Pinned");
  });
}

Deno.test("node: a resumed session, of which the runtime checks nothing, is verified", async (t) => {
  const options = { engine: "node", requireClientCert: true, caCerts: [root.cert] } as const;
  await using lax = listenLocally({ ...options, verify: "none" });
  using folder = tempDir();
  const file = `${folder.path}/session`;
  for (const [kind, identity] of Object.entries({ ...GOOD, ...BAD })) {
    if (kind === "an unknown critical extension") continue; // It never gets a session.
    await t.step(kind, async () => {
      for (const option of ["-sess_out", "-sess_in"]) {
        const args = ["-tls1_2", "-cert_chain", "cert.pem", option, file];
        await using client = Openssl.client(lax.port, args, identity);
        await using session = await lax.accept();
        await send(session, "welcome\n");
        await client.prints(/welcome/);
        assert.equal(session.resumed, option === "-sess_in");
        if (kind in GOOD) session.verifyPeer();
        else assert.throws(() => session.verifyPeer(), failure("untrusted"));
      }
    });
  }
});

Deno.test("caCerts adds to the runtime's roots, and systemCerts widens or narrows them", async () => {
  using folder = tempDir();
  await Deno.writeTextFile(`${folder.path}/runtime.pem`, authority.cert);
  await Deno.writeTextFile(`${folder.path}/system.pem`, lookalike.cert);
  await using runtime = listenLocally();
  await using own = listenLocally(plain);
  await using system = listenLocally(BAD["a root of the same name"]);
  await using old = await Openssl.server(await leaf(authority, []));
  const script = `
    import { connect, createAuthority, listen } from "./tls/mod.ts";
    import { needsRedial, TlsClient } from "./tls/trust/mod.ts";
    import { gnutls } from "./tls/gnutls/mod.ts";
    const caCerts = [${JSON.stringify(root.cert)}];
    const attempt = (options) => connect({ caCerts, verify: "chain", ...options })
      .then((session) => session.close().then(() => "ok"), (error) => error.reason ?? error.name);
    for (const engine of ["native", "node", ...${hasGnutls} ? [gnutls] : []]) {
      console.log(
        await attempt({ engine, port: ${runtime.port} }),
        await attempt({ engine, port: ${own.port} }),
        await attempt({ engine, port: ${runtime.port}, systemCerts: false }),
        await attempt({ engine, port: ${own.port}, systemCerts: false }),
      );
    }
    console.log(
      await attempt({ port: ${system.port} }),
      await attempt({ port: ${system.port}, systemCerts: true }),
      await attempt({ port: ${old.port}, engine: "node" }),
    );
    const { cert } = await createAuthority();
    await new TlsClient({ caCerts: [cert], systemCerts: false })
      .start(await Deno.connect({ port: ${runtime.port} }), { hostname: "localhost", hasAnswered: true })
      .catch((error) => console.log(error.reason, needsRedial(error)));
    const refused = Promise.withResolvers();
    const identity = ${JSON.stringify(identities.good)};
    await using listener = listen({
      port: 0, ...identity, requireClientCert: true, caCerts, onHandshakeError: refused.resolve,
    });
    await attempt({ port: listener.addr.port, ...identity });
    console.log((await refused.promise).reason);`;
  const { stdout, stderr } = await runDeno(["eval", script], {
    env: {
      DENO_CERT: `${folder.path}/runtime.pem`,
      DENO_TLS_CA_STORE: "mozilla",
      SSL_CERT_FILE: `${folder.path}/system.pem`,
    },
  });
  assert.deepEqual(stdout.trim().split("\n"), [
    "ok ok NotSupported NotSupported",
    "ok ok untrusted ok",
    ...hasGnutls ? ["ok ok untrusted ok"] : [],
    "untrusted ok untrusted",
    "untrusted true",
    "untrusted",
  ], stderr);
});
