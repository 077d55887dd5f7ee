// The engine on `node:tls`.
import type { Duplex } from "node:stream";
import type { SecureContext, TLSSocket } from "node:tls";
import { isDenoAtLeast } from "../../internal/deno_release.ts";
import { builtin } from "./builtin.ts";
import type { Endpoint, Engine } from "./engine.ts";
import { type KeyPair, pickIdentity } from "../sessions/key_material.ts";
import type { Settings } from "../sessions/settings.ts";
import { toTrust } from "../trust/verify_peer.ts";
import { isAddress } from "../x509/host_name.ts";
import { toPem } from "../x509/pem.ts";
import { NodeChannel } from "./node_channel.ts";
import { FIRST_WITH_NAME_CALLBACK, hasNodeEngine } from "./node_internals.ts";
import { getSystemRoots, hasRuntimeRoot } from "./node_roots.ts";
import { assertUsable, findGnutlsOption } from "./rustls.ts";

/** The runtime's `node:tls`, over any transport. It shakes hands, and we judge the certificates. */
export const node: Engine = { name: "node", findUnsupported, configure };

function findUnsupported(settings: Settings): string | undefined {
  const option = findGnutlsOption(settings);
  if (option !== undefined) return option;
  if (!hasNodeEngine()) return `Deno ${Deno.version.deno}`;
  const picksByName = settings.identities.length > 1;
  return picksByName && !isDenoAtLeast(FIRST_WITH_NAME_CALLBACK) ? "certificates" : undefined;
}

function configure(settings: Settings): Endpoint {
  settings.identities.forEach(assertUsable);
  const trust = toTrust(settings, {
    anchors: settings.systemCerts ? getSystemRoots() : [],
    hasHiddenRoot: hasRuntimeRoot,
  });
  const openSocket = settings.role === "server" ? prepareServer(settings) : prepareClient(settings);
  return {
    secure: (carrier) => new NodeChannel(carrier, { openSocket, settings, trust }),
    [Symbol.dispose]() {},
  };
}

function prepareClient(settings: Settings): (stream: Duplex) => TLSSocket {
  const { serverName, identities: [identity] } = settings;
  const secureContext = createContext(settings, identity);
  return (stream) =>
    builtin.tls.connect({
      secureContext,
      ALPNProtocols: toAlpn(settings),
      socket: stream,
      host: serverName ?? "0.0.0.0",
      servername: serverName === undefined || isAddress(serverName) ? undefined : serverName,
      rejectUnauthorized: false,
      checkServerIdentity: () => undefined,
    });
}

function prepareServer(settings: Settings): (stream: Duplex) => TLSSocket {
  const { identities, requireClientCert } = settings;
  const contexts = identities.map((identity) => createContext(settings, identity));
  const SNICallback = (name: string, done: (error: null, context?: SecureContext) => void) =>
    done(null, contexts[pickIdentity(identities, name)]);
  return (stream) =>
    new builtin.tls.TLSSocket(stream, {
      secureContext: contexts[0],
      ...contexts.length > 1 && { SNICallback },
      ALPNProtocols: toAlpn(settings),
      isServer: true,
      requestCert: Boolean(requireClientCert),
      rejectUnauthorized: requireClientCert === true,
    });
}

function createContext(settings: Settings, identity: KeyPair | undefined): SecureContext {
  const ca = settings.authorities.map(({ bytes }) => toPem("CERTIFICATE", bytes));
  return builtin.tls.createSecureContext({
    ...identity && { cert: identity.cert, key: identity.key },
    minVersion: settings.minVersion ?? "TLSv1.2",
    maxVersion: settings.maxVersion ?? "TLSv1.3",
    // The runtime's verdict is not used. But a server names these to its clients, and a client with
    // no roots at all would end the handshake by itself.
    ...(settings.role === "server" || ca.length > 0) && { ca },
  });
}

function toAlpn({ alpn }: Settings): string[] | undefined {
  return alpn.length > 0 ? alpn : undefined;
}
