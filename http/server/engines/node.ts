// The engine for what `Deno.serve` cannot do: `node:http`, on sockets that we accept and time.
import http from "node:http";
import { delay } from "../../../internal/delay.ts";
import { logDebug, logError } from "../../../internal/log.ts";
import type { Reader, Writer } from "../../../io/mod.ts";
import type { TlsServer } from "../../../tls/trust/mod.ts";
import type { Engine, Listener, Responder } from "./engine.ts";
import { ClientSocket, type ConnectionTimeouts } from "./node_client_socket.ts";
import { NodeDelivery } from "./node_delivery.ts";

export interface NodeEngineOptions extends ConnectionTimeouts {
  maxConnections: number;
  maxHeaderSize: number;
  reasonPhrases: boolean;
}

const ACCEPT_RETRY_DELAY = 100;

/** The listeners of one engine share its `maxConnections`. */
export function nodeEngine(options: NodeEngineOptions): Engine {
  const connections = { count: 0 };
  return ({ hostname, port, tls }, responder) =>
    new NodeListener(Deno.listen({ hostname, port }), { tls, responder, options, connections });
}

interface ListenerParts {
  tls: TlsServer | undefined;
  responder: Responder;
  options: NodeEngineOptions;
  connections: { count: number };
}

class NodeListener implements Listener {
  readonly port: number;
  readonly #listener: Deno.TcpListener;
  readonly #parts: ListenerParts;
  readonly #parser: http.Server;
  readonly #sockets = new Set<ClientSocket>();
  /** Each connection, from its accept to its close. */
  readonly #conversations = new Map<AbortController, Promise<void>>();
  readonly #closing = new AbortController();
  readonly #accepting: Promise<void>;
  readonly #sweeper: ReturnType<typeof setInterval>;

  constructor(listener: Deno.TcpListener, parts: ListenerParts) {
    this.port = listener.addr.port;
    this.#listener = listener;
    this.#parts = parts;
    this.#parser = createParser(parts);
    // One timer for all, as a timer for each request would slow them.
    const { headersTimeout, idleTimeout } = parts.options;
    const period = Math.max(Math.min(headersTimeout / 8, idleTimeout / 8, 1_000), 5);
    this.#sweeper = setInterval(() => {
      const now = performance.now();
      for (const socket of this.#sockets) socket.checkTime(now);
    }, period);
    this.#accepting = this.#acceptAll();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    clearInterval(this.#sweeper);
    this.#closing.abort();
    this.#listener.close();
    await this.#accepting;
    for (const conversation of this.#conversations.keys()) conversation.abort();
    await Promise.all(this.#conversations.values());
  }

  async #acceptAll(): Promise<void> {
    const { signal } = this.#closing;
    for (let isFailing = false; !signal.aborted;) {
      try {
        this.#admit(await this.#listener.accept());
        isFailing = false;
      } catch (error) {
        if (signal.aborted) return;
        // Running out of file descriptors passes, and must not end the server.
        if (!isFailing) logError("http", "Cannot accept a connection", error);
        isFailing = true;
        await delay(ACCEPT_RETRY_DELAY, signal).catch(() => {});
      }
    }
  }

  #admit(tcp: Deno.TcpConn): void {
    const { connections, options } = this.#parts;
    if (connections.count >= options.maxConnections) {
      logDebug("http", `Refused ${tcp.remoteAddr.hostname}: maxConnections is reached`);
      return tcp.close();
    }
    connections.count++;
    const controller = new AbortController();
    const conversation = this.#converse(tcp, controller.signal)
      .catch((error) => logDebug("http", `Refused ${tcp.remoteAddr.hostname}: ${error.message}`))
      .finally(() => {
        tcp[Symbol.dispose]();
        connections.count--;
        this.#conversations.delete(controller);
      });
    this.#conversations.set(controller, conversation);
  }

  async #converse(tcp: Deno.TcpConn, signal: AbortSignal): Promise<void> {
    const { tls, options } = this.#parts;
    const acceptedAt = performance.now();
    tcp.setNoDelay(true);
    tcp.setKeepAlive(true);
    const session = await tls?.accept(carrierOf(tcp), signal);
    const socket = new ClientSocket({ tcp, session, acceptedAt, timeouts: options });
    const closed = new Promise((resolve) => socket.once("close", resolve));
    this.#sockets.add(socket);
    this.#parser.emit("connection", socket);
    if (signal.aborted) socket.destroy();
    else signal.addEventListener("abort", () => socket.destroy());
    await closed;
    this.#sockets.delete(socket);
  }
}

/** A connection that we cut off is gone to its TLS session too, which would log a failed goodbye. */
function carrierOf(tcp: Deno.TcpConn): Reader & Writer & Disposable {
  const asGone = (cause: unknown) => {
    throw new Deno.errors.BrokenPipe("Cannot write: the connection is closed", { cause });
  };
  return {
    read: (buffer) => tcp.read(buffer),
    write: (bytes) => tcp.write(bytes).catch(asGone),
    [Symbol.dispose]: () => tcp[Symbol.dispose](),
  };
}

/** A `node:http` server that listens nowhere and keeps no time. */
function createParser({ responder, options }: ListenerParts): http.Server {
  const { maxHeaderSize, reasonPhrases } = options;
  // Clients offer an upgrade to HTTP/2 unasked, and node:http would hang up on them.
  const settings = {
    maxHeaderSize,
    keepAliveTimeout: 0,
    optimizeEmptyRequests: true,
    shouldUpgradeCallback: () => false,
  };
  const onRequest: http.RequestListener = (incoming, outgoing) =>
    new NodeDelivery(incoming, outgoing).serve(responder, reasonPhrases);
  // An unknown Expect is the handler's to judge, as on the native engine.
  const parser = http.createServer(settings, onRequest).on("checkExpectation", onRequest);
  // Otherwise it closes each connection after one response.
  Object.defineProperty(parser, "listening", { value: true });
  // Beyond its own count of 2,000, node:http would drop headers without a word.
  parser.maxHeadersCount = 0;
  return parser.on("clientError", ({ code }: NodeJS.ErrnoException, socket) => {
    const client = socket as ClientSocket;
    if (!code?.startsWith("HPE_")) client.destroy();
    else client.refuse(code === "HPE_HEADER_OVERFLOW" ? 431 : 400);
  });
}
