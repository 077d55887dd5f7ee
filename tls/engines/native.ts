// The engine on Deno's own TLS.
import { abortable } from "../../internal/abortable.ts";
import type { Carrier, Channel, Endpoint, Engine } from "./engine.ts";
import {
  handshakeError,
  isDisconnection,
  protocolError,
  type TlsError,
  truncationError,
} from "../errors.ts";
import type { Settings } from "../sessions/settings.ts";
import { explainRuntimeRefusal, findLeafFault, toRuntimeTrust } from "../trust/runtime_trust.ts";
import type { Bytes } from "../x509/der.ts";
import { assertUsable, findGnutlsOption } from "./rustls.ts";

/** Deno's own TLS: the fastest engine, and the one with the fewest options. */
export const native: Engine = { name: "native", findUnsupported, configure };

/**
 * The native engine for those who trust `caCerts` alone. It shows us no intermediate, so it passes
 * only a server whose own certificate is one of them, or was issued by one.
 */
export const nativeWithoutRoots: Engine = {
  ...native,
  findUnsupported: (settings) =>
    findUnsupported({ ...settings, systemCerts: settings.systemCerts || undefined }),
};

function findUnsupported(settings: Settings): string | undefined {
  const { role, source, identities } = settings;
  if (source === "transport") return "a transport that is not a TCP socket";
  if (role === "server" && source === "socket") return "the server role on an open socket";
  if (role === "client" && identities.length > 0) {
    // `Deno.startTls` drops a certificate without a word, and `Deno.connectTls` has one host name.
    if (source === "socket") return "cert and key on an open socket";
    if (!settings.isNameDialed) return "cert and key together with serverName";
  }
  if (role === "client" && settings.verify === "none") return 'verify: "none"';
  if (role === "client" && settings.systemCerts !== undefined) return "systemCerts";
  if (settings.minVersion === "TLSv1.3") return "minVersion";
  if (settings.maxVersion === "TLSv1.2") return "maxVersion";
  if (identities.length > 1) return "certificates";
  if (settings.requireClientCert) return "requireClientCert";
  return settings.inspect ? "inspect" : findGnutlsOption(settings);
}

function configure(settings: Settings): Endpoint {
  settings.identities.forEach(assertUsable);
  const [identity] = settings.identities.map(({ cert, key }) => ({ cert, key }));
  const { caCerts, omissions } = toRuntimeTrust(settings);
  const alpn = settings.alpn.length > 0 && { alpnProtocols: settings.alpn };
  const client = {
    ...settings.serverName !== undefined && { hostname: settings.serverName },
    caCerts,
    ...alpn,
    unsafelyDisableHostnameVerification: settings.verify === "chain",
  };
  const judge = (leaf: Bytes | undefined) => findLeafFault(leaf, settings);
  const connect: Endpoint["connect"] = async (address, signal) => {
    const connecting = Deno.connectTls({ ...client, ...identity, ...address });
    return toChannel(await abortable(connecting, signal, (late) => late.close()), omissions, judge);
  };

  return {
    secure: async (carrier: Carrier) =>
      toChannel(await Deno.startTls(carrier as Deno.TcpConn, client), omissions, judge),
    ...identity && { connect },
    listen(address) {
      const listener = Deno.listenTls({ ...address, ...identity!, ...alpn });
      return {
        addr: listener.addr,
        accept: async () => toChannel(await listener.accept(), []),
        close: () => listener.close(),
      };
    },
    [Symbol.dispose]() {},
  };
}

function toChannel(
  conn: Deno.TlsConn,
  omissions: readonly TlsError[],
  judge?: (leaf: Bytes | undefined) => TlsError | undefined,
): Channel {
  return {
    addresses: conn,
    async handshake() {
      const agreed = await conn.handshake().catch((cause) => {
        throw explainRuntimeRefusal(cause, omissions) ??
          (isDisconnection(cause) ? cause : handshakeError(cause.message, { cause }));
      });
      const leaf = judge && readPeersOwn(conn);
      const fault = judge?.(leaf);
      if (fault) throw fault;
      return { ...agreed, leaf };
    },
    read: (p) => conn.read(p).catch(throwReadFailure),
    write: (p) => conn.write(p),
    closeWrite: () => conn.closeWrite(),
    destroy: () => Promise.resolve(conn[Symbol.dispose]()),
  };
}

/** The one certificate that the runtime shows, by a method that it keeps for `node:tls`. */
function readPeersOwn(conn: Deno.TlsConn): Bytes | undefined {
  const method = Object.getOwnPropertySymbols(Object.getPrototypeOf(conn))
    .find(({ description }) => description === "getPeerCertificate");
  return method && Reflect.get(conn, method).call(conn)?.raw;
}

function throwReadFailure(cause: Error): never {
  if (isDisconnection(cause)) throw truncationError({ cause });
  throw cause instanceof Deno.errors.InvalidData ? protocolError(cause.message, { cause }) : cause;
}
