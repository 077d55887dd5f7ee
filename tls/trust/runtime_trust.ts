// Trust for `Deno.startTls` and `fetch`, which never show us a chain. They take all of `caCerts` for
// authorities, whatever their dates and extensions, so they are given only what can safely be one.
import { TlsError, verificationError } from "../errors.ts";
import type { Settings } from "../sessions/settings.ts";
import { allowsUsage, KeyUsage, mayIssue, readPathLength } from "../x509/constraints.ts";
import * as der from "../x509/der.ts";
import { isAddress } from "../x509/host_name.ts";
import {
  EXCLUDED_TAG,
  PERMITTED_TAG,
  toGeneralName,
  writeSubtrees,
} from "../x509/name_constraints.ts";
import { ObjectIds } from "../x509/object_ids.ts";
import {
  type Certificate,
  EXTENSIONS_TAG,
  isSameName,
  isSelfIssued,
  NameTag,
  readHostnames,
  splitCertificate,
} from "../x509/parse_certificate.ts";
import { toPem } from "../x509/pem.ts";
import { extension } from "../x509/write_certificate.ts";
import { findIssuerFault, findPathFault, findUsageFault } from "./path_rules.ts";
import { findChainFault } from "./verify_chain.ts";
import { damageError } from "./verify_peer.ts";

export interface RuntimeTrust {
  /** What to give the runtime, in PEM. */
  caCerts: string[];
  /** Why the others were left out. The runtime can only call their peers unknown. */
  omissions: TlsError[];
  /** Whether the runtime would refuse a peer that we trust, or trust one for too many names. */
  misjudges: boolean;
  /** Whether there may be intermediates, whose key usage the runtime does not check. */
  hidesIntermediates: boolean;
}

const RULES = { peerRole: "server" } as const;

export function toRuntimeTrust({ authorities, verify }: Settings): RuntimeTrust {
  const trust: RuntimeTrust = {
    caCerts: [],
    omissions: [],
    misjudges: false,
    hidesIntermediates: false,
  };
  for (const anchor of authorities) {
    const isPinned = standsAlone(anchor);
    const fault = isPinned
      ? findPathFault([anchor], undefined, RULES)
      : findIssuerFault(anchor, true, RULES);
    if (fault) trust.omissions.push(fault);
    else trust.caCerts.push(toPem("CERTIFICATE", isPinned ? confine(anchor) : anchor.bytes));
    trust.misjudges ||= isPinned ? !canBeConfined(anchor) : mayBeServed(anchor, verify);
    trust.hidesIntermediates ||= !isPinned && readPathLength(anchor) > 0;
  }
  return trust;
}

/** What the runtime overlooks in a server's own certificate, whose chain it has accepted. */
export function findLeafFault(
  bytes: der.Bytes | undefined,
  settings: Settings,
): TlsError | undefined {
  const { authorities, commonNameAsHost, systemCerts } = settings;
  if (bytes === undefined) {
    if (systemCerts !== false) return undefined;
    return verificationError("untrusted", "the runtime does not show its certificate");
  }
  try {
    const leaf = splitCertificate(bytes);
    const isUnderPinned = authorities
      .some((anchor) => standsAlone(anchor) && isSameName(leaf.issuer, anchor.subject));
    return isUnderPinned || systemCerts === false
      ? findChainFault([bytes], { ...RULES, commonNameAsHost, anchors: authorities })
      : findUsageFault(leaf, RULES);
  } catch (cause) {
    return damageError(cause);
  }
}

function standsAlone(anchor: Certificate): boolean {
  return isSelfIssued(anchor) && !mayIssue(anchor);
}

/** The runtime refuses an authority as a server's own, which is what `openssl req -x509` makes. */
function mayBeServed(authority: Certificate, verify: Settings["verify"]): boolean {
  return isSelfIssued(authority) && allowsUsage(authority, KeyUsage.digitalSignature) &&
    (verify !== "full" || readHostnames(authority).length > 0);
}

/** A name constraint cannot say "one label", nor permit a name below one whose subdomains it bars. */
function canBeConfined(certificate: Certificate): boolean {
  const hosts = readHostnames(certificate);
  return hosts.every((host) => !host.startsWith("*") && !hasNameBelow(host, hosts));
}

function hasNameBelow(domain: string, hosts: readonly string[]): boolean {
  return hosts.some((host) => host.endsWith(`.${domain}`));
}

