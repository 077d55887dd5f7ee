// Certificates and keys in the forms that tools and deployments leave them in.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { connect, createAuthority, type Identity } from "../../tls/mod.ts";
import * as der from "../../tls/x509/der.ts";
import { fromPem, toPem } from "../../tls/x509/pem.ts";
import { run } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import { AUTHORITY, issueWithOpenssl as issue, Openssl } from "./openssl.ts";
import { authority, ENGINES, identities, listenLocally, sessionPair } from "./support.ts";

const { good } = identities;
const SERVER = { issuer: authority, extensions: ["subjectAltName=IP:127.0.0.1"] };
const rsa = await issue("/CN=rsa", { ...SERVER, key: "rsa:2048" });
const toDer = (pem: string) => fromPem(pem)[0]!.der;

async function convert(key: string, command: string): Promise<string> {
  const { code, stdout, stderr } = await run("openssl", command.split(" "), { stdin: key });
  assert.equal(code, 0, stderr);
  return stdout;
}

async function encrypted({ cert, key }: typeof good, command: string): Promise<Identity> {
  return { cert, key: await convert(key, `${command} -passout pass:sésame`), passphrase: "sésame" };
}

const sec1 = await convert(good.key, "ec");
const [version, scalar, ...rest] = der.children(der.decode(toDer(sec1))[0]);
const longScalar = der.sequence(
  version!.whole,
  der.encode(der.Tag.octetString, [0], scalar!.content),
  ...rest.map(({ whole }) => whole),
);
const aes = await encrypted(good, "pkey -aes256");

const FORMS: Record<string, Identity> = {
  "PEM in bytes": { cert: Buffer.from(good.cert), key: new TextEncoder().encode(good.key) },
  "PEM in UTF-16": { ...good, key: Buffer.from(`\ufeff${good.key}`, "utf16le") },
  "PEM with literal \\n": {
    cert: good.cert.replaceAll("\n", "\\n"),
    key: good.key.replaceAll("\n", "\\r\\n"),
  },
  "DER of PKCS #8": { cert: toDer(good.cert), key: toDer(good.key) },
  "DER of SEC 1": { ...good, key: toDer(sec1) },
  "DER of PKCS #1": { ...rsa, key: toDer(await convert(rsa.key, "rsa -traditional")) },
  "a scalar of 33 bytes, as certtool writes": { ...good, key: toPem("EC PRIVATE KEY", longScalar) },
  "AES": aes,
  "AES in DER": { ...aes, key: toDer(aes.key as string) },
  "Triple DES, as openssl req writes": await encrypted(rsa, "pkey -des3"),
  "HMAC-SHA-1": await encrypted(good, "pkcs8 -topk8 -v2 aes128 -v2prf hmacWithSHA1"),
  "scrypt": await encrypted(good, "pkcs8 -topk8 -scrypt -scrypt_N 1024"),
  "encryption named in headers": await encrypted(good, "ec -aes256"),
  "P-521": await issue("/CN=wide", { ...SERVER, key: "P-521" }),
};
const pss = await issue("/CN=pss", { ...SERVER, key: "rsa-pss" });

for (const { name, engine, ignore } of ENGINES) {
  Deno.test({ name: `${name}: takes a certificate and key in every form`, ignore }, async (t) => {
    for (const [form, identity] of Object.entries(FORMS)) {
      await t.step(form, async () => {
        const caCerts = [toDer(authority.cert)];
        await using pair = await sessionPair({ engine, caCerts }, { engine, ...identity });
        assert.equal(pair.server.engine, name);
      });
    }
  });

  Deno.test(
    { name: `${name}: serves with an RSA-PSS key, or refuses it at once`, ignore },
    async () => {
      if (name !== "gnutls") {
        return assert.throws(
          () => listenLocally({ engine, ...pss }),
          /only the gnutls engine.*RSA-PSS/,
        );
      }
      await using listener = listenLocally({ engine, ...pss });
      await using _ = Openssl.client(listener.port);
      await using _session = await listener.accept();
    },
  );
}

Deno.test("a missing or wrong passphrase is named, and not quoted", () => {
  assert.throws(() => listenLocally({ ...aes, passphrase: undefined }), /pass its passphrase/);
  for (const identity of Object.values(FORMS).filter(({ passphrase }) => passphrase)) {
    assert.throws(
      () => listenLocally({ ...identity, passphrase: "hunter2" }),
      (error: Error) =>
        /passphrase is wrong/.test(error.message) && !/hunter2/.test(Deno.inspect(error)),
    );
  }
});

Deno.test("an authority that was made elsewhere opens, and OpenSSL trusts what it issues", async () => {
  const kinds = [["rsa:2048", "rsa -traditional"], ["P-256", "ec"], ["P-384", "ec"], [
    "ed25519",
    "pkey",
  ]] as const;
  for (const [kind, command] of kinds) {
    const root = await issue("/O=Ours/CN=Root", { extensions: AUTHORITY, key: kind });
    const reopened = await createAuthority({ ...root, key: await convert(root.key, command) });
    await using listener = listenLocally(await reopened.issue());
    await using _ = await connect({ port: listener.port, caCerts: [root.cert] });
    using folder = tempDir();
    await Deno.writeTextFile(`${folder.path}/root.pem`, root.cert);
    const verify = ["verify", "-auth_level", "2", "-trusted", `${folder.path}/root.pem`];
    const { code, stderr } = await run("openssl", verify, { stdin: (await reopened.issue()).cert });
    assert.equal(code, 0, stderr);
  }
  const reopened = await createAuthority(await encrypted(authority, "pkey -aes256"));
  assert.equal(reopened.cert, authority.cert);
});

Deno.test("a certificate in a container is named, with the command that takes it out", async () => {
  using folder = tempDir();
  await Deno.writeTextFile(`${folder.path}/in`, good.cert + good.key);
  for (
    const [command, advice] of [
      ["pkcs12 -export -in in -passout pass:x", /PKCS #12.*`openssl pkcs12`/],
      ["crl2pkcs7 -nocrl -certfile in", /PKCS7.*`openssl pkcs7 -print_certs`/],
      ["crl2pkcs7 -nocrl -certfile in -outform DER", /PKCS #7.*`openssl pkcs7 -print_certs`/],
      ["x509 -in in -trustout", /TRUSTED CERTIFICATE.*`openssl x509`/],
    ] as const
  ) {
    await run("openssl", [...command.split(" "), "-out", "out"], { cwd: folder.path });
    const cert = await Deno.readFile(`${folder.path}/out`);
    assert.throws(() => listenLocally({ cert, key: good.key }), advice);
  }
});
