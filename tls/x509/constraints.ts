// What the extensions of a certificate allow (RFC 5280, section 4.2.1), but for name constraints.
import { children, readInteger, readObjectId, Tag } from "./der.ts";
import { ExtensionIds, ObjectIds } from "./object_ids.ts";
import { type Certificate, isSelfIssued } from "./parse_certificate.ts";

export const KeyUsage = {
  digitalSignature: 0x80,
  keyEncipherment: 0x20,
  keyAgreement: 0x08,
  keyCertSign: 0x04,
} as const;

/** Revocation lists and policies bind only a verifier that asks about them, as in OpenSSL. */
const UNDERSTOOD: readonly string[] = [
  ...Object.values(ExtensionIds),
  "2.5.29.31", // cRLDistributionPoints
  "2.5.29.32", // certificatePolicies
  "2.5.29.33", // policyMappings
  "2.5.29.36", // policyConstraints
  "2.5.29.54", // inhibitAnyPolicy
];

export function findUnknownCritical({ criticalExtensions }: Certificate): string | undefined {
  return criticalExtensions.find((id) => !UNDERSTOOD.includes(id));
}

export function allowsPurpose({ extensions }: Certificate, purpose: string): boolean {
  const purposes = extensions.get(ObjectIds.extendedKeyUsage);
  return purposes === undefined || children(purposes).some((id) => readObjectId(id) === purpose);
}

/** Whether its key may be used in any of the ways in `usages`, a sum of {@linkcode KeyUsage}. */
export function allowsUsage({ extensions }: Certificate, usages: number): boolean {
  const bits = extensions.get(ObjectIds.keyUsage)?.content;
  return bits === undefined || ((bits[1] ?? 0) & usages) !== 0;
}

/** Whether a certificate that is trusted outright is an authority. Old roots do not say CA:TRUE. */
export function mayIssue(certificate: Certificate): boolean {
  const { extensions, isAuthority, version } = certificate;
  if (extensions.has(ObjectIds.basicConstraints)) return isAuthority;
  if (version === 1) return isSelfIssued(certificate);
  return extensions.has(ObjectIds.keyUsage) && allowsUsage(certificate, KeyUsage.keyCertSign);
}

/** How many further authorities an authority may have below it. */
export function readPathLength({ extensions }: Certificate): number {
  const constraints = extensions.get(ObjectIds.basicConstraints);
  const most = constraints && children(constraints).find(({ tag }) => tag === Tag.integer);
  return most === undefined ? Infinity : readInteger(most);
}