/**
 * A self-signed certificate with name constraints that let its key vouch for its own hosts alone.
 * That breaks its signature, which nobody checks on a root.
 */
function confine(certificate: Certificate): der.Bytes {
  const hosts = readHostnames(certificate);
  const domains = hosts.filter((host) => !isAddress(host));
  const addresses = hosts.filter(isAddress).map(toGeneralName);
  const network = (content: Iterable<number>) => ({
    tag: NameTag.address,
    content: Uint8Array.from(content),
  });
  const permitted = [
    ...domains.map((domain) => toGeneralName(domain.replace(/^\*/, ""))),
    ...addresses.map(({ content }) => network([...content, ...content.map(() => 0xff)])),
  ];
  // A domain permits all below it, and a kind of name that is not mentioned is not constrained.
  const excluded = [
    ...domains.filter((domain) => !domain.startsWith("*") && !hasNameBelow(domain, domains))
      .map((domain) => toGeneralName(`.${domain}`)),
    ...domains.length === 0 ? [toGeneralName("")] : [],
    ...addresses.length === 0 ? [8, 32].map((size) => network(new Uint8Array(size))) : [],
  ];
  const constraints = extension(
    ObjectIds.nameConstraints,
    der.sequence(
      ...writeSubtrees(PERMITTED_TAG, permitted),
      ...writeSubtrees(EXCLUDED_TAG, excluded),
    ),
  );
  const fields = der.children(certificate.body).filter(({ tag }) => tag !== EXTENSIONS_TAG);
  return der.sequence(
    der.sequence(
      ...fields.map(({ whole }) => whole),
      der.encode(EXTENSIONS_TAG, der.sequence(constraints)),
    ),
    certificate.algorithm.whole,
    der.encode(der.Tag.bitString, [0], certificate.signature),
  );
}

/** The runtime's names for what is wrong with a chain, in our words. */
const EXPLANATIONS: [RegExp, string][] = [
  [
    /UnknownIssuer/,
    "its certificate is not from a trusted authority: its issuer is an intermediate that the " +
    "peer did not send, or a root that the caCerts option lacks",
  ],
  [
    /CaUsedAsEndEntity/,
    "it presented an authority's certificate as its own; give that in the caCerts option, and " +
    'leave the engine to us or pass engine: "node"',
  ],
  [/UnsupportedCertVersion/, "a certificate of its chain is X.509 version 1"],
  [/EndEntityUsedAsCa/, "a certificate has signed another, but is no authority"],
  [
    /Purpose|extended key usage/,
    "a certificate is for another purpose: its extended key usage lacks serverAuth",
  ],
  [/PathLenConstraint/, "an authority has more below it than its path length allows"],
  [
    /NameConstraint/,
    "an authority's name constraints, or a self-signed certificate's own names, forbid a name below it",
  ],
  [/CriticalExtension/, "a certificate has an unknown critical extension"],
  [
    /UnsupportedSignatureAlgorithm/,
    "a certificate is signed with a weak algorithm, or one that the runtime lacks",
  ],
  [
    /BadSignature/,
    "a certificate has a signature that is not from its issuer's key, or that key is weak",
  ],
];

/** The runtime tells what is wrong with a certificate only in the words of its message. */
export function explainRuntimeRefusal(
  cause: Error,
  omissions: readonly TlsError[] = [],
): TlsError | undefined {
  const detail = /invalid peer certificate: (.*)/s.exec(cause.message)?.[1];
  if (detail === undefined) return undefined;
  if (/^(?:certificate not valid for name|NotValidForName)/.test(detail)) {
    return verificationError("hostname", detail, { cause });
  }
  if (/^(?:certificate expired|certificate not valid yet|Expired|NotValidYet)/.test(detail)) {
    return verificationError("expired", detail, { cause });
  }
  const [omission] = omissions;
  if (omission && detail.includes("UnknownIssuer")) {
    const message = `${omission.message}, and no other authority vouches for the peer`;
    return new TlsError(message, { reason: omission.reason, cause });
  }
  const explanation = EXPLANATIONS.find(([pattern]) => pattern.test(detail))?.[1];
  return verificationError(
    "untrusted",
    explanation ?? `the runtime refuses its certificate: ${detail}`,
    { cause },
  );
}
