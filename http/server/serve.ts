// `serve()`, which starts an HTTP server, and the `Server` that it gives.
import { Lifetime } from "../../internal/lifetime.ts";
import { logDebug } from "../../internal/log.ts";
import { checkAmount } from "../../internal/check_number.ts";
import { optionsCheck } from "../../internal/check_options.ts";
import type { ServerCertificates } from "../../tls/mod.ts";
import { Dispatcher } from "./dispatcher.ts";
import type { Listener } from "./engines/engine.ts";
import { nativeEngine } from "./engines/native.ts";
import { type ListenerPlan, planListeners, reachableHost } from "./plan_listeners.ts";
import type { Handler } from "./request_context.ts";
import type { ServeOptions } from "./serve_options.ts";

/** Options of {@linkcode Server.setCertificate}. */
export interface SetCertificateOptions {
  /** The port of the listener to renew. By default every TLS listener is renewed. */
  port?: number | undefined;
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
   * Replaces what later handshakes present, and drops no connection. A bad pair throws, and the old
   * one stays. Needs the node engine.
   */
  setCertificate(certificates: ServerCertificates, options?: SetCertificateOptions): void;
  /**
   * Begins to stop, and returns at once, so a handler may call it. New requests get a 503; those in
   * flight have `gracePeriod` to finish, and are then cut off.
   */
  stop(): void;
  /** Stops, and waits for {@linkcode Server.finished}. */
  close(): Promise<void>;
}

const RENEW = "set the certificate";
const checkRenewalOptions = optionsCheck<SetCertificateOptions>(RENEW, { port: true });

/**
 * Serves one handler on any number of plain and TLS listeners. A thrown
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
  const dispatcher = new Dispatcher(handler);
  await using opened = new AsyncDisposableStack();
  const plans = await planListeners(options, opened);
  signal?.throwIfAborted();
  const listeners = plans.map((plan) => ({
    ...plan,
    port: opened.use(open(plan, dispatcher)).port,
  }));
  const urls = listeners.map(originOf) as [string, ...string[]];
  const ports = opened.move();

  const lifetime = new Lifetime("Server");
  const finished = Promise.withResolvers<void>();
  const close = () =>
    lifetime.endWith(async () => {
      signal?.removeEventListener("abort", stop);
      await dispatcher.drain(gracePeriod);
      await Promise.all([dispatcher.cutOff(), ports.disposeAsync()]);
      logDebug("http", `Stopped serving ${urls.join(", ")}`);
      finished.resolve();
    });
  const stop = () => void close();
  signal?.addEventListener("abort", stop);
  logDebug("http", `Serving ${urls.join(", ")}`);

  return {
    urls,
    get certificate() {
      for (const { tls } of listeners) if (tls !== undefined) return tls.identity.cert;
      throw new TypeError("Cannot give a certificate: the server has no TLS listener");
    },
    finished: finished.promise,
    setCertificate(certificates, options) {
      lifetime.assertOpen(RENEW);
      checkRenewalOptions(options);
      const port = options?.port;
      renew(
        listeners.filter((listener) => port === undefined || listener.port === port),
        certificates,
      );
    },
    stop,
    close,
    [Symbol.asyncDispose]: close,
  };
}

function open(plan: ListenerPlan, dispatcher: Dispatcher): Listener {
  try {
    return plan.engine(plan, dispatcher);
  } catch (error) {
    // The same error, so that AddrInUse stays AddrInUse.
    if (error instanceof Error) {
      error.message = `Cannot listen on ${plan.hostname}:${plan.port}: ${error.message}`;
    }
    throw error;
  }
}

function originOf({ hostname, port, tls }: ListenerPlan): string {
  const host = reachableHost(hostname);
  return `${tls ? "https" : "http"}://${host.includes(":") ? `[${host}]` : host}:${port}`;
}

function renew(listeners: ListenerPlan[], certificates: ServerCertificates): void {
  const secure = listeners.filter(({ tls }) => tls !== undefined);
  if (secure.length === 0) throw new TypeError(`Cannot ${RENEW}: there is no such TLS listener`);
  if (secure.some(({ engine }) => engine === nativeEngine)) {
    throw new Deno.errors.NotSupported(
      `Cannot ${RENEW} on the native engine: pass engine: "node" to serve()`,
    );
  }
  for (const { tls } of secure) tls!.setCertificate(certificates);
}
