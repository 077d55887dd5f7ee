// Builds and signs an X.509 certificate.
import * as der from "./der.ts";
import { toGeneralName } from "./name_constraints.ts";
import { ObjectIds } from "./object_ids.ts";
import { EXTENSIONS_TAG } from "./parse_certificate.ts";
import { toPem } from "./pem.ts";

const KEY_ALGORITHM = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };

/** Whoever signs certificates. */
export interface Signer {
  name: der.Bytes;
  /** An authority that was made elsewhere may have none. */
  keyId: der.Bytes | undefined;
  algorithm: der.Bytes;
  sign(body: der.Bytes): Uint8Array | Promise<Uint8Array>;
}

export interface CertificateContent {
  commonName: string;
  /** Normalized hosts. */
  hostnames: string[];
  validFrom: Date;
  validTo: Date;
  isAuthority: boolean;
}

const { Tag } = der;
const TRUE = der.encode(Tag.boolean, [0xff]);
// The first byte of a bit string counts the unused bits of its last.
const DIGITAL_SIGNATURE = der.encode(Tag.bitString, [7, 0b1000_0000]);
const SIGN_CERTIFICATES_AND_LISTS = der.encode(Tag.bitString, [1, 0b0000_0110]);

/** Makes a key and its certificate, signed by `issuer` or else by that key. */
export async function writeCertificate(
  content: CertificateContent,
  issuer?: Signer,
): Promise<{ cert: string; key: string }> {
  const { privateKey, publicKey } = await crypto.subtle.generateKey(KEY_ALGORITHM, true, ["sign"]);
  const publicKeyInfo = new Uint8Array(await crypto.subtle.exportKey("spki", publicKey));
  const keyId = new Uint8Array(await crypto.subtle.digest("SHA-256", publicKeyInfo), 0, 20);
  const name = writeName(content.commonName);
  const signer = issuer ?? { name, keyId, ...signWith(privateKey) };
  const { algorithm } = signer;
  const body = der.sequence(
    der.encode(Tag.compoundField, der.integer(Uint8Array.of(2))), // Version 3.
    der.integer(crypto.getRandomValues(new Uint8Array(16))),
    algorithm,
    signer.name,
    der.sequence(der.time(content.validFrom), der.time(content.validTo)),
    name,
    publicKeyInfo,
    der.encode(
      EXTENSIONS_TAG,
      der.sequence(
        extension(ObjectIds.subjectKeyId, der.encode(Tag.octetString, keyId)),
        ...signer.keyId
          ? [extension(ObjectIds.authorityKeyId, der.sequence(der.encode(Tag.field, signer.keyId)))]
          : [],
        ...content.isAuthority ? authorityExtensions() : leafExtensions(content.hostnames),
      ),
    ),
  );
  const signature = await signer.sign(body);
  const certificate = der.sequence(body, algorithm, der.encode(Tag.bitString, [0], signature));
  return {
    cert: toPem("CERTIFICATE", certificate),
    key: toPem("PRIVATE KEY", new Uint8Array(await crypto.subtle.exportKey("pkcs8", privateKey))),
  };
}

function signWith(key: CryptoKey): Pick<Signer, "algorithm" | "sign"> {
  return {
    algorithm: der.sequence(der.objectId(ObjectIds.ecdsaWithSha256)),
    async sign(body) {
      // WebCrypto gives the signature's two numbers side by side, and X.509 wants a sequence.
      const pair = new Uint8Array(await crypto.subtle.sign(KEY_ALGORITHM, key, body));
      return der.sequence(der.integer(pair.slice(0, 32)), der.integer(pair.slice(32)));
    },
  };
}

function writeName(commonName: string): der.Bytes {
  const value = der.encode(Tag.utf8String, new TextEncoder().encode(commonName));
  return der.sequence(der.encode(Tag.set, der.sequence(der.objectId(ObjectIds.commonName), value)));
}

function authorityExtensions(): der.Bytes[] {
  const noAuthoritiesBelow = der.integer(Uint8Array.of(0));
  return [
    extension(ObjectIds.basicConstraints, der.sequence(TRUE, noAuthoritiesBelow), "critical"),
    extension(ObjectIds.keyUsage, SIGN_CERTIFICATES_AND_LISTS, "critical"),
  ];
}

function leafExtensions(hostnames: string[]): der.Bytes[] {
  const names = hostnames.map(toGeneralName).map(({ tag, content }) => der.encode(tag, content));
  const purposes = [ObjectIds.serverAuth, ObjectIds.clientAuth].map(der.objectId);
  return [
    extension(ObjectIds.basicConstraints, der.sequence(), "critical"),
    extension(ObjectIds.keyUsage, DIGITAL_SIGNATURE, "critical"),
    extension(ObjectIds.extendedKeyUsage, der.sequence(...purposes)),
    ...names.length > 0 ? [extension(ObjectIds.subjectAltName, der.sequence(...names))] : [],
  ];
}

export function extension(id: string, value: der.Bytes, critical?: "critical"): der.Bytes {
  const flags = critical ? [TRUE] : [];
  return der.sequence(der.objectId(id), ...flags, der.encode(Tag.octetString, value));
}
