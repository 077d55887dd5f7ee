import { abortable } from "../../internal/abortable.ts";
import type { Carrier, Channel, Endpoint, Engine } from "./engine.ts";
import {
  handshakeError,
  isDisconnection,
  protocolError,
  type TlsError,
  truncationError,
  verificationError,
} from "../errors.ts";
import type { Settings } from "../sessions/settings.ts";
import { UNTRUSTED } from "../trust/verify_peer.ts";
import { toPem } from "../x509/pem.ts";
import { assertKeyMatches, findGnutlsOption } from "./rustls.ts";
import { overTcp } from "./tcp.ts";

/** Deno's own TLS: the fastest engine, and the one with the fewest options. */
export const native: Engine = { name: "native", findUnsupported, configure };

function findUnsupported(settings: Settings): string | undefined {
  const { role, source, identity } = settings;
  if (source === "transport") return "a transport that is not a TCP socket";
  if (role === "server" && source === "socket") return "the server role on an open socket";
  if (role === "client" && identity) {
    // `Deno.startTls` drops a certificate without a word, and `Deno.connectTls` has one host name.
    if (source === "socket") return "cert and key on an open socket";
    if (!settings.isNameDialed) return "cert and key together with serverName";
  }
  if (role === "client" && settings.verify === "none") return 'verify: "none"';
  if (role === "client" && settings.systemCerts !== undefined) return "systemCerts";
  if (settings.minVersion === "TLSv1.3") return "minVersion";
  if (settings.maxVersion === "TLSv1.2") return "maxVersion";
  if (settings.requireClientCert) return "requireClientCert";
  return settings.inspect ? "inspect" : findGnutlsOption(settings);
}

function configure(settings: Settings): Endpoint {
  const { identity } = settings;
  if (identity) assertKeyMatches(identity);
  const alpnProtocols = settings.alpn.length > 0 ? settings.alpn : undefined;
  const client = {
    hostname: settings.serverName,
    caCerts: settings.authorities.map((authority) => toPem("CERTIFICATE", authority)),
    alpnProtocols,
    unsafelyDisableHostnameVerification: settings.verify === "chain",
  };
  const secure = async (carrier: Carrier) =>
    toChannel(await Deno.startTls(carrier as Deno.TcpConn, client));

  return {
    secure,
    async connect(address, signal) {
      if (identity === undefined) return await overTcp(secure).connect(address, signal);
      const connecting = Deno.connectTls({ ...client, ...identity, ...address });
      return toChannel(await abortable(connecting, signal, (late) => late.close()));
    },
    listen(address) {
      const listener = Deno.listenTls({ ...address, ...identity!, alpnProtocols });
      return {
        addr: listener.addr,
        accept: async () => toChannel(await listener.accept()),
        close: () => listener.close(),
      };
    },
    [Symbol.dispose]() {},
  };
}

function toChannel(conn: Deno.TlsConn): Channel {
  return {
    addresses: conn,
    handshake: () => conn.handshake().catch(throwHandshakeFailure),
    read: (p) => conn.read(p).catch(throwReadFailure),
    write: (p) => conn.write(p),
    closeWrite: () => conn.closeWrite(),
    destroy: () => Promise.resolve(conn[Symbol.dispose]()),
  };
}

function throwHandshakeFailure(cause: Error): never {
  throw explainRuntimeRefusal(cause) ??
    (isDisconnection(cause) ? cause : handshakeError(cause.message, { cause }));
}

/** The runtime tells what is wrong with a certificate only in the words of its message. */
export function explainRuntimeRefusal(cause: Error): TlsError | undefined {
  const detail = /invalid peer certificate: (.*)/s.exec(cause.message)?.[1];
  if (detail === undefined) return undefined;
  if (/^(?:certificate not valid for name|NotValidForName)/.test(detail)) {
    return verificationError("hostname", detail, { cause });
  }
  if (/^(?:certificate expired|certificate not valid yet|Expired|NotValidYet)/.test(detail)) {
    return verificationError("expired", detail, { cause });
  }
  const advice = detail.includes("CaUsedAsEndEntity")
    ? `it presented an authority's certificate as its own, which only engine: "node" accepts`
    : `${UNTRUSTED} (${detail})`;
  return verificationError("untrusted", advice, { cause });
}

function throwReadFailure(cause: Error): never {
  if (isDisconnection(cause)) throw truncationError({ cause });
  throw cause instanceof Deno.errors.InvalidData ? protocolError(cause.message, { cause }) : cause;
}
