// The verdict on a peer: its chain, and then its name.
import type { Credentials } from "../engines/engine.ts";
import { type TlsError, verificationError } from "../errors.ts";
import type { Settings } from "../sessions/settings.ts";
import type { Bytes } from "../x509/der.ts";
import { coversHost, normalizeHost } from "../x509/host_name.ts";
import { readHostnames, splitCertificate } from "../x509/parse_certificate.ts";
import { readCommonNameHosts } from "./path_rules.ts";
import { findChainFault, type Trust } from "./verify_chain.ts";

export const NO_CERTIFICATE = "it presented no certificate";

/** What an engine adds to the options: the roots that it knows of. */
export type EngineTrust = Partial<Pick<Trust, "anchors" | "hasHiddenRoot" | "pinsIssued">>;

/** Whom these settings trust. Only a client trusts more than `caCerts`, unless it is told not to. */
export function toTrust(settings: Settings, engine: EngineTrust): Trust {
  const { role, authorities, systemCerts, commonNameAsHost } = settings;
  const isAlone = role === "server" || systemCerts === false;
  return {
    peerRole: role === "client" ? "server" : "client",
    commonNameAsHost,
    anchors: isAlone ? authorities : [...authorities, ...engine.anchors ?? []],
    hasHiddenRoot: isAlone ? undefined : engine.hasHiddenRoot,
    pinsIssued: engine.pinsIssued,
  };
}

/**
 * A peer's chain, which is judged once, when that is first asked for. `keyFault` says why the
 * peer may not hold the key of its certificate.
 */
export function toCredentials(
  chain: readonly Bytes[],
  trust: Trust,
  keyFault?: TlsError,
): Credentials {
  let verdict: { fault: TlsError | undefined } | undefined;
  return {
    chain,
    findFault(name) {
      if (chain.length === 0) return verificationError("untrusted", NO_CERTIFICATE);
      try {
        verdict ??= { fault: findChainFault(chain, trust) };
        return verdict.fault ?? findNameFault(chain[0]!, name, trust) ?? keyFault;
      } catch (cause) {
        return damageError(cause);
      }
    },
  };
}

/** The verdict on a certificate that cannot be read. Any other error is thrown on. */
export function damageError(cause: unknown): TlsError {
  if (!(cause instanceof Deno.errors.InvalidData)) throw cause;
  return verificationError("untrusted", "its certificate is damaged", { cause });
}

/** What is wrong with a peer, as far as the options ask. */
export function findFault(peer: Credentials, settings: Settings): TlsError | undefined {
  const { verify, serverName, requireClientCert } = settings;
  if (verify === "none") return undefined;
  if (requireClientCert === "optional" && peer.chain.length === 0) return undefined;
  return peer.findFault(verify === "full" ? serverName : undefined);
}

function findNameFault(bytes: Bytes, name: string | undefined, trust: Trust): TlsError | undefined {
  if (name === undefined) return undefined;
  const leaf = splitCertificate(bytes);
  const hostnames = [
    ...readHostnames(leaf),
    ...trust.commonNameAsHost ? readCommonNameHosts(leaf) : [],
  ];
  const host = normalizeHost(name);
  if (host !== undefined && coversHost(hostnames, host)) return undefined;
  const covered = hostnames.slice(0, 10).join(", ") || "no host (a common name is not one)";
  return verificationError("hostname", `its certificate is for ${covered}, not for ${name}`);
}
