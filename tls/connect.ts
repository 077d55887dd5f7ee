// `connect()`, which opens a TLS session to a server.
import { chooseEngine } from "./engines/choose_engine.ts";
import { connectTcp } from "./engines/tcp.ts";
import { shakeHands } from "./sessions/handshake.ts";
import { OpenSession } from "./sessions/open_session.ts";
import type { ClientOptions } from "./options.ts";
import type { TlsSession } from "./session.ts";
import { toSettings } from "./sessions/settings.ts";
import { normalizeHost } from "./x509/host_name.ts";

/** Options of {@linkcode connect}. */
export interface ConnectOptions extends ClientOptions {
  /** The server's name or address. The default is `127.0.0.1`. */
  hostname?: string | undefined;
  /** The server's port. */
  port: number;
  /** The name to ask for and to verify, if it is not `hostname`. */
  serverName?: string | undefined;
}

/**
 * Connects to a server, shakes hands and verifies its certificate. Needs `--allow-net`.
 *
 * @example
 * ```ts
 * import { connect, createSelfSigned, listen } from "@scopekit/core/tls";
 *
 * const { cert, key } = await createSelfSigned();
 * await using listener = listen({ port: 0, cert, key });
 * await using session = await connect({ port: listener.addr.port, caCerts: [cert] });
 * await session.write(new TextEncoder().encode("hello"));
 * ```
 */
export async function connect(options: ConnectOptions): Promise<TlsSession> {
  const { hostname = "127.0.0.1", port, serverName = hostname, signal } = options;
  const settings = toSettings(options, {
    role: "client",
    source: "connect",
    serverName,
    isNameDialed: serverName === hostname,
  });
  const engine = chooseEngine(options.engine, settings);
  signal?.throwIfAborted();
  using endpoint = engine.configure(settings);
  const address = { hostname: toDialed(hostname), port };
  const channel =
    await (endpoint.connect?.(address, signal) ?? connectTcp(endpoint, address, signal));
  return new OpenSession(await shakeHands(channel, { engine: engine.name, settings, signal }));
}

/** A final dot and an IPv6 zone belong in an address, though in no certificate. */
function toDialed(hostname: string): string {
  return /%|\.$/.test(hostname) ? hostname : normalizeHost(hostname) ?? hostname;
}
