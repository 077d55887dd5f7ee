import { builtin } from "../engines/builtin.ts";
import * as der from "./der.ts";
import { addressFromBytes, isAddress, normalizeHost } from "./host_name.ts";
import { ATTRIBUTE_NAMES, ObjectIds } from "./object_ids.ts";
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

/** The numbers of the two kinds of alternative name that stand for a host. */
export const DNS_NAME_FIELD = 2;
export const IP_ADDRESS_FIELD = 7;

/** Finds the fields of a certificate. Throws `InvalidData` if it is not one. */
export function splitCertificate(certificate: der.Bytes) {
  const fields = der.children(der.children(der.decode(certificate)[0])[0]);
  const versionField = fields[0]?.tag === der.Tag.compoundField ? fields.shift() : undefined;
  const [serialNumber, , issuer, validity, subject, publicKey, ...optional] = fields;
  const [validFrom, validTo] = der.children(validity);
  const extensions = new Map<string, der.Element | undefined>();
  const criticalExtensions = [];
  const list = optional.find(({ tag }) => tag === der.Tag.compoundField + 3);
  for (const extension of list ? der.children(der.children(list)[0]) : []) {
    const parts = der.children(extension);
    const id = der.readObjectId(parts[0]);
    extensions.set(id, der.children(parts.at(-1))[0]);
    if (parts[1]?.tag === der.Tag.boolean && parts[1].content[0]) criticalExtensions.push(id);
  }
  const constraints = extensions.get(ObjectIds.basicConstraints);
  const authorityFlag = constraints && der.children(constraints)[0];
  return {
    version: 1 + (versionField ? der.children(versionField)[0]?.content[0] ?? 0 : 0),
    isAuthority: authorityFlag?.tag === der.Tag.boolean && authorityFlag.content[0] !== 0,
    serialNumber: der.required(serialNumber).content,
    issuer: der.required(issuer),
    subject: der.required(subject),
    publicKey: der.required(publicKey).whole,
    validFrom: der.readTime(validFrom),
    validTo: der.readTime(validTo),
    extensions,
    criticalExtensions,
  };
}

/** The hosts among a certificate's alternative names. The common name never counts as one. */
export function readHostnames(certificate: der.Bytes): string[] {
  const names = splitCertificate(certificate).extensions.get(ObjectIds.subjectAltName);
  return (names ? der.children(names) : []).flatMap(({ tag, content }) => {
    if (tag === der.Tag.field + IP_ADDRESS_FIELD) return addressFromBytes(content) ?? [];
    if (tag !== der.Tag.field + DNS_NAME_FIELD || content.some((byte) => byte > 0x7f)) return [];
    const name = normalizeHost(new TextDecoder().decode(content));
    return name === undefined || isAddress(name) ? [] : name;
  });
}

export function parseCertificate(certificate: der.Bytes): PeerCertificate {
  const { serialNumber, issuer, subject, validFrom, validTo } = splitCertificate(certificate);
  const subjectParts = readName(subject);
  return {
    subject: formatName(subjectParts),
    commonName: subjectParts.findLast(([type]) => type === "CN")?.[1],
    issuer: formatName(readName(issuer)),
    hostnames: readHostnames(certificate),
    validFrom,
    validTo,
    serialNumber: serialNumber.toHex().replace(/^00(?=.)/, ""),
    fingerprint: builtin.crypto.createHash("sha256").update(certificate).digest("hex"),
    pem: toPem("CERTIFICATE", certificate),
  };
}

function readName(name: der.Element): [type: string, value: string][] {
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
