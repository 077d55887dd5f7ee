// Checks the options that are about connections, and picks the transport that honours them.
import { checkAmount } from "../../internal/check_number.ts";
import { TlsClient } from "../../tls/trust/mod.ts";
import { hasNodeEngine, needsNodeEngine } from "../runtime/choose_engine.ts";
import { CREATE } from "./call_settings.ts";
import { FetchTransport } from "./fetch_transport.ts";
import { IdlePool } from "./idle_pool.ts";
import type { UserAgentOptions } from "./options.ts";
import { parseHttpUrl, takeCredentials } from "./outgoing_request.ts";
import type { Transport, TransportOptions } from "./transport.ts";
import { mayHaveHiddenProxy, VettingTransport } from "./vetting_transport.ts";

export function openPool(options: UserAgentOptions): IdlePool {
  const cap = (name: "maxIdle" | "maxIdlePerHost", usual: number) =>
    Math.floor(checkAmount(options[name] ?? usual, name, CREATE));
  const maxIdle = cap("maxIdle", 20);
  const maxIdlePerHost = Math.min(cap("maxIdlePerHost", 4), maxIdle, 2 ** 31 - 1);
  const connectTimeout = checkAmount(options.connectTimeout ?? Infinity, "connectTimeout", CREATE);
  const tls = tlsClient(options);
  const proxy = options.proxy === undefined ? undefined : readProxy(options.proxy, options);
  const transportOptions: TransportOptions = { maxIdlePerHost, connectTimeout, tls, proxy };

  const needsNode = needsNodeEngine(CREATE, options.engine, {
    reasonPhrases: options.reasonPhrases,
    connectTimeout: connectTimeout !== Infinity,
    // fetch would send the proxy's password on through the tunnel, to the origin.
    "a proxy's password": proxy?.auth,
    "this choice of verify, caCerts and cert": tls.runtimeOptions === undefined,
  });
  const isVetted = !needsNode && options.engine === undefined && options.caCerts?.length &&
    hasNodeEngine() &&
    (proxy !== undefined || !mayHaveHiddenProxy());
  const vetting = isVetted && { ...transportOptions, tls: tlsClient(options, ["h2", "http/1.1"]) };
  const node = () => lazyNodeTransport(transportOptions);
  const open = () => {
    // Asked anew for each host, since an authority may have expired by now.
    const trust = needsNode ? undefined : tls.runtimeOptions;
    if (trust === undefined) return node();
    const fetch = () => new FetchTransport(transportOptions, trust);
    return vetting ? new VettingTransport(vetting, { fetch, node }) : fetch();
  };
  return new IdlePool(open, { maxIdle, maxIdlePerHost });
}

function tlsClient(
  { verify = "full", caCerts, cert, key, passphrase }: UserAgentOptions,
  alpn = ["http/1.1"],
) {
  if (!["full", "chain", "none"].includes(verify)) {
    throw new TypeError(`Cannot ${CREATE}: verify must be "full", "chain" or "none"`);
  }
  if ((cert === undefined) !== (key === undefined)) {
    throw new TypeError(`Cannot ${CREATE}: cert and key must be given together`);
  }
  // The call's own timeouts end a handshake, and the native engine would then keep its socket open.
  const usual = { engine: "node", alpn, handshakeTimeout: Infinity } as const;
  return new TlsClient({ ...usual, verify, caCerts, cert, key, passphrase });
}

function readProxy(given: string | URL, { verify, caCerts }: UserAgentOptions) {
  const url = parseHttpUrl(given, "use the proxy");
  // The client certificate is meant for the origin alone.
  return { url, auth: takeCredentials(url), tls: tlsClient({ verify, caCerts }) };
}

/** `node:http` is slow to load, so it waits for the first request that needs it. */
function lazyNodeTransport(options: TransportOptions): Transport {
  let loaded: Transport | undefined;
  const loading = import("./node_transport.ts")
    .then(({ NodeTransport }) => loaded = new NodeTransport(options));
  return {
    send: async (request) => await (await loading).send(request),
    decodes: () => false,
    closeIdle: () => loaded?.closeIdle(),
    close: async () => await loaded?.close(),
  };
}
