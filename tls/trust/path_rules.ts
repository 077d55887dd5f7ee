// What a path of certificates must satisfy besides its signatures, as `openssl verify` has it.
import { type TlsError, verificationError } from "../errors.ts";
import {
  allowsPurpose,
  allowsUsage,
  findUnknownCritical,
  KeyUsage,
  mayIssue,
  readPathLength,
} from "../x509/constraints.ts";
import { isAddress, normalizeHost } from "../x509/host_name.ts";
import { allowsNames, readConstrainedNames, toGeneralName } from "../x509/name_constraints.ts";
import { ObjectIds } from "../x509/object_ids.ts";
import {
  type Certificate,
  isSelfIssued,
  NameTag,
  quoteName,
  readAlternativeNames,
  readName,
} from "../x509/parse_certificate.ts";
import { hasStrongKey } from "../x509/signatures.ts";

export interface PathRules {
  /** What the peer is. */
  peerRole: "client" | "server";
  commonNameAsHost?: boolean | undefined;
}

const { digitalSignature, keyAgreement, keyCertSign, keyEncipherment } = KeyUsage;
const ROLES = {
  client: { purpose: "clientAuth", usages: digitalSignature | keyAgreement },
  server: { purpose: "serverAuth", usages: digitalSignature | keyAgreement | keyEncipherment },
} as const;

/** `path` starts with the peer's certificate. `anchor` is the trusted one above it, if we see it. */
export function findPathFault(
  path: readonly Certificate[],
  anchor: Certificate | undefined,
  rules: PathRules,
): TlsError | undefined {
  const [leaf, ...intermediates] = path as [Certificate, ...Certificate[]];
  let fault = findOwnFault(leaf, rules) ?? findUsageFault(leaf, rules);
  const names = [
    ...readConstrainedNames(leaf),
    ...readImpliedHosts(leaf, rules).map(toGeneralName),
  ];
  let authoritiesBelow = 0;
  for (const issuer of anchor ? [...intermediates, anchor] : intermediates) {
    fault ??= findIssuerFault(issuer, issuer === anchor, rules);
    if (authoritiesBelow > readPathLength(issuer)) {
      fault ??= refuse(issuer, "has more authorities below it than its path length allows");
    }
    if (!allowsNames(issuer, names)) {
      fault ??= refuse(issuer, "has name constraints that forbid a name below it");
    }
    // A self-issued certificate, as for an authority's new key, does not count in the path length.
    if (isSelfIssued(issuer)) continue;
    authoritiesBelow++;
    names.push(...readConstrainedNames(issuer));
  }
  return fault;
}

/** Why a peer's own key may not be used in its role. */
export function findUsageFault(leaf: Certificate, { peerRole }: PathRules): TlsError | undefined {
  if (allowsUsage(leaf, ROLES[peerRole].usages)) return undefined;
  return refuse(leaf, `has a key usage that is not that of a TLS ${peerRole}`);
}

/** Why a certificate cannot vouch for others, whichever they are. */
export function findIssuerFault(
  issuer: Certificate,
  isAnchor: boolean,
  rules: PathRules,
): TlsError | undefined {
  if (!(isAnchor ? mayIssue(issuer) : issuer.isAuthority)) {
    const kind = issuer.version === 1 ? "X.509 version 1" : "not CA:TRUE";
    return refuse(issuer, `has signed another, but is no authority: it is ${kind}`);
  }
  if (!allowsUsage(issuer, keyCertSign)) {
    return refuse(issuer, "has signed another, but its key usage lacks keyCertSign");
  }
  return findOwnFault(issuer, rules);
}

/** What is wrong with a certificate, wherever it stands in a path. */
export function findOwnFault(certificate: Certificate, rules: PathRules): TlsError | undefined {
  const { purpose } = ROLES[rules.peerRole];
  const unknown = findUnknownCritical(certificate);
  const problem = !hasStrongKey(certificate)
    ? "has a weak key, such as RSA below 2,048 bits, or one of an unknown kind"
    : !allowsPurpose(certificate, ObjectIds[purpose])
    ? `is for another purpose: its extended key usage lacks ${purpose}`
    : unknown && `has the unknown critical extension ${unknown}`;
  return findDateFault(certificate) ?? (problem ? refuse(certificate, problem) : undefined);
}

export function findDateFault({ subject, validFrom, validTo }: Certificate): TlsError | undefined {
  const now = new Date();
  if (validFrom <= now && now <= validTo) return undefined;
  const period = `from ${validFrom.toJSON()} to ${validTo.toJSON()}`;
  return verificationError(
    "expired",
    `the certificate ${quoteName(subject)} is only valid ${period}`,
  );
}

/** The common name as a host, where libpq takes it so: without an alternative name of its kind. */
export function readCommonNameHosts(leaf: Certificate): string[] {
  const commonName = readName(leaf.subject).find(([type]) => type === "CN")?.[1];
  const host = commonName === undefined ? undefined : normalizeHost(commonName);
  if (host === undefined) return [];
  const kind = isAddress(host) ? NameTag.address : NameTag.dns;
  return readAlternativeNames(leaf).some(({ tag }) => tag === kind) ? [] : [host];
}

/** A common name is constrained as a host if it may be taken for one, by us or by its look. */
function readImpliedHosts(leaf: Certificate, { commonNameAsHost }: PathRules): string[] {
  return readCommonNameHosts(leaf)
    .filter((host) => commonNameAsHost || (host.includes(".") && !isAddress(host)));
}

export function refuse({ subject }: Certificate, problem: string): TlsError {
  return verificationError("untrusted", `the certificate ${quoteName(subject)} ${problem}`);
}
