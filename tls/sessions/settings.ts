import type { CertifiedKey } from "../certificates.ts";
import type { ClientOptions, ServerOptions, TlsOptions } from "../options.ts";
import type { Bytes } from "../x509/der.ts";
import { normalizeHost } from "../x509/host_name.ts";
import { optionError } from "../errors.ts";
import { readCertificates, readIdentity } from "./key_material.ts";

/** What a session is set up for. */
export interface Purpose {
  role: "client" | "server";
  /** Where the connection comes from: we open it, or are given a TCP socket or something else. */
  source: "connect" | "listen" | "socket" | "transport";
  /** The name that a client expects of the server. */
  serverName?: string | undefined;
  /** Whether `serverName` is also the address that is connected to. */
  isNameDialed?: boolean | undefined;
}

type GivenOptions = ClientOptions & Partial<ServerOptions>;

/** Options that have been checked, with their defaults filled in. */
export interface Settings
  extends Purpose, Omit<GivenOptions, "cert" | "key" | "caCerts" | "engine" | "signal"> {
  identity: CertifiedKey | undefined;
  authorities: Bytes[];
  /** `"none"` on a server that asks for no certificate, and never `"full"` on a server. */
  verify: "full" | "chain" | "none";
  alpn: string[];
  handshakeTimeout: number;
}

const VERSIONS = ["TLSv1.2", "TLSv1.3"];

/** Throws for options that are malformed, or that would have no effect. */
export function toSettings(options: GivenOptions, purpose: Purpose): Settings {
  const { cert, key, caCerts = [], engine: _engine, signal: _signal, ...rest } = options;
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
  if (!Array.isArray(caCerts)) throw optionError("caCerts", "it must be an array of PEM texts");

  const settings: Settings = {
    ...rest,
    ...purpose,
    identity: readIdentity({ cert, key, passphrase: options.passphrase }),
    authorities: caCerts.flatMap((pem) => readCertificates("caCerts", pem)),
    verify,
    alpn: [...alpn],
    handshakeTimeout,
  };
  return purpose.role === "client" ? finishClient(settings) : finishServer(settings, options);
}

function finishClient(settings: Settings): Settings {
  if (settings.requireClientCert) throw optionError("requireClientCert", "it is for servers");
  if (settings.sessionCache) throw optionError("sessionCache", "it is for servers");
  if (settings.systemCerts === false && settings.authorities.length === 0) {
    throw optionError("systemCerts", "without it, caCerts must name an authority to trust");
  }
  if (settings.serverName === undefined) {
    if (settings.verify !== "full") return settings;
    throw optionError("hostname", "it is needed to verify the server");
  }
  const serverName = normalizeHost(settings.serverName);
  if (serverName === undefined || serverName.startsWith("*")) {
    throw optionError("hostname", `"${settings.serverName}" is not a host name or an IP address`);
  }
  return { ...settings, serverName };
}

function finishServer(settings: Settings, { verify }: TlsOptions): Settings {
  if (settings.identity === undefined) throw optionError("cert", "a server needs cert and key");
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
