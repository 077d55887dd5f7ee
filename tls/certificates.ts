// Makes self-signed certificates and certificate authorities.
import { optionsCheck } from "../internal/check_options.ts";
import type { Identity } from "./options.ts";
import { checkIdentity } from "./sessions/check_options.ts";
import { readIdentity } from "./sessions/key_material.ts";
import { mayIssue } from "./x509/constraints.ts";
import { normalizeHost } from "./x509/host_name.ts";
import { ObjectIds } from "./x509/object_ids.ts";
import { isKeyOf, toSigning } from "./x509/signatures.ts";
import { type Signer, writeCertificate } from "./x509/write_certificate.ts";

/** A certificate and its private key, in PEM. */
export interface CertifiedKey {
  /** The certificate. */
  readonly cert: string;
  /** The private key. Keep it secret. */
  readonly key: string;
}

/** When a new certificate is valid. */
export interface ValidityOptions {
  /** For how many days. The default is 365, and 3,650 for an authority. */
  days?: number | undefined;
  /** From when. The default is now, with an hour's allowance for peers whose clocks are slow. */
  validFrom?: Date | undefined;
}

/** What a new certificate says. It serves for a server and for a client. */
export interface CertificateOptions extends ValidityOptions {
  /**
   * Its DNS names, such as `"*.example.com"`, and IP addresses. The default is `localhost`,
   * `127.0.0.1` and `::1`, or none if there is a `commonName`.
   */
  hostnames?: readonly string[] | undefined;
  /** The name of its holder, such as a client's. The default is the first host name. */
  commonName?: string | undefined;
}

/** What a new authority's certificate says. */
export interface AuthorityOptions extends ValidityOptions {
  /** The authority's name. The default is a new one each time. */
  commonName?: string | undefined;
}

/** A certificate authority. Peers trust all that it issues when given its `cert` in `caCerts`. */
export interface Authority extends CertifiedKey {
  /** Makes a key and a certificate for it. */
  issue(options?: CertificateOptions): Promise<CertifiedKey>;
}

const HOUR = 3_600_000;
const MAX_COMMON_NAME = 64;

const checkAuthorityOptions = optionsCheck<AuthorityOptions>(
  "create authority",
  { commonName: true, days: true, validFrom: true },
);
const checkCertificateOptions = optionsCheck<CertificateOptions>(
  "create certificate",
  { commonName: true, days: true, hostnames: true, validFrom: true },
  {
    altNames: { use: "hostnames" },
    subjectAltName: { use: "hostnames" },
    validTo: { use: "days" },
  },
);

/**
 * Makes a P-256 key and a certificate signed by it. A peer trusts it when given its `cert` in
 * `caCerts`.
 *
 * @example
 * ```ts
 * import { createSelfSigned } from "@scopekit/core/tls";
 *
 * const { cert, key } = await createSelfSigned({ hostnames: ["localhost", "127.0.0.1"], days: 7 });
 * ```
 */
export function createSelfSigned(options: CertificateOptions = {}): Promise<CertifiedKey> {
  return createLeaf(options);
}

/**
 * Makes a certificate authority or, given the `cert` and `key` of an earlier one, opens that again.
 * One made elsewhere may have an RSA, ECDSA or Ed25519 key.
 *
 * @example
 * ```ts
 * import { createAuthority } from "@scopekit/core/tls";
 *
 * const authority = await createAuthority();
 * const server = await authority.issue({ hostnames: ["mail.example.com"] });
 * const client = await authority.issue({ commonName: "billing" });
 * ```
 */
export async function createAuthority(
  options: AuthorityOptions | Identity = {},
): Promise<Authority> {
  const isReopening = "cert" in options || "key" in options;
  if (isReopening) checkIdentity(options as Identity);
  else checkAuthorityOptions(options);
  const identity = isReopening ? options as Identity : await createRoot(options);
  try {
    const { cert, key, signer } = openAuthority(identity);
    return { cert, key, issue: (options = {}) => createLeaf(options, signer) };
  } catch (cause) {
    const detail = (cause as Error).message.replace(/^Cannot use the option /, "");
    throw new TypeError(
      `Cannot open authority from a cert and a key, both in PEM or DER: ${detail}`,
      { cause },
    );
  }
}

function createRoot(options: AuthorityOptions): Promise<CertifiedKey> {
  // Verifiers find an issuer by its name, so two authorities should not share one.
  const { commonName = `Scopekit authority ${crypto.randomUUID().slice(0, 8)}` } = options;
  return writeCertificate({
    commonName: checkCommonName(commonName),
    hostnames: [],
    ...validity(options, 3_650),
    isAuthority: true,
  });
}

async function createLeaf(options: CertificateOptions, issuer?: Signer): Promise<CertifiedKey> {
  checkCertificateOptions(options);
  const defaults = options.commonName === undefined ? ["localhost", "127.0.0.1", "::1"] : [];
  if (!Array.isArray(options.hostnames ?? defaults)) {
    throw new TypeError("Cannot create certificate: hostnames must be an array");
  }
  const hostnames = (options.hostnames ?? defaults).map((host) => {
    const normalized = normalizeHost(host);
    if (normalized !== undefined) return normalized;
    throw new TypeError(`Cannot create certificate: "${host}" is not a host name or an IP address`);
  });
  const commonName = options.commonName ?? hostnames[0]?.slice(0, MAX_COMMON_NAME);
  if (commonName === undefined) {
    throw new TypeError("Cannot create certificate: it needs hostnames or a commonName");
  }
  return await writeCertificate({
    commonName: checkCommonName(commonName),
    hostnames,
    ...validity(options, 365),
    isAuthority: false,
  }, issuer);
}

function checkCommonName(name: string): string {
  if (name !== "" && [...name].length <= MAX_COMMON_NAME) return name;
  throw new RangeError(
    `Cannot create certificate: a commonName has 1 to ${MAX_COMMON_NAME} characters`,
  );
}

function validity(options: ValidityOptions, defaultDays: number) {
  const { days = defaultDays, validFrom = new Date(Date.now() - HOUR) } = options;
  if (!(days > 0)) {
    throw new RangeError(`Cannot create certificate: days must be above 0, received ${days}`);
  }
  const validTo = new Date((options.validFrom?.getTime() ?? Date.now()) + days * 24 * HOUR);
  if (!(validFrom.getUTCFullYear() >= 1970 && validTo.getUTCFullYear() <= 9999)) {
    throw new RangeError("Cannot create certificate: its validity must lie within 1970 to 9999");
  }
  return { validFrom, validTo };
}

function openAuthority(identity: Identity): CertifiedKey & { signer: Signer } {
  if (!identity.cert || !identity.key) throw new Error("one of them is missing");
  const { cert, key, leaf } = readIdentity(identity)!;
  if (!mayIssue(leaf)) throw new Error("the certificate is not that of an authority");
  if (!isKeyOf(leaf, key)) throw new Error("the key does not belong to the certificate");
  const keyId = leaf.extensions.get(ObjectIds.subjectKeyId)?.content;
  return { cert, key, signer: { name: leaf.subject.whole, keyId, ...toSigning(leaf, key) } };
}
