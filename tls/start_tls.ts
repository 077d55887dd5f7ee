// `startTls()`, which starts a session over a transport that is already open.
import type { Reader, Writer } from "../io/mod.ts";
import type { Carrier } from "./engines/engine.ts";
import { isTcpSocket } from "./engines/tcp.ts";
import { secureTransport } from "./sessions/handshake.ts";
import { OpenSession } from "./sessions/open_session.ts";
import type { ClientOptions, ServerOptions } from "./options.ts";
import type { TlsSession } from "./session.ts";
import { optionError } from "./errors.ts";
import { type Purpose, toSettings } from "./sessions/settings.ts";

/** Options of {@linkcode startTls} for a client. */
export interface StartClientOptions extends ClientOptions {
  /** The side of the handshake that we take. */
  role: "client";
  /** The name to ask for and to verify. The default is the peer's IP address. */
  hostname?: string | undefined;
  /** The same as `hostname`, before which it goes, as it does in `connect()`. */
  serverName?: string | undefined;
}

/** Options of {@linkcode startTls} for a server. */
export interface StartServerOptions extends ServerOptions {
  /** The side of the handshake that we take. */
  role: "server";
}

/**
 * Starts a session over an open socket, as STARTTLS does, or over any other transport. The session
 * owns the transport, and a failure closes it. No read may be pending on it.
 *
 * @example
 * ```ts
 * import { startTls } from "@scopekit/core/tls";
 *
 * async function upgrade(conn: Deno.TcpConn) {
 *   await using session = await startTls(conn, { role: "client", hostname: "mail.example.com" });
 *   await session.write(new TextEncoder().encode("EHLO client.example.com\r\n"));
 * }
 * ```
 */
export async function startTls(
  transport: Reader & Writer,
  options: StartClientOptions | StartServerOptions,
): Promise<TlsSession> {
  const prepare = () => toSettings(options, findPurpose(transport, options));
  return new OpenSession(await secureTransport(transport, prepare, options));
}

function findPurpose(carrier: Carrier, options: StartClientOptions | StartServerOptions): Purpose {
  const source = isTcpSocket(carrier) ? "socket" : "transport";
  if (options.role === "server") return { role: "server", source };
  if (options.role !== "client") throw optionError("role", 'it must be "client" or "server"');
  const peer = carrier.remoteAddr as Partial<Deno.NetAddr> | undefined;
  return {
    role: "client",
    source,
    serverName: options.serverName ?? options.hostname ?? peer?.hostname,
  };
}
