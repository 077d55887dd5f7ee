import type { X509Certificate } from "node:crypto";
import type { DetailedPeerCertificate } from "node:tls";

interface TlsSettings {
  ca?: string | Uint8Array | (string | Uint8Array)[] | undefined;
  checkServerIdentity?(host: string, peer: DetailedPeerCertificate): Error | undefined;
}

/** Bounds the signatures that a server can make us check. */
const LONGEST_CHAIN = 10;

/**
 * Adds a check of signatures to settings that name authorities. For a certificate of X.509 version
 * 1, which PostgreSQL's own manual shows how to make, the runtime compares only its issuer's name.
 */
export async function withSignatureCheck(settings: TlsSettings): Promise<TlsSettings> {
  if (settings.ca === undefined) return settings;
  const [{ X509Certificate }, tls] = await Promise.all([import("node:crypto"), import("node:tls")]);
  const authorities = [settings.ca].flat()
    .map((pem) => typeof pem === "string" ? pem : new TextDecoder().decode(pem))
    .flatMap((pem) => pem.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [])
    .map((pem) => new X509Certificate(pem));
  const checkName = settings.checkServerIdentity ?? tls.checkServerIdentity;

  return {
    ...settings,
    checkServerIdentity(host, peer) {
      const chain = [];
      for (
        let link = peer;
        link?.raw && chain.length < LONGEST_CHAIN;
        link = link.issuerCertificate
      ) {
        chain.push(new X509Certificate(link.raw));
      }
      return leadsToAuthority(chain, authorities)
        ? checkName(host, peer)
        : new Error("the server's certificate is not signed by a trusted authority");
    },
  };
}

function leadsToAuthority(chain: X509Certificate[], authorities: X509Certificate[]): boolean {
  const now = new Date();
  for (const [at, certificate] of chain.entries()) {
    if (now < new Date(certificate.validFrom) || now > new Date(certificate.validTo)) return false;
    const trusts = (authority: X509Certificate) =>
      authority.fingerprint256 === certificate.fingerprint256 || isSignedBy(certificate, authority);
    if (authorities.some(trusts)) return true;
    const issuer = chain[at + 1];
    if (!issuer?.ca || !isSignedBy(certificate, issuer)) return false;
  }
  return false;
}

function isSignedBy(certificate: X509Certificate, issuer: X509Certificate): boolean {
  try {
    return certificate.issuer === issuer.subject && certificate.verify(issuer.publicKey);
  } catch {
    return false;
  }
}
