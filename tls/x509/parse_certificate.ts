// Reads the fields of an X.509 certificate, and compares its names.
import { builtin } from "../engines/builtin.ts";
import * as der from "./der.ts";
import { addressFromBytes, isAddress, normalizeHost } from "./host_name.ts";
import { ATTRIBUTE_NAMES, ExtensionIds, ObjectIds } from "./object_ids.ts";
import { toPem } from "./pem.ts";

/** What a certificate says. It is true only as far as the certificate has been verified. */
export interface PeerCertificate {
  /** Whom it is for, such as `"O=Example, CN=mail"`, in the certificate's own order. */
  readonly subject: string;
  /** The subject's last common name, if it has one. */
  readonly commonName: string | undefined;
  /** Who signed it, in the form of `subject`. */
  readonly issuer: string;
  /** The DNS names and IP addresses that it is valid for. */
  readonly hostnames: readonly string[];
  /** The start of its validity. */
  readonly validFrom: Date;
  /** The end of its validity. */
  readonly validTo: Date;
  /** The issuer's number for it, in lower-case hexadecimal. */
  readonly serialNumber: string;
  /** The SHA-256 of the certificate, in lower-case hexadecimal. */
  readonly fingerprint: string;
  /** The certificate itself. */
  readonly pem: string;
}

/** The tags of the kinds of alternative name. */
export const NameTag = {
  email: der.Tag.field + 1,
  dns: der.Tag.field + 2,
  directory: der.Tag.compoundField + 4,
  uri: der.Tag.field + 6,
  address: der.Tag.field + 7,
} as const;

export const EXTENSIONS_TAG = der.Tag.compoundField + 3;
const READ_EXTENSIONS: readonly string[] = Object.values(ExtensionIds);

export type Certificate = ReturnType<typeof splitCertificate>;

/** Finds the fields of a certificate. Throws `InvalidData` if it is not one. */
export function splitCertificate(bytes: der.Bytes) {
  const [body, , signature] = der.children(der.decode(bytes)[0]);
  const fields = der.children(body);
  const versionField = fields[0]?.tag === der.Tag.compoundField ? fields.shift() : undefined;
  const [serialNumber, algorithm, issuer, validity, subject, publicKey, ...optional] = fields;
  const [validFrom, validTo] = der.children(validity);
  const extensions = new Map<string, der.Element>();
  const criticalExtensions = [];
  const list = optional.find(({ tag }) => tag === EXTENSIONS_TAG);
  for (const extension of list ? der.children(der.children(list)[0]) : []) {
    const parts = der.children(extension);
    const id = der.readObjectId(parts[0]);
    if (parts[1]?.tag === der.Tag.boolean && parts[1].content[0]) criticalExtensions.push(id);
    // The value of a private extension need not be DER.
    if (!READ_EXTENSIONS.includes(id)) continue;
    if (extensions.has(id)) throw new Deno.errors.InvalidData("an extension is there twice");
    extensions.set(id, der.required(der.children(parts.at(-1))[0]));
  }
  const constraints = extensions.get(ObjectIds.basicConstraints);
  const authorityFlag = constraints && der.children(constraints)[0];
  return {
    bytes,
    /** The part that is signed. */
    body: der.required(body),
    algorithm: der.required(algorithm),
    signature: der.required(signature).content.subarray(1),
    version: 1 + (versionField ? der.children(versionField)[0]?.content[0] ?? 0 : 0),
    isAuthority: authorityFlag?.tag === der.Tag.boolean && authorityFlag.content[0] !== 0,
    serialNumber: der.required(serialNumber).content,
    issuer: der.required(issuer),
    subject: der.required(subject),
    publicKey: der.required(publicKey),
    validFrom: der.readTime(validFrom),
    validTo: der.readTime(validTo),
    extensions,
    criticalExtensions,
  };
}

export function readAlternativeNames({ extensions }: Certificate): der.Element[] {
  const names = extensions.get(ObjectIds.subjectAltName);
  return names ? der.children(names) : [];
}

/** The hosts among a certificate's alternative names. The common name never counts as one. */
export function readHostnames(certificate: Certificate): string[] {
  return readAlternativeNames(certificate).flatMap(({ tag, content }) => {
    if (tag === NameTag.address) return addressFromBytes(content) ?? [];
    if (tag !== NameTag.dns || content.some((byte) => byte > 0x7f)) return [];
    const name = normalizeHost(new TextDecoder().decode(content));
    return name === undefined || isAddress(name) ? [] : name;
  });
}

/** Whether two subjects or issuers are the same, whatever their case, spacing and string types. */
export function isSameName(a: der.Element, b: der.Element): boolean {
  return der.equal(a.content, b.content) || toCanonicalName(a) === toCanonicalName(b);
}

const canonicalNames = new WeakMap<der.Element, string>();

/** A form in which a name that lies below another starts with it. */
export function toCanonicalName(name: der.Element): string {
  if (!canonicalNames.has(name)) {
    const tidy = (value: string) =>
      value.replace(/[A-Z]+/g, (capitals) => capitals.toLowerCase()).replace(/ +/g, " ").trim();
    const parts = readName(name).map(([type, value]) => JSON.stringify([type, tidy(value)]));
    canonicalNames.set(name, parts.join(""));
  }
  return canonicalNames.get(name)!;
}

export function isSelfIssued({ subject, issuer }: Certificate): boolean {
  return isSameName(subject, issuer);
}

/** A subject or an issuer as an error shows it. */
export function quoteName(name: der.Element): string {
  return `"${formatName(readName(name)).slice(0, 200)}"`;
}

export function parseCertificate(bytes: der.Bytes): PeerCertificate {
  const certificate = splitCertificate(bytes);
  const { serialNumber, issuer, subject, validFrom, validTo } = certificate;
  const subjectParts = readName(subject);
  return {
    subject: formatName(subjectParts),
    commonName: subjectParts.findLast(([type]) => type === "CN")?.[1],
    issuer: formatName(readName(issuer)),
    hostnames: readHostnames(certificate),
    validFrom,
    validTo,
    serialNumber: serialNumber.toHex().replace(/^00(?=.)/, ""),
    fingerprint: builtin.crypto.createHash("sha256").update(bytes).digest("hex"),
    pem: toPem("CERTIFICATE", bytes),
  };
}

export function readName(name: der.Element): [type: string, value: string][] {
  return der.children(name).flatMap(der.children).map((attribute) => {
    const [type, value] = der.children(attribute);
    const id = der.readObjectId(type);
    const { tag, content } = der.required(value);
    const encoding = tag === der.Tag.bmpString
      ? "utf-16be"
      : tag === der.Tag.teletexString
      ? "latin1"
      : "utf-8";
    const text = new TextDecoder(encoding, { ignoreBOM: true }).decode(content);
    return [ATTRIBUTE_NAMES[id] ?? id, text];
  });
}

/** Escapes separators and control characters, so that one value cannot pass for two. */
function formatName(parts: [type: string, value: string][]): string {
  const escape = (value: string) =>
    value.replace(/[\\,+=]/g, "\\$&")
      .replace(/\p{Cc}/gu, (control) => `\\${control.charCodeAt(0).toString(16).padStart(2, "0")}`);
  return parts.map(([type, value]) => `${type}=${escape(value)}`).join(", ");
}
