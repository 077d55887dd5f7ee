// Checks users' options, and turns them into the settings that engines take.
import type { ClientOptions, ServerCertificates, ServerOptions, TlsOptions } from "../options.ts";
import { normalizeHost } from "../x509/host_name.ts";
import type { Certificate } from "../x509/parse_certificate.ts";
import { optionError } from "../errors.ts";
import { checkClientOptions, checkIdentity, checkServerOptions } from "./check_options.ts";
import { type KeyPair, readCertificates, readIdentity } from "./key_material.ts";

/** What a session is set up for. */
export interface Purpose {
  role: "client" | "server";
  /** Where the connection comes from: we open it, or are given a TCP socket or something else. */
  source: "connect" | "listen" | "socket" | "transport";
  /** The name that a client expects of the server. */
  serverName?: string | undefined;
  /** Whether `serverName` is also the address that is connected to. */
  isNameDialed?: boolean | undefined;
  /**
   * As libpq does, takes the common name of a certificate without alternative names for its host,
   * and admits X.509 version 1.
   */
  commonNameAsHost?: boolean | undefined;
  /** Demands that the server holds its certificate's key, even if nothing else is verified. */
  bindsChannel?: boolean | undefined;
}

type GivenOptions = ClientOptions & ServerOptions;
type ReadOptions = keyof ServerCertificates | "caCerts" | "engine" | "signal";

/** Options that have been checked, with their defaults filled in. */
export interface Settings extends Purpose, Omit<GivenOptions, ReadOptions> {
  /** What we may present. A client has at most one, and a server's first is its default. */
  identities: readonly KeyPair[];
  authorities: readonly Certificate[];
  /** `"none"` on a server that asks for no certificate, and never `"full"` on a server. */
  verify: "full" | "chain" | "none";
  alpn: string[];
  handshakeTimeout: number;
}

const VERSIONS = ["TLSv1.2", "TLSv1.3"];

/** Throws for options that are malformed, or that would have no effect. */
export function toSettings(options: GivenOptions, purpose: Purpose): Settings {
  const isClient = purpose.role === "client";
  (isClient ? checkClientOptions : checkServerOptions)(options);
  const { caCerts = [], requireClientCert } = options;
  const { verify = "full", alpn = [], minVersion, maxVersion, handshakeTimeout = 10_000 } = options;
  checkChoice("verify", verify, ["full", "chain", "none"]);
  checkChoice("minVersion", minVersion, VERSIONS);
  checkChoice("maxVersion", maxVersion, VERSIONS);
  if (minVersion && maxVersion && minVersion > maxVersion) {
    throw optionError("minVersion", "it is above maxVersion");
  }
  if (!(handshakeTimeout > 0)) throw optionError("handshakeTimeout", "it must be above 0");
  if (!Array.isArray(alpn) || !alpn.every((name) => /^[ -~]{1,255}$/.test(name))) {
    throw optionError("alpn", "it must be an array of names of 1 to 255 ASCII characters");
  }
  if (!Array.isArray(caCerts)) throw optionError("caCerts", "it must be an array of certificates");
  if (typeof requireClientCert === "string" && requireClientCert !== "optional") {
    throw optionError("requireClientCert", 'it must be true, false or "optional"');
  }
  if (isClient && options.certificates) throw optionError("certificates", "it is for servers");

  const settings: Settings = {
    ...purpose,
    identities: isClient ? [readIdentity(options) ?? []].flat() : readServerIdentities(options),
    authorities: caCerts.flatMap((pem) => readCertificates("caCerts", pem)),
    verify,
    alpn: [...alpn],
    handshakeTimeout,
    minVersion,
    maxVersion,
    requireClientCert: requireClientCert === "optional" ? "optional" : Boolean(requireClientCert),
    inspect: options.inspect,
    priority: options.priority,
    sessionCache: options.sessionCache,
    sessionData: options.sessionData,
    systemCerts: options.systemCerts,
  };
  return isClient ? finishClient(settings) : finishServer(settings, options);
}

export function readServerIdentities(options: ServerCertificates): KeyPair[] {
  const { certificates = [] } = options;
  if (!Array.isArray(certificates)) throw optionError("certificates", "it must be an array");
  const named = certificates.map((identity) => {
    checkIdentity(identity);
    const pair = readIdentity(identity ?? {});
    if (pair === undefined) throw optionError("certificates", "each needs a cert and a key");
    return pair;
  });
  const identities = [readIdentity(options) ?? [], named].flat();
  if (identities.length === 0) throw optionError("cert", "a server needs cert and key");
  return identities;
}

function finishClient(settings: Settings): Settings {
  if (settings.requireClientCert) throw optionError("requireClientCert", "it is for servers");
  if (settings.sessionCache) throw optionError("sessionCache", "it is for servers");
  if (settings.systemCerts === false && settings.authorities.length === 0) {
    throw optionError("systemCerts", "without it, caCerts must name an authority to trust");
  }
  return withServerName(settings, settings.serverName);
}

/** A client's settings for the server of this name. */
export function withServerName(settings: Settings, name: string | undefined): Settings {
  if (name === undefined) {
    if (settings.verify !== "full") return { ...settings, serverName: undefined };
    throw optionError("hostname", "it is needed to verify the server");
  }
  const serverName = normalizeHost(name);
  if (serverName === undefined || serverName.startsWith("*")) {
    throw optionError("hostname", `"${name}" is not a host name or an IP address`);
  }
  return { ...settings, serverName };
}

function finishServer(settings: Settings, { verify }: TlsOptions): Settings {
  if (settings.sessionData) throw optionError("sessionData", "it is for clients");
  if (settings.systemCerts) throw optionError("systemCerts", "a server trusts caCerts alone");
  const hasAuthorities = settings.authorities.length > 0;
  if (!settings.requireClientCert) {
    if (!hasAuthorities && (verify ?? "none") === "none") return { ...settings, verify: "none" };
    const option = hasAuthorities ? "caCerts" : "verify";
    throw optionError(option, "a server checks its clients only with requireClientCert: true");
  }
  if (!hasAuthorities) throw optionError("requireClientCert", "it needs caCerts to trust");
  return { ...settings, verify: verify === "none" ? "none" : "chain" };
}

function checkChoice(option: string, value: string | undefined, choices: string[]): void {
  if (value === undefined || choices.includes(value)) return;
  throw optionError(option, `"${value}" is not one of ${choices.join(", ")}`);
}
