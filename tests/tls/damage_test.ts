// Damaged copies of certificates and keys get a verdict or an option's error, never another error.
import assert from "node:assert/strict";
import { isParsedByRustls, Transcript } from "../../tls/engines/node_key_proof.ts";
import { readCertificates, readIdentity } from "../../tls/sessions/key_material.ts";
import { TlsClient } from "../../tls/trust/mod.ts";
import { toCredentials } from "../../tls/trust/verify_peer.ts";
import * as der from "../../tls/x509/der.ts";
import { splitCertificate } from "../../tls/x509/parse_certificate.ts";
import { fromPem } from "../../tls/x509/pem.ts";
import { damagedCopies } from "../support/damage.ts";
import { AUTHORITY, issueWithOpenssl as issue, SERVER } from "./openssl.ts";

const root = await issue("/CN=Root", { extensions: AUTHORITY });
const middle = await issue("/CN=Middle", {
  issuer: root,
  extensions: [
    ...AUTHORITY,
    "nameConstraints=permitted;DNS:localhost,excluded;IP:10.0.0.0/255.0.0.0",
  ],
});
const leaf = await issue("/CN=localhost", { issuer: middle, extensions: SERVER });
const toDer = (pem: string) => fromPem(pem)[0]!.der;
const chain = [toDer(leaf.cert), toDer(middle.cert)];
const trust = { anchors: readCertificates("caCerts", root.cert), peerRole: "server" } as const;

function assertOwnError(read: () => unknown): void {
  try {
    read();
  } catch (error) {
    assert.match(String(error), /^TypeError: Cannot use the option /);
  }
}

Deno.test("a damaged chain gets a verdict, and is trusted only if all that is signed is intact", () => {
  assert.equal(toCredentials(chain, trust).findFault("localhost"), undefined);
  for (const [at, sample] of chain.entries()) {
    for (const copy of damagedCopies(sample, 500)) {
      const damaged = new Uint8Array(copy);
      if (toCredentials(chain.with(at, damaged), trust).findFault("localhost")) continue;
      assert.deepEqual(splitCertificate(damaged).body.whole, splitCertificate(sample).body.whole);
    }
  }
});

Deno.test("a damaged authority, certificate or key is taken, or refused as an option", () => {
  for (const copy of damagedCopies(chain[1]!, 500)) {
    assertOwnError(() => new TlsClient({ caCerts: [copy] }).runtimeOptions);
  }
  for (const cert of damagedCopies(chain[0]!, 300)) {
    assertOwnError(() => new TlsClient({ cert, key: leaf.key, caCerts: [cert] }).runtimeOptions);
  }
  for (const sample of [toDer(leaf.key), new TextEncoder().encode(leaf.key)]) {
    for (const key of damagedCopies(sample, 300)) {
      assertOwnError(() => readIdentity({ cert: leaf.cert, key, passphrase: "secret" }));
    }
  }
});

Deno.test("a certificate that is wrapped anew is not taken to be one that rustls parses", () => {
  const { bytes, body, algorithm, signature } = splitCertificate(chain[0]!);
  const copies = [
    Uint8Array.of(...bytes, 5, 0),
    Uint8Array.of(0x30, 0x83, 0, ...bytes.subarray(2)),
    der.sequence(body.whole, algorithm.whole, der.encode(der.Tag.bitString, [1], signature)),
  ];
  assert.ok(isParsedByRustls(splitCertificate(bytes)));
  for (const copy of copies) assert.ok(!isParsedByRustls(splitCertificate(copy)));
});

Deno.test("a damaged handshake proves no key", () => {
  const messages = [
    2,
    0,
    0,
    34,
    ...new Uint8Array(34),
    12,
    0,
    0,
    10,
    3,
    0,
    29,
    1,
    9,
    4,
    3,
    0,
    1,
    0,
  ];
  const flight = Uint8Array.of(22, 3, 3, 0, messages.length, ...messages);
  for (const copy of damagedCopies(flight, 300)) {
    const transcript = new Transcript();
    transcript.noteSent(flight);
    transcript.noteReceived(copy);
    assert.equal(transcript.isSignedBy(splitCertificate(chain[0]!)), false);
  }
});
