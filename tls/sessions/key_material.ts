// Reads certificates and keys as users give them, so that every engine gets one form of them.
import { optionError } from "../errors.ts";
import type { PemOrDer, TlsOptions } from "../options.ts";
import { allowsPurpose } from "../x509/constraints.ts";
import { asDer, type Bytes, decode, Tag } from "../x509/der.ts";
import { coversHost, normalizeHost } from "../x509/host_name.ts";
import { ObjectIds } from "../x509/object_ids.ts";
import {
  type Certificate,
  readHostnames,
  splitCertificate,
  toCanonicalName,
} from "../x509/parse_certificate.ts";
import { fromPem, toPem, toPemText } from "../x509/pem.ts";
import { readPrivateKey } from "../x509/private_key.ts";
import { hasStrongKey } from "../x509/signatures.ts";

/** What we present, in PEM that we have written, with the key decrypted. */
export interface KeyPair {
  readonly cert: string;
  readonly key: string;
  readonly leaf: Certificate;
  readonly hostnames: readonly string[];
}

/** How to get plain certificates out of the files that also hold them. */
const CONVERSIONS: Readonly<Record<string, string>> = {
  "PKCS7": "openssl pkcs7 -print_certs",
  "PKCS12": "openssl pkcs12",
  "TRUSTED CERTIFICATE": "openssl x509",
};

export function readIdentity(
  { cert, key, passphrase }: Pick<TlsOptions, "cert" | "key" | "passphrase">,
): KeyPair | undefined {
  if (cert === undefined && key === undefined) {
    if (passphrase === undefined) return undefined;
    throw optionError("passphrase", "it needs a cert and a key");
  }
  if (cert === undefined) throw optionError("key", "it needs a cert");
  if (key === undefined) throw optionError("cert", "it needs a key");
  if (typeof (passphrase ?? "") !== "string") {
    throw optionError("passphrase", "it must be a string");
  }
  const chain = readCertificates("cert", cert);
  const secret = readFile("key", key, () => readPrivateKey(key, passphrase));
  if (secret === undefined) throw emptyFileError("key", "private key");
  return {
    cert: chain.map(({ bytes }) => toPem("CERTIFICATE", bytes)).join(""),
    key: secret,
    leaf: chain[0]!,
    hostnames: readHostnames(chain[0]!),
  };
}

export function readCertificates(option: string, file: PemOrDer): Certificate[] {
  const blocks = readFile(option, file, () => {
    const pem = fromPem(toPemText(file));
    if (pem.length === 0) return splitDer(asDer(file) ?? new Uint8Array());
    const certificates = pem.filter(({ label }) => label === "CERTIFICATE");
    if (certificates.length > 0) return certificates.map(({ der }) => der);
    const { label } = pem[0]!;
    const advice = CONVERSIONS[label] ? `; convert it with \`${CONVERSIONS[label]}\`` : "";
    throw new Error(`it holds no certificate, but a block of the kind ${label}${advice}`);
  });
  if (blocks.length === 0) throw emptyFileError(option, "certificate");
  try {
    return blocks.map(splitCertificate).map(assertReadable);
  } catch (error) {
    throw optionError(option, `a certificate is damaged: ${(error as Error).message}`);
  }
}

/** A certificate starts with a sequence, and the two containers that are taken for one do not. */
function splitDer(bytes: Bytes): Bytes[] {
  return decode(bytes).map(({ whole, content: [firstTag] }) => {
    const label = firstTag === Tag.integer ? "PKCS12" : firstTag === Tag.objectId && "PKCS7";
    if (!label) return whole;
    const kind = label === "PKCS12" ? "a key, or PKCS #12" : "PKCS #7";
    throw new Error(`it is no certificate but ${kind}; convert it with \`${CONVERSIONS[label]}\``);
  });
}

/** The index of what a server presents when asked for `name`: an exact name goes before a wildcard. */
export function pickIdentity(identities: readonly KeyPair[], name: string | undefined): number {
  const host = name === undefined ? undefined : normalizeHost(name);
  if (host === undefined) return 0;
  const exact = identities.findIndex(({ hostnames }) => hostnames.includes(host));
  if (exact >= 0) return exact;
  return Math.max(0, identities.findIndex(({ hostnames }) => coversHost(hostnames, host)));
}

/** Reads the fields that are otherwise read on demand, when their damage would be blamed on a peer. */
function assertReadable(certificate: Certificate): Certificate {
  [certificate.subject, certificate.issuer].forEach(toCanonicalName);
  readHostnames(certificate);
  hasStrongKey(certificate);
  allowsPurpose(certificate, ObjectIds.serverAuth);
  return certificate;
}

function readFile<T>(option: string, file: PemOrDer, read: () => T): T {
  if (typeof file !== "string" && !(file instanceof Uint8Array)) {
    throw optionError(option, "it must be PEM text, or a Uint8Array of PEM or DER");
  }
  try {
    return read();
  } catch (error) {
    throw optionError(option, (error as Error).message);
  }
}

function emptyFileError(option: string, content: string): Error {
  return optionError(
    option,
    `it holds no ${content} in PEM or DER; pass a file's content, not its path`,
  );
}
