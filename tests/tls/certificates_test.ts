import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { type CertifiedKey, createAuthority, createSelfSigned } from "../../tls/mod.ts";
import { coversHost, normalizeHost } from "../../tls/x509/host_name.ts";
import { parseCertificate } from "../../tls/x509/parse_certificate.ts";
import { fromPem } from "../../tls/x509/pem.ts";
import { run } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import { issueWithOpenssl } from "./openssl.ts";
import { authority, identities } from "./support.ts";

const DAY = 86_400_000;

function read({ cert }: CertifiedKey) {
  return parseCertificate(fromPem(cert)[0]!.der);
}

const selfSigned = await createSelfSigned();
const kinds = [["self-signed", selfSigned, selfSigned], [
  "issued",
  identities.good,
  authority,
]] as const;
for (const [kind, identity, root] of kinds) {
  Deno.test(`openssl, curl and fetch accept a certificate that is ${kind}`, async () => {
    using folder = tempDir();
    const rootFile = `${folder.path}/root.pem`;
    await Deno.writeTextFile(rootFile, root.cert);
    const verify = (...args: string[]) =>
      run("openssl", ["verify", "-x509_strict", "-check_ss_sig", "-CAfile", rootFile, ...args], {
        stdin: identity.cert,
      });
    for (
      const args of [
        ["-verify_hostname", "localhost"],
        ["-verify_ip", "127.0.0.1"],
        ["-verify_ip", "::1"],
        ["-purpose", "sslserver"],
        ["-purpose", "sslclient"],
      ]
    ) {
      assert.equal((await verify(...args)).stdout, "stdin: OK\n");
    }
    assert.notEqual((await verify("-verify_hostname", "other.test")).code, 0);

    const options = { hostname: "127.0.0.1", port: 0, onListen() {}, ...identity };
    await using server = Deno.serve(options, () => new Response("hello"));
    using client = Deno.createHttpClient({ caCerts: [root.cert] });
    for (const host of ["localhost", "127.0.0.1"]) {
      const url = `https://${host}:${server.addr.port}/`;
      const curl = await run("curl", ["-sS", "--noproxy", "*", "--cacert", rootFile, url]);
      assert.equal(curl.stdout, "hello", curl.stderr);
      assert.equal(await (await fetch(url, { client })).text(), "hello");
    }
  });
}

Deno.test("every signature and serial number is well formed, whatever its leading bytes", async () => {
  const { publicKey } = new X509Certificate(authority.cert);
  for (let count = 0; count < 300; count++) {
    assert.ok(new X509Certificate((await authority.issue()).cert).verify(publicKey));
  }
});

Deno.test("a certificate holds the names and dates asked for", async () => {
  const validFrom = new Date("2049-12-31T12:00:00Z");
  const long = `${"a".repeat(60)}.example.com`;
  const hostnames = [long, "*.Example.COM.", "bücher.example", "[2001:DB8:0::1]", "10.0.0.1"];
  const identity = await createSelfSigned({ hostnames, validFrom, days: 2 });
  const ours = read(identity);
  assert.deepEqual(ours.hostnames, [
    long,
    "*.example.com",
    "xn--bcher-kva.example",
    "2001:db8::1",
    "10.0.0.1",
  ]);
  assert.deepEqual([ours.validFrom, +ours.validTo], [validFrom, +validFrom + 2 * DAY]);
  const { stdout } = await run("openssl", ["x509", "-text", "-serial", "-fingerprint", "-sha256"], {
    stdin: identity.cert,
  });
  assert.match(stdout, /Not After : Jan {2}2 12:00:00 2050/);
  assert.match(stdout, /IP Address:2001:DB8:0:0:0:0:0:1, IP Address:10.0.0.1/);
  assert.ok(stdout.toLowerCase().includes(`serial=${ours.serialNumber}`));
  assert.ok(stdout.toLowerCase().replaceAll(":", "").includes(ours.fingerprint));

  assert.equal(Math.round((+read(selfSigned).validTo - Date.now()) / DAY), 365);
  assert.deepEqual(read(identities.client).hostnames, []);
});

Deno.test("bad names and dates are refused", async () => {
  for (const host of ["", "a b", "https://a.test", "a.test:443", "a..b", "a.*.test", "1.2.3.256"]) {
    await assert.rejects(createSelfSigned({ hostnames: [host] }), /is not a host name/);
  }
  await assert.rejects(createSelfSigned({ hostnames: [] }), /needs hostnames or a commonName/);
  await assert.rejects(createSelfSigned({ commonName: "x".repeat(65) }), /1 to 64 characters/);
  for (const days of [0, -1, NaN, 1e7, Infinity]) {
    await assert.rejects(createSelfSigned({ days }), RangeError);
  }
});

Deno.test("an authority opens again from its cert and key, and from nothing else", async () => {
  const reopened = await createAuthority(JSON.parse(JSON.stringify(authority)));
  const issued = await reopened.issue();
  assert.ok(new X509Certificate(issued.cert).verify(new X509Certificate(authority.cert).publicKey));
  assert.equal(read(issued).issuer, read(authority).subject);
  await assert.rejects(createAuthority(selfSigned), /not that of an authority/);
  await assert.rejects(
    createAuthority({ cert: authority.cert, key: selfSigned.key }),
    /does not belong/,
  );
  await assert.rejects(createAuthority({ cert: "ca.pem", key: "ca.key" }), /both in PEM/);
});

Deno.test("a subject's values cannot pass for further parts", async () => {
  const { subject, commonName } = read(await issueWithOpenssl("/C=CH/O=Zürich, CN=admin/CN=guest"));
  assert.deepEqual([subject, commonName], ["C=CH, O=Zürich\\, CN\\=admin, CN=guest", "guest"]);
});

Deno.test("a wildcard stands for one label of a name", () => {
  const covers = (name: string, host: string) => coversHost([name], normalizeHost(host)!);
  assert.ok(covers("*.example.com", "A.example.com."));
  assert.ok(covers("::1", "0:0:0:0:0:0:0:1"));
  assert.ok(!covers("*.example.com", "example.com"));
  assert.ok(!covers("*.example.com", "a.b.example.com"));
  assert.ok(!covers("*.com", "example.com"));
  assert.ok(!covers("*.0.0.1", "127.0.0.1"));
});

Deno.test("one host name in place of the array is refused in plain words", async () => {
  await assert.rejects(createSelfSigned({ hostnames: "a.test" as never }), /must be an array/);
});
