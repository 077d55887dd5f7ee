import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { builtin } from "./builtin.ts";
import type { Carrier, Endpoint, Engine } from "./engine.ts";
import type { Settings } from "../sessions/settings.ts";
import { isAddress } from "../x509/host_name.ts";
import { ObjectIds } from "../x509/object_ids.ts";
import { fromPem, toPem } from "../x509/pem.ts";
import { NodeChannel } from "./node_channel.ts";
import { createChainCheck } from "./node_trust.ts";
import { assertKeyMatches, findGnutlsOption } from "./rustls.ts";
import { overTcp } from "./tcp.ts";

/** The runtime's `node:tls`, over any transport. */
export const node: Engine = { name: "node", findUnsupported: findGnutlsOption, configure };

function configure(settings: Settings): Endpoint {
  const { tls } = builtin;
  const { role, identity, serverName, systemCerts, minVersion, maxVersion } = settings;
  if (identity) assertKeyMatches(identity);
  const system = systemCerts ? tls.getCACertificates("system").flatMap(fromPem) : [];
  const authorities = [...settings.authorities, ...system.map(({ der }) => der)];
  const ca = authorities.map((authority) => toPem("CERTIFICATE", authority));
  const hasOtherRoots = role === "client" && systemCerts !== false;

  // The `ca` option replaces the runtime's roots, where `addCACert` adds to them.
  const secureContext = tls.createSecureContext({
    ...identity,
    minVersion: minVersion ?? "TLSv1.2",
    maxVersion: maxVersion ?? "TLSv1.3",
    ca: hasOtherRoots ? undefined : ca,
  });
  if (hasOtherRoots) { for (const pem of ca) secureContext.context.addCACert(pem); }
  const shared = {
    secureContext,
    ALPNProtocols: settings.alpn.length > 0 ? settings.alpn : undefined,
  };

  // Neither role leaves the verdict on a certificate to the runtime: the channel reports it.
  const openSocket = (stream: Duplex): TLSSocket =>
    role === "server"
      ? new tls.TLSSocket(stream, {
        ...shared,
        isServer: true,
        requestCert: !!settings.requireClientCert,
        rejectUnauthorized: settings.requireClientCert === true,
      })
      : tls.connect({
        ...shared,
        socket: stream,
        host: serverName ?? "0.0.0.0",
        servername: serverName === undefined || isAddress(serverName) ? undefined : serverName,
        rejectUnauthorized: false,
        checkServerIdentity: () => undefined,
      });
  const purpose = role === "client" ? ObjectIds.serverAuth : ObjectIds.clientAuth;
  const checkChain = createChainCheck(authorities, { hasOtherRoots, purpose });
  const secure = (carrier: Carrier) => new NodeChannel(carrier, { openSocket, checkChain });
  return { secure, ...overTcp(secure), [Symbol.dispose]() {} };
}
