// Refuses misspelt options, and those of `node:tls` and Deno whose protection would be off here.
import {
  type ForeignOption,
  type OptionNames,
  optionsCheck,
} from "../../internal/check_options.ts";
import type { ClientOptions, Identity, ServerCertificates, ServerOptions } from "../options.ts";

/** The options of every call that sets up a session. Those of the other role are refused later. */
interface SessionOptions extends ClientOptions, ServerOptions {
  hostname?: unknown;
  onHandshakeError?: unknown;
  port?: unknown;
  role?: unknown;
  serverName?: unknown;
}

const IDENTITY: OptionNames<Identity> = { cert: true, key: true, passphrase: true };
const NAMES: OptionNames<SessionOptions> = {
  ...IDENTITY,
  alpn: true,
  caCerts: true,
  certificates: true,
  engine: true,
  handshakeTimeout: true,
  hostname: true,
  inspect: true,
  maxVersion: true,
  minVersion: true,
  onHandshakeError: true,
  port: true,
  priority: true,
  requireClientCert: true,
  role: true,
  serverName: true,
  sessionCache: true,
  sessionData: true,
  signal: true,
  systemCerts: true,
  verify: true,
};
const FOREIGN: Record<string, ForeignOption<SessionOptions>> = {
  ALPNProtocols: { use: "alpn" },
  alpnProtocols: { use: "alpn" },
  ca: { use: "caCerts" },
  certFile: { use: "cert" },
  ciphers: { use: "priority" },
  host: { use: "hostname" },
  keyFile: { use: "key" },
  pfx: { use: "cert" },
  secureProtocol: { use: "minVersion" },
};

export const checkClientOptions = optionsCheck<SessionOptions>("start a TLS client", NAMES, {
  ...FOREIGN,
  // With `inspect`, the caller can check `peerCertificate` itself.
  checkServerIdentity: { use: "inspect" },
});

export const checkServerOptions = optionsCheck<SessionOptions>("start a TLS server", NAMES, {
  ...FOREIGN,
  requestCert: { use: "requireClientCert" },
  SNICallback: { use: "certificates" },
});

export const checkIdentity = optionsCheck<Identity>("read a certificate", IDENTITY);

export const checkServerCertificates = optionsCheck<ServerCertificates>(
  "set the certificate",
  { ...IDENTITY, certificates: true },
);
