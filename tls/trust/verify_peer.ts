import type { Credentials } from "../engines/engine.ts";
import { type TlsError, verificationError } from "../errors.ts";
import type { Settings } from "../sessions/settings.ts";
import type { Bytes } from "../x509/der.ts";
import { coversHost, normalizeHost } from "../x509/host_name.ts";
import { readHostnames, splitCertificate } from "../x509/parse_certificate.ts";

export const UNTRUSTED = "its certificate is not from a trusted authority; see the caCerts option";
export const NO_CERTIFICATE = "it presented no certificate";

/** What is wrong with a peer, as far as the `verify` option asks. */
export function findFault(
  peer: Credentials,
  { verify, serverName }: Settings,
): TlsError | undefined {
  if (verify === "none") return undefined;
  return findPeerFault(peer, verify === "full" ? serverName : undefined);
}

/** What is wrong with a peer's chain or, if `name` is given, with its name. */
export function findPeerFault(peer: Credentials, name: string | undefined): TlsError | undefined {
  const [leaf] = peer.chain;
  if (leaf === undefined) return verificationError("untrusted", NO_CERTIFICATE);
  try {
    return findDateFault([leaf]) ??
      (peer.isTrusted()
        ? findNameFault(leaf, name)
        : findDateFault(peer.chain) ?? verificationError("untrusted", UNTRUSTED));
  } catch (cause) {
    if (!(cause instanceof Deno.errors.InvalidData)) throw cause;
    return verificationError("untrusted", "its certificate is damaged", { cause });
  }
}

function findDateFault(certificates: readonly Bytes[]): TlsError | undefined {
  const now = new Date();
  for (const { validFrom, validTo } of certificates.map(splitCertificate)) {
    if (validFrom <= now && now <= validTo) continue;
    const period = `${validFrom.toJSON()} to ${validTo.toJSON()}`;
    return verificationError("expired", `a certificate of its chain is only valid from ${period}`);
  }
  return undefined;
}

function findNameFault(leaf: Bytes, name: string | undefined): TlsError | undefined {
  if (name === undefined) return undefined;
  const hostnames = readHostnames(leaf);
  const host = normalizeHost(name);
  if (host !== undefined && coversHost(hostnames, host)) return undefined;
  const covered = hostnames.slice(0, 10).join(", ") || "no host";
  return verificationError("hostname", `its certificate is for ${covered}, not for ${name}`);
}
