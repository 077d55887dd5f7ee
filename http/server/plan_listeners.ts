// Checks the options of `serve`, and gives each listener its certificates and its engine.
import { checkAmount, checkCount } from "../../internal/check_number.ts";
import { optionsCheck } from "../../internal/check_options.ts";
import { createSelfSigned } from "../../tls/mod.ts";
import { TlsServer } from "../../tls/trust/mod.ts";
import { needsNodeEngine } from "../runtime/choose_engine.ts";
import type { Endpoint, Engine } from "./engines/engine.ts";
import { nativeEngine } from "./engines/native.ts";
import type { NodeEngineOptions } from "./engines/node.ts";
import type { ListenerOptions, ListenerTls, ServeOptions } from "./serve_options.ts";

export interface ListenerPlan extends Endpoint {
  engine: Engine;
}

const LOOPBACK = "127.0.0.1";
const WILDCARDS: Record<string, string> = { "0.0.0.0": LOOPBACK, "::": "::1" };
/** What `Deno.serve` cannot honour of a listener's `tls`. */
const NODE_TLS_OPTIONS = [
  "certificates",
  "engine",
  "handshakeTimeout",
  "maxVersion",
  "minVersion",
  "priority",
  "requireClientCert",
  "sessionCache",
] as const satisfies (keyof ListenerTls)[];

const checkServeOptions = optionsCheck<ServeOptions>("serve", {
  listen: true,
  gracePeriod: true,
  signal: true,
  engine: true,
  headersTimeout: true,
  idleTimeout: true,
  maxConnections: true,
  maxHeaderSize: true,
  reasonPhrases: true,
}, {
  keepAliveTimeout: { use: "idleTimeout" },
  requestTimeout: { use: "headersTimeout" },
});

const checkListenerOptions = optionsCheck<ListenerOptions>(
  "serve",
  { port: true, hostname: true, tls: true },
  // Beside `port`, as `Deno.serve` takes them, these would leave the listener in plain text.
  { cert: { use: "tls" }, key: { use: "tls" }, https: { use: "tls" }, ssl: { use: "tls" } },
);

/** `owner` gets what must be released when the server has stopped. */
export async function planListeners(
  options: ServeOptions,
  owner: AsyncDisposableStack,
): Promise<ListenerPlan[]> {
  checkServeOptions(options);
  if (!options.listen?.length) throw new TypeError("Cannot serve: `listen` names no port");
  const listen = options.listen.map((listener) => checkListener(listener, options));
  const limits = nodeEngineOptions(options);
  const { headersTimeout, idleTimeout, maxConnections, maxHeaderSize, reasonPhrases } = options;
  const serverNeeds = { headersTimeout, idleTimeout, maxConnections, maxHeaderSize, reasonPhrases };
  const selfSigned = await sharedSelfSigned(listen);
  const plans: ListenerPlan[] = [];
  let node: Engine | undefined;
  for (const { hostname, port, tls: given } of listen) {
    const tls = given === "self-signed" ? selfSigned : given;
    const tlsNeeds = Object.fromEntries(NODE_TLS_OPTIONS.map((name) => [name, tls?.[name]]));
    // node:http is slow to load.
    const engine = needsNodeEngine("serve", options.engine, { ...serverNeeds, ...tlsNeeds })
      ? node ??= (await import("./engines/node.ts")).nodeEngine(limits)
      : nativeEngine;
    plans.push({ hostname, port, engine, tls: tls && owner.use(tlsServer(tls, engine, limits)) });
  }
  return plans;
}

/** How a client on this machine reaches a listener, also one on every interface. */
export function reachableHost(hostname: string): string {
  return WILDCARDS[hostname] ?? hostname;
}

type CheckedListener = ListenerOptions & { hostname: string };

function checkListener(listener: ListenerOptions, server: ServeOptions): CheckedListener {
  checkListenerOptions(listener);
  const { port, hostname = LOOPBACK, tls } = listener;
  // The runtime would make a choice of its own.
  if (port === undefined || port === null || !hostname) {
    throw new TypeError("Cannot serve: a listener has no `port`, or an empty `hostname`");
  }
  // Deno.serve would answer a missing pair by serving plain text.
  const hasPair = typeof tls === "object" && ((tls?.cert && tls.key) || tls?.certificates);
  if (tls !== undefined && tls !== "self-signed" && !hasPair) {
    throw new TypeError('Cannot serve: `tls` must be "self-signed" or hold a cert and a key');
  }
  for (const outer of [listener, server]) {
    if (Reflect.get(outer, "requireClientCert") && !(tls as ListenerTls)?.requireClientCert) {
      throw new TypeError("Cannot serve: requireClientCert belongs in a listener's `tls`");
    }
  }
  // A URL's hostname has brackets around an IPv6 address.
  return { port, hostname: hostname.replace(/^\[(.*)\]$/, "$1"), tls };
}

function nodeEngineOptions(options: ServeOptions): NodeEngineOptions {
  const limit = (name: "headersTimeout" | "idleTimeout" | "maxConnections", usual: number) => {
    if (options[name] !== 0) return checkAmount(options[name] ?? usual, name, "serve");
    throw new RangeError(`Cannot serve: ${name} must be above 0, or Infinity for no limit`);
  };
  return {
    headersTimeout: limit("headersTimeout", 60_000),
    // Longer than the 60 seconds for which most load balancers keep a connection.
    idleTimeout: limit("idleTimeout", 75_000),
    maxConnections: limit("maxConnections", Infinity),
    maxHeaderSize: checkCount(options.maxHeaderSize ?? 1 << 16, "use maxHeaderSize", 1),
    reasonPhrases: options.reasonPhrases ?? false,
  };
}

function tlsServer(
  tls: ListenerTls,
  engine: Engine,
  { headersTimeout }: NodeEngineOptions,
): TlsServer {
  // Deno.serve shakes hands itself, and takes no more than the checked pair.
  if (engine === nativeEngine) return new TlsServer(tls, "listen");
  const handshakeTimeout = Math.min(tls.handshakeTimeout ?? Infinity, headersTimeout);
  return new TlsServer({ ...tls, alpn: ["http/1.1"], handshakeTimeout });
}

/** The self-signed listeners share one certificate, so that a client has one to trust. */
async function sharedSelfSigned(listen: CheckedListener[]): Promise<ListenerTls | undefined> {
  const named = listen.filter(({ tls }) => tls === "self-signed")
    .map(({ hostname }) => reachableHost(hostname));
  if (named.length === 0) return undefined;
  return await createSelfSigned({
    hostnames: [...new Set(["localhost", LOOPBACK, "::1", ...named])],
  });
}
