// `listen()`, which starts a TLS server.
import { OpenListener, type TlsListener } from "./listener.ts";
import type { ServerOptions } from "./options.ts";
import { TlsServer } from "./sessions/tls_server.ts";

/** Options of {@linkcode listen}. */
export interface ListenOptions extends ServerOptions {
  /** The address to listen on. The default is `127.0.0.1`; `0.0.0.0` is every IPv4 address. */
  hostname?: string | undefined;
  /** The port to listen on, or 0 for a free one. */
  port: number;
  /** Hears of each client that failed to shake hands. By default that is only a debug line. */
  onHandshakeError?: ((error: Error, remoteAddr: Deno.NetAddr) => void) | undefined;
}

/**
 * Listens for TLS clients. Handshakes run side by side, so a bad or silent client holds up nobody.
 * Needs `--allow-net`.
 *
 * @example
 * ```ts
 * import { connect, createSelfSigned, listen } from "@scopekit/core/tls";
 *
 * const { cert, key } = await createSelfSigned();
 * await using listener = listen({ port: 0, cert, key });
 * await using client = await connect({ port: listener.addr.port, caCerts: [cert] });
 * await using session = await listener.accept();
 * console.log(session.remoteAddr?.port === client.localAddr?.port); // true
 * ```
 */
export function listen(options: ListenOptions): TlsListener {
  const { hostname = "127.0.0.1", port, signal, onHandshakeError } = options;
  using opened = new DisposableStack();
  const server = opened.use(new TlsServer(options, "listen"));
  signal?.throwIfAborted();
  const acceptor = opened.adopt(server.listen({ hostname, port }), (open) => open.close());
  return new OpenListener(acceptor, { owned: opened.move(), server, onHandshakeError, signal });
}
