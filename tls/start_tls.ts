import { closeTransport } from "../internal/close_transport.ts";
import type { Reader, Writer } from "../io/mod.ts";
import { chooseEngine } from "./engines/choose_engine.ts";
import type { Carrier } from "./engines/engine.ts";
import { isTcpSocket } from "./engines/tcp.ts";
import { shakeHands } from "./sessions/handshake.ts";
import { OpenSession } from "./sessions/open_session.ts";
import type { ClientOptions, ServerOptions } from "./options.ts";
import type { TlsSession } from "./session.ts";
import { optionError, type Purpose, toSettings } from "./sessions/settings.ts";

/** Options of {@linkcode startTls} for a client. */
export interface StartClientOptions extends ClientOptions {
  /** The side of the handshake that we take. */
  role: "client";
  /** The name to ask for and to verify. The default is the peer's IP address. */
  hostname?: string | undefined;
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
  await using unclaimed = new AsyncDisposableStack();
  unclaimed.defer(() => closeTransport(transport, "tls"));
  const { signal } = options;
  const settings = toSettings(options, findPurpose(transport, options));
  const engine = chooseEngine(options.engine, settings);
  signal?.throwIfAborted();
  using endpoint = engine.configure(settings);
  const channel = await endpoint.secure(transport);
  unclaimed.move();
  return new OpenSession(await shakeHands(channel, { engine: engine.name, settings, signal }));
}

function findPurpose(carrier: Carrier, options: StartClientOptions | StartServerOptions): Purpose {
  const source = isTcpSocket(carrier) ? "socket" : "transport";
  if (options.role === "server") return { role: "server", source };
  if (options.role !== "client") throw optionError("role", 'it must be "client" or "server"');
  const peer = carrier.remoteAddr as Partial<Deno.NetAddr> | undefined;
  return { role: "client", source, serverName: options.hostname ?? peer?.hostname };
}
