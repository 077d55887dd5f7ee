// Looks for a path of signatures from a peer's certificate to one that is trusted.
import { type TlsError, verificationError } from "../errors.ts";
import { type Bytes, equal } from "../x509/der.ts";
import {
  type Certificate,
  isSameName,
  isSelfIssued,
  quoteName,
  splitCertificate,
} from "../x509/parse_certificate.ts";
import { isSignatureOf, readScheme } from "../x509/signatures.ts";
import { findDateFault, findPathFault, type PathRules, refuse } from "./path_rules.ts";

/** Whom one endpoint trusts. */
export interface Trust extends PathRules {
  /** The trusted certificates that we can read. */
  anchors: readonly Certificate[];
  /** Whether a root that we cannot read, such as the runtime's, signed the last of `path`. */
  hasHiddenRoot?: ((path: readonly Bytes[]) => boolean) | undefined;
  /** Whether a peer's own certificate in `anchors` is trusted even if another issued it. */
  pinsIssued?: boolean | undefined;
}

/** These bound the work that a peer can cause. */
const LONGEST_CHAIN = 10;
const MOST_SIGNATURES = 32;

/** Why `chain`, in any order after the peer's own, is not trusted. Throws `InvalidData`. */
export function findChainFault(chain: readonly Bytes[], trust: Trust): TlsError | undefined {
  if (chain.length > LONGEST_CHAIN) {
    return verificationError("untrusted", `it presented more than ${LONGEST_CHAIN} certificates`);
  }
  const [leaf, ...others] = chain
    .filter((bytes, at) => chain.findIndex((other) => equal(bytes, other)) === at)
    .map(splitCertificate) as [Certificate, ...Certificate[]];
  const isPinned = trust.anchors.some(({ bytes }) => equal(bytes, leaf.bytes));
  if (isPinned && (trust.pinsIssued || isSelfIssued(leaf))) {
    return findPathFault([leaf], undefined, trust);
  }
  return findDateFault(leaf) ?? new PathSearch(others, trust).findFault(leaf);
}

class PathSearch {
  readonly #intermediates: readonly Certificate[];
  readonly #trust: Trust;
  #signaturesLeft = MOST_SIGNATURES;
  /** Why the last issuer of the right name was passed over. */
  #brokenLink: TlsError | undefined;

  constructor(intermediates: readonly Certificate[], trust: Trust) {
    this.#intermediates = intermediates;
    this.#trust = trust;
  }

  findFault(leaf: Certificate): TlsError | undefined {
    const trust = this.#trust;
    // The loop also visits the paths that it adds, so the shortest come first.
    const paths = [[leaf]];
    let fault: TlsError | undefined;
    for (const path of paths) {
      for (const anchor of this.#findIssuers(path, trust.anchors)) {
        const found = findPathFault(path, anchor, trust);
        if (found === undefined) return undefined;
        fault ??= found;
      }
      const issuers = this.#findIssuers(path, this.#intermediates);
      paths.push(...issuers.map((issuer) => [...path, issuer]));
    }
    for (const path of paths) {
      const found = findPathFault(path, undefined, trust);
      if (found === undefined && trust.hasHiddenRoot?.(path.map(({ bytes }) => bytes))) {
        return undefined;
      }
      fault ??= found;
    }
    return fault ?? this.#brokenLink ?? explainDeadEnd(paths.at(-1)!);
  }

  /** Those of `candidates` that signed the last of `path`. */
  #findIssuers(path: Certificate[], candidates: readonly Certificate[]): Certificate[] {
    const last = path.at(-1)!;
    return candidates.filter((issuer) => {
      if (path.includes(issuer) || !isSameName(last.issuer, issuer.subject)) return false;
      if (this.#signaturesLeft-- <= 0) return false;
      const scheme = readScheme(last);
      if (scheme && isSignatureOf(issuer, scheme, last.body.whole, last.signature)) return true;
      this.#brokenLink = refuse(
        last,
        scheme
          ? `has a signature that is not from the key of ${quoteName(issuer.subject)}`
          : "is signed with a weak algorithm, such as SHA-1, or an unknown one",
      );
      return false;
    });
  }
}

function explainDeadEnd(path: readonly Certificate[]): TlsError {
  const last = path.at(-1)!;
  return refuse(
    last,
    isSelfIssued(last)
      ? "is self-signed, and not from a trusted authority; see the caCerts option"
      : `is not from a trusted authority: its issuer ${quoteName(last.issuer)} is an ` +
        "intermediate that the peer did not send, or a root that the caCerts option lacks",
  );
}
