import { Lifetime } from "../../internal/lifetime.ts";
import { logDebug } from "../../internal/log.ts";
import { settleRelease } from "../../internal/release.ts";
import { createSelfSigned } from "../../tls/mod.ts";
import { checkAmount } from "../../internal/check_number.ts";
import { Dispatcher } from "./dispatcher.ts";
import type { Handler } from "./request_context.ts";

/** One port that a server listens on. */
export interface ListenerOptions {
  /** The port, or 0 for any free one. */
  port: number;
  /** The address to listen on: `"127.0.0.1"` by default, `"0.0.0.0"` for every interface. */
  hostname?: string | undefined;
  /** A certificate chain and its key in PEM, or `"self-signed"` for a pair made at the start. */
  tls?: { cert: string; key: string } | "self-signed" | undefined;
}

/** Options of {@linkcode serve}. */
export interface ServeOptions {
  /** The ports to listen on, plain or TLS. At least one. */
  listen: readonly ListenerOptions[];
  /** How long a stop waits for requests in flight, in milliseconds. 5 seconds by default. */
  gracePeriod?: number | undefined;
  /** Stops the server, as {@linkcode Server.stop} does. */
  signal?: AbortSignal | undefined;
}

/** A running server. Disposal stops it and waits until it has. */
export interface Server extends AsyncDisposable {
  /** Each listener's origin, such as `"https://127.0.0.1:8443"`, in the order of `listen`. */
  readonly urls: readonly [string, ...string[]];
  /** The first TLS listener's certificate in PEM, for a client's `caCerts`. Throws without one. */
  readonly certificate: string;
  /** Resolves once the server has stopped, its ports are free and every scope is released. */
  readonly finished: Promise<void>;
  /**
   * Begins to stop, and returns at once, so a handler may call it. New requests get a 503; those in
   * flight have `gracePeriod` to finish, and are then cut off.
   */
  stop(): void;
  /** Stops, and waits for {@linkcode Server.finished}. */
  close(): Promise<void>;
}

const LOOPBACK = "127.0.0.1";
/** How a client on this machine reaches a listener on every interface. */
const WILDCARDS: Record<string, string> = { "0.0.0.0": LOOPBACK, "::": "::1" };

/**
 * Serves one handler on any number of plain and TLS listeners, over HTTP/1.1 and HTTP/2. A thrown
 * {@linkcode HttpError} answers with its status; any other throw is logged, and answers a bare 500.
 *
 * @example
 * ```ts
 * import { serve } from "@scopekit/core/http";
 *
 * const listen = [{ port: 0 }, { port: 0, tls: "self-signed" }] as const;
 * await using server = await serve({ listen }, (_request, { secure }) => {
 *   return new Response(secure ? "Just between us" : "Hello");
 * });
 * console.log(server.urls);
 * ```
 */
export async function serve(options: ServeOptions, handler: Handler): Promise<Server> {
  const { signal } = options;
  const gracePeriod = checkAmount(options.gracePeriod ?? 5_000, "gracePeriod", "serve");
  if (!options.listen?.length) throw new TypeError("Cannot serve: `listen` names no port");
  if (typeof handler !== "function") {
    throw new TypeError("Cannot serve: the handler is no function");
  }
  const listen = options.listen.map(checkListener);
  const keyPairs = await findKeyPairs(listen);
  signal?.throwIfAborted();

  const dispatcher = new Dispatcher(handler);
  await using opened = new AsyncDisposableStack();
  const listeners = listen.map((listener, index) =>
    opened.use(openListener(listener, keyPairs[index], dispatcher))
  );
  const urls = listeners.map(({ url }) => url) as [string, ...string[]];
  const certificate = keyPairs.find((pair) => pair !== undefined)?.cert;
  const ports = opened.move();

  const lifetime = new Lifetime("Server");
  const finished = Promise.withResolvers<void>();
  const close = () =>
    lifetime.endWith(async () => {
      signal?.removeEventListener("abort", stop);
      await dispatcher.drain(gracePeriod);
      await Promise.all([ports.disposeAsync(), dispatcher.cutOff()]);
      logDebug("http", `Stopped serving ${urls.join(", ")}`);
      finished.resolve();
    });
  const stop = () => void close();
  signal?.addEventListener("abort", stop);
  logDebug("http", `Serving ${urls.join(", ")}`);

  return {
    urls,
    get certificate() {
      if (certificate !== undefined) return certificate;
      throw new TypeError("Cannot give a certificate: the server has no TLS listener");
    },
    finished: finished.promise,
    stop,
    close,
    [Symbol.asyncDispose]: close,
  };
}

type Listener = ListenerOptions & { hostname: string };

/** The runtime would make a choice of its own for a missing port or an empty name. */
function checkListener({ port, hostname = LOOPBACK, tls }: ListenerOptions): Listener {
  if (port === undefined || port === null || !hostname) {
    throw new TypeError("Cannot serve: a listener has no `port`, or an empty `hostname`");
  }
  // A URL's hostname has brackets around an IPv6 address.
  return { port, hostname: hostname.replace(/^\[(.*)\]$/, "$1"), tls };
}

type KeyPair = { cert: string; key: string };

/** The self-signed listeners share one certificate, so that a client has one to trust. */
async function findKeyPairs(listen: Listener[]): Promise<(KeyPair | undefined)[]> {
  const named = listen.filter(({ tls }) => tls === "self-signed")
    .map(({ hostname }) => WILDCARDS[hostname] ?? hostname);
  const hostnames = [...new Set(["localhost", LOOPBACK, "::1", ...named])];
  const selfSigned = named.length > 0 ? await createSelfSigned({ hostnames }) : undefined;
  return listen.map(({ tls }) => {
    if (tls === "self-signed") return selfSigned;
    // Deno.serve would answer a missing pair by serving plain text.
    if (tls === undefined || (tls?.cert && tls.key)) return tls;
    throw new TypeError('Cannot serve: `tls` must be "self-signed" or hold a cert and a key');
  });
}

function openListener(
  { port, hostname }: Listener,
  keyPair: KeyPair | undefined,
  dispatcher: Dispatcher,
): AsyncDisposable & { url: string } {
  const secure = keyPair !== undefined;
  const controller = new AbortController();
  let server: Deno.HttpServer<Deno.NetAddr>;
  try {
    server = Deno.serve({
      hostname,
      port,
      ...(keyPair && { cert: keyPair.cert, key: keyPair.key }),
      signal: controller.signal,
      onListen() {},
      onError: (error) => dispatcher.answerError(error),
    }, (request, info) => dispatcher.dispatch(request, info, secure));
  } catch (error) {
    // The same error, so that AddrInUse stays AddrInUse.
    if (error instanceof Error) {
      error.message = `Cannot listen on ${hostname}:${port}: ${error.message}`;
    }
    throw error;
  }
  const host = WILDCARDS[hostname] ?? hostname;
  const scheme = secure ? "https" : "http";
  return {
    url: `${scheme}://${host.includes(":") ? `[${host}]` : host}:${server.addr.port}`,
    // Never shutdown(): it hangs on a stuck client, and an abort after it kills the process.
    async [Symbol.asyncDispose]() {
      controller.abort();
      await settleRelease(server.finished, { module: "http", message: "Cannot close a listener" });
    },
  };
}
