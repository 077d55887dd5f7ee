import { builtin } from "./builtin.ts";
import {
  allowsAuthoritiesBelow,
  allowsHosts,
  allowsPurpose,
  understandsAll,
} from "../x509/constraints.ts";
import { type Bytes, children, decode, equal, readObjectId } from "../x509/der.ts";
import { ObjectIds } from "../x509/object_ids.ts";
import { readHostnames, splitCertificate } from "../x509/parse_certificate.ts";

type Certificate = ReturnType<typeof read>;

/** Bounds the signatures that a peer can make us check. */
const LONGEST_CHAIN = 10;

/**
 * A second opinion on a chain that `node:tls` has accepted, which it does unverified in two cases:
 *
 * - Where rustls cannot parse a certificate, as with any of X.509 version 1, Deno falls back on
 *   comparing issuers' names with those of `ca`. Anyone can make a certificate that passes.
 * - A server resumes the sessions of every server in the process, even those that were refused.
 */
export function createChainCheck(
  authorities: readonly Bytes[],
  { hasOtherRoots, purpose }: { hasOtherRoots: boolean; purpose: string },
): (chain: readonly Bytes[]) => boolean {
  const anchors = authorities.map(read);
  // Version 1 has no way to say that a root is an authority.
  const roots = anchors.filter(({ isAuthority, version }) => isAuthority || version === 1);
  return (chain) => {
    if (chain.length > LONGEST_CHAIN) return false;
    const presented = chain.map(read);
    const [leaf, ...intermediates] = presented;
    if (leaf?.version !== 3) return false;
    const namesAnchor = presented.some((certificate) =>
      anchors.some((anchor) => names(certificate, anchor) || equal(certificate.der, anchor.der))
    );
    // The fallback does not know the runtime's roots, so rustls itself has verified this chain.
    if (!namesAnchor) return hasOtherRoots;
    if (anchors.some((anchor) => equal(leaf.der, anchor.der))) return true;
    const issuers = intermediates.filter((it) => it.isAuthority && isUsable(it, purpose));
    return isUsable(leaf, purpose) && leadsToRoot(leaf, issuers, roots);
  };
}

function isUsable(certificate: Certificate, purpose: string): boolean {
  const { validFrom, validTo, extensions, criticalExtensions } = certificate;
  const now = new Date();
  return validFrom <= now && now <= validTo && allowsPurpose(extensions, purpose) &&
    understandsAll(criticalExtensions);
}

function leadsToRoot(leaf: Certificate, issuers: Certificate[], roots: Certificate[]): boolean {
  const hosts = readHostnames(leaf.der);
  // Breadth first, so that each issuer is reached with the fewest authorities below it.
  const depths = new Map([[leaf, 0]]);
  for (const [certificate, depth] of depths) {
    const vouches = (issuer: Certificate) =>
      isSignedBy(certificate, issuer) && allowsHosts(issuer.extensions, hosts) &&
      allowsAuthoritiesBelow(issuer.extensions, depth);
    if (roots.some(vouches)) return true;
    for (const issuer of issuers) {
      if (!depths.has(issuer) && vouches(issuer)) depths.set(issuer, depth + 1);
    }
  }
  return false;
}

function read(der: Bytes) {
  return { der, ...splitCertificate(der) };
}

function names(certificate: Certificate, issuer: Certificate): boolean {
  return equal(certificate.issuer.content, issuer.subject.content);
}

function isSignedBy(certificate: Certificate, issuer: Certificate): boolean {
  if (!names(certificate, issuer)) return false;
  const { constants, verify, X509Certificate } = builtin.crypto;
  try {
    const key = new X509Certificate(issuer.der).publicKey;
    const [body, algorithm, signature] = children(decode(certificate.der)[0]);
    if (readObjectId(children(algorithm)[0]) !== ObjectIds.rsaPss) {
      return new X509Certificate(certificate.der).verify(key);
    }
    // That method does not know RSA-PSS. These are the three forms of it that rustls takes.
    return [256, 384, 512].some((bits) => {
      const pss = { key, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: bits / 8 };
      return verify(`sha${bits}`, body!.whole, pss, signature!.content.subarray(1));
    });
  } catch {
    return false;
  }
}
