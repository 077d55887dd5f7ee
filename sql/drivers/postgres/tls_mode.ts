// Turns libpq's ssl keywords into the options of the tls module, which alone decides whom to trust.
import type { TlsClientOptions } from "../../../tls/trust/mod.ts";
import { choiceOf, type PostgresUrl } from "./postgres_url.ts";

/** How to secure a connection. */
export interface TlsMode {
  /** Whether a server without TLS will do. */
  readonly isOptional: boolean;
  /** Whether the handshake comes at once, without an SSLRequest. */
  readonly isDirect: boolean;
  /** Reads the URL's files, anew each time, since certificates are renewed. */
  readOptions(): Promise<TlsClientOptions>;
}

const VERSIONS = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"] as const;
/** The modes that encrypt without checking the server, unless a root is named. */
const UNCHECKED = ["allow", "prefer", "require", "no-verify"];

/** Gives nothing for a connection in the clear. */
export function tlsModeOf(
  url: PostgresUrl,
  caCerts: readonly string[] | undefined,
): TlsMode | undefined {
  const { keywords } = url;
  const [rootFile, certFile, keyFile] = ["sslrootcert", "sslcert", "sslkey"]
    .map((name) => keywords.get(name));
  const isDirect = choiceOf(url, "sslnegotiation", ["postgres", "direct"]) === "direct";
  const hasFiles = (rootFile ?? certFile ?? keyFile) !== undefined;
  const given = keywords.get("sslmode") ?? keywords.get("ssl");
  const isDisabled = given === "disable" || given === "false";
  if (isDisabled && caCerts) {
    throw new TypeError("Cannot connect: caCerts contradicts sslmode=disable");
  }
  const isStrict = rootFile === "system" || (keywords.get("sslaccept") === "strict" && !isDisabled);
  const mode = isStrict ? "verify-full" : given ?? (hasFiles || isDirect ? "require" : undefined);
  if (!isStrict && (isDisabled || (mode === undefined && !caCerts))) return undefined;

  const hasRootFile = rootFile !== undefined && rootFile !== "system";
  const isUnchecked = UNCHECKED.includes(mode!);
  // Anyone can get a certificate from a public authority, so under those only the name tells. A
  // mode that we do not know is taken for the strictest.
  const verify = caCerts
    ? (mode === "verify-ca" ? "chain" : "full")
    : hasRootFile
    ? (mode === "verify-ca" || isUnchecked ? "chain" : "full")
    : (isUnchecked ? "none" : "full");
  const binding = keywords.get("channel_binding");
  const [least, most] = ["ssl_min_protocol_version", "ssl_max_protocol_version"]
    .map((name) => choiceOf(url, name, VERSIONS));
  if (most === "TLSv1" || most === "TLSv1.1") {
    throw new Deno.errors.NotSupported("Cannot connect: the oldest version of TLS here is 1.2");
  }
  const read = (path: string | undefined) => path === undefined ? path : Deno.readFile(path);

  return {
    isOptional: (mode === "prefer" || mode === "allow") && !caCerts && !hasFiles && !isDirect,
    isDirect,
    async readOptions() {
      const roots = caCerts ?? (hasRootFile ? [await Deno.readFile(rootFile)] : undefined);
      return {
        verify,
        ...roots && { caCerts: roots, systemCerts: false },
        cert: await read(certFile),
        key: await read(keyFile),
        passphrase: keyFile && keywords.get("sslpassword"),
        commonNameAsHost: true,
        alpn: ["postgresql"],
        bindsChannel: binding === "require",
        minVersion: least === "TLSv1.3" ? least : undefined,
        maxVersion: most,
        // connect_timeout covers the handshake.
        handshakeTimeout: Infinity,
      };
    },
  };
}
