import { normalizeHost } from "./x509/host_name.ts";
import { ObjectIds } from "./x509/object_ids.ts";
import { splitCertificate } from "./x509/parse_certificate.ts";
import { fromPem } from "./x509/pem.ts";
import { KEY_ALGORITHM, type Signer, writeCertificate } from "./x509/write_certificate.ts";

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
  options: AuthorityOptions | CertifiedKey = {},
): Promise<Authority> {
  const { cert, key } = "cert" in options || "key" in options
    ? options as CertifiedKey
    : await createRoot(options);
  const signer = await openSigner({ cert, key }).catch((cause) => {
    throw new TypeError(`Cannot open authority: ${cause.message}`, { cause });
  });
  return { cert, key, issue: (options = {}) => createLeaf(options, signer) };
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

async function openSigner({ cert = "", key = "" }: Partial<CertifiedKey>): Promise<Signer> {
  const certificate = fromPem(cert).find(({ label }) => label === "CERTIFICATE");
  const secret = fromPem(key).find(({ label }) => label === "PRIVATE KEY");
  if (!certificate || !secret) throw new Error("it needs a cert and a PKCS #8 key, both in PEM");
  const { subject, publicKey, isAuthority, extensions } = splitCertificate(certificate.der);
  const keyId = extensions.get(ObjectIds.subjectKeyId)?.content;
  if (!keyId || !isAuthority) throw new Error("the certificate is not that of an authority");

  const { subtle } = crypto;
  const [privateKey, verifier] = await Promise.all([
    subtle.importKey("pkcs8", secret.der, KEY_ALGORITHM, false, ["sign"]),
    subtle.importKey("spki", publicKey, KEY_ALGORITHM, false, ["verify"]),
  ]).catch(() => Promise.reject(new Error("its key is not a P-256 key")));
  const signature = await subtle.sign(KEY_ALGORITHM, privateKey, keyId);
  if (!await subtle.verify(KEY_ALGORITHM, verifier, signature, keyId)) {
    throw new Error("the key does not belong to the certificate");
  }
  return { name: subject.whole, keyId, privateKey };
}
