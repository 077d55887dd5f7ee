// Public keys and signatures: which are strong enough, and whether one is right.
import type { KeyObject } from "node:crypto";
import { builtin } from "../engines/builtin.ts";
import * as der from "./der.ts";
import { ObjectIds } from "./object_ids.ts";
import { verifyP521 } from "./p521.ts";
import type { Certificate } from "./parse_certificate.ts";

export type KeyKind = "RSA" | "RSA-PSS" | "Ed25519" | "Ed448" | typeof CURVES[string]["name"];

/** How a signature was made. Without a `hash`, the key is one that hashes by itself. */
export interface SignatureScheme {
  hash?: string;
  /** Only RSA-PSS has one. */
  saltLength?: number;
}

export const CURVES: Readonly<
  Record<string, { name: "P-224" | "P-256" | "P-384" | "P-521"; size: number }>
> = {
  "1.3.132.0.33": { name: "P-224", size: 28 },
  "1.2.840.10045.3.1.7": { name: "P-256", size: 32 },
  "1.3.132.0.34": { name: "P-384", size: 48 },
  "1.3.132.0.35": { name: "P-521", size: 66 },
};
const KEY_KINDS: Readonly<Record<string, KeyKind>> = {
  [ObjectIds.rsa]: "RSA",
  [ObjectIds.rsaPss]: "RSA-PSS",
  [ObjectIds.ed25519]: "Ed25519",
  [ObjectIds.ed448]: "Ed448",
};
/** SHA-1 and MD5 are left out: signatures made with them can be forged. */
const SCHEMES: Readonly<Record<string, SignatureScheme>> = {
  "1.2.840.113549.1.1.14": { hash: "sha224" },
  [ObjectIds.sha256WithRsa]: { hash: "sha256" },
  "1.2.840.113549.1.1.12": { hash: "sha384" },
  "1.2.840.113549.1.1.13": { hash: "sha512" },
  "1.2.840.10045.4.3.1": { hash: "sha224" },
  [ObjectIds.ecdsaWithSha256]: { hash: "sha256" },
  [ObjectIds.ecdsaWithSha384]: { hash: "sha384" },
  [ObjectIds.ecdsaWithSha512]: { hash: "sha512" },
  [ObjectIds.ed25519]: {},
  [ObjectIds.ed448]: {},
};
const PSS_HASHES: Readonly<Record<string, string>> = {
  "2.16.840.1.101.3.4.2.1": "sha256",
  "2.16.840.1.101.3.4.2.2": "sha384",
  "2.16.840.1.101.3.4.2.3": "sha512",
};
const SIGNS_WITH: Partial<Record<KeyKind, string>> = {
  "RSA": ObjectIds.sha256WithRsa,
  "P-256": ObjectIds.ecdsaWithSha256,
  "P-384": ObjectIds.ecdsaWithSha384,
  "P-521": ObjectIds.ecdsaWithSha512,
  "Ed25519": ObjectIds.ed25519,
};
const DEFAULT_SALT_LENGTH = 20;
const FEWEST_RSA_BITS = 2_048;

export function readKeyKind({ publicKey }: Certificate): KeyKind | undefined {
  const [id, parameters] = der.children(der.children(publicKey)[0]);
  const algorithm = der.readObjectId(id);
  if (algorithm !== ObjectIds.ellipticCurve) return KEY_KINDS[algorithm];
  return CURVES[der.readObjectId(parameters)]?.name;
}

/** Whether its key is of a known kind with 112 bits of security, as OpenSSL's level 2 asks. */
export function hasStrongKey(certificate: Certificate): boolean {
  const kind = readKeyKind(certificate);
  if (!kind?.startsWith("RSA")) return kind !== undefined;
  const modulus = der.required(der.children(der.decode(readKeyBits(certificate))[0])[0]).content;
  const start = modulus.findIndex((byte) => byte !== 0);
  const bits = 8 * (modulus.length - start) - (Math.clz32(modulus[start] ?? 0) - 24);
  return start >= 0 && bits >= FEWEST_RSA_BITS;
}

/** How a certificate was signed, unless that is in a weak or unknown way. */
export function readScheme({ algorithm }: Certificate): SignatureScheme | undefined {
  const [id, parameters] = der.children(algorithm);
  if (der.readObjectId(id) !== ObjectIds.rsaPss) return SCHEMES[der.readObjectId(id)];
  const fields = der.children(parameters);
  const [hashField, saltField] = [0, 2].map((number) => {
    const field = fields.find(({ tag }) => tag === der.Tag.compoundField + number);
    return field && der.children(field)[0];
  });
  const hash = hashField && PSS_HASHES[der.readObjectId(der.children(hashField)[0])];
  const saltLength = saltField ? der.readInteger(saltField) : DEFAULT_SALT_LENGTH;
  return hash === undefined ? undefined : { hash, saltLength };
}

/** Whether the key of `signer` made `signature` over `data`. */
export function isSignatureOf(
  signer: Certificate,
  { hash, saltLength }: SignatureScheme,
  data: Uint8Array,
  signature: Uint8Array,
): boolean {
  const { constants, createHash, verify } = builtin.crypto;
  try {
    // Given no hash for a key that needs one, the runtime would pick one.
    if ((hash === undefined) !== readKeyKind(signer)?.startsWith("Ed")) return false;
    const key = toPublicKey(signer);
    if (hash === "sha256" && readKeyKind(signer) === "P-521") {
      const digest = createHash(hash).update(data).digest();
      return verifyP521(readKeyBits(signer), digest, new Uint8Array(signature));
    }
    const padding = constants.RSA_PKCS1_PSS_PADDING;
    const padded = saltLength === undefined ? key : { key, padding, saltLength };
    return verify(hash ?? null, data, padded, signature);
  } catch {
    return false;
  }
}

/** Whether a private key in PEM belongs to a certificate. Throws if the runtime cannot read it. */
export function isKeyOf(certificate: Certificate, privateKey: string): boolean {
  const { createPrivateKey, createPublicKey } = builtin.crypto;
  const [ours, certified] = [
    createPublicKey(createPrivateKey(privateKey)),
    toPublicKey(certificate),
  ]
    .map((key) => key.export({ type: "spki", format: "der" }));
  return der.equal(ours!, certified);
}

/** How an authority signs with its private key, in PEM. */
export function toSigning(authority: Certificate, privateKey: string) {
  const kind = readKeyKind(authority);
  const id = kind && SIGNS_WITH[kind];
  if (id === undefined) throw new Error("its key is not an RSA, ECDSA or Ed25519 key");
  const { createPrivateKey, sign } = builtin.crypto;
  const key = createPrivateKey(privateKey);
  return {
    algorithm: der.sequence(der.objectId(id), ...kind === "RSA" ? [der.encode(der.Tag.null)] : []),
    sign: (body: Uint8Array): Uint8Array => sign(SCHEMES[id]!.hash ?? null, body, key),
  };
}

/** An RSA key is read without its algorithm, since the runtime can do little with an RSA-PSS key. */
function toPublicKey(certificate: Certificate): KeyObject {
  const isRsa = readKeyKind(certificate)?.startsWith("RSA");
  const key = (isRsa ? readKeyBits(certificate) : certificate.publicKey.whole).slice();
  return builtin.crypto.createPublicKey({
    key: key as never,
    format: "der",
    type: isRsa ? "pkcs1" : "spki",
  });
}

function readKeyBits({ publicKey }: Certificate): der.Bytes {
  return der.required(der.children(publicKey)[1]).content.subarray(1);
}
