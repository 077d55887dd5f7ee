import { checkAmount } from "../../internal/check_number.ts";
import { FetchTransport } from "./fetch_transport.ts";
import { IdlePool } from "./idle_pool.ts";
import type { UserAgentOptions } from "./options.ts";
import { parseHttpUrl, takeCredentials } from "./outgoing_request.ts";
import type { Transport, TransportOptions } from "./transport.ts";

export const CREATE = "create a UserAgent";

/** Checks the options that are about connections, and picks the transport that honours them. */
export function openPool(options: UserAgentOptions): IdlePool {
  const { verify = "full", caCerts = [], cert, key, reasonPhrases } = options;
  if (!["full", "chain", "none"].includes(verify)) {
    throw new TypeError(`Cannot ${CREATE}: verify must be "full", "chain" or "none"`);
  }
  if ((cert === undefined) !== (key === undefined)) {
    throw new TypeError(`Cannot ${CREATE}: cert and key must be given together`);
  }
  // The runtime would pass over a file's path without a word.
  if (!Array.isArray(caCerts) || !caCerts.every((pem) => /-----BEGIN CERTIFICATE-----/.test(pem))) {
    throw new TypeError(`Cannot ${CREATE}: caCerts must be a list of certificates in PEM`);
  }
  const cap = (name: "maxIdle" | "maxIdlePerHost", usual: number) =>
    Math.floor(checkAmount(options[name] ?? usual, name, CREATE));
  const maxIdle = cap("maxIdle", 20);
  const maxIdlePerHost = Math.min(cap("maxIdlePerHost", 4), maxIdle, 2 ** 31 - 1);
  const proxy = options.proxy === undefined
    ? undefined
    : parseHttpUrl(options.proxy, "use the proxy");

  const transportOptions: TransportOptions = {
    maxIdlePerHost,
    verify,
    caCerts: [...caCerts],
    keyPair: cert === undefined ? undefined : { cert, key: key! },
    proxy: proxy && { url: proxy, auth: takeCredentials(proxy) },
  };
  // fetch can neither relax verification for one client nor show a reason phrase, and it sends a
  // proxy's password on through the tunnel, to the origin.
  const open = verify === "full" && !reasonPhrases && !transportOptions.proxy?.auth
    ? () => new FetchTransport(transportOptions)
    : () => lazyNodeTransport(transportOptions);
  return new IdlePool(open, { maxIdle, maxIdlePerHost });
}

/** `node:http` is slow to load, so it waits for the first request that needs it. */
function lazyNodeTransport(options: TransportOptions): Transport {
  let loaded: Transport | undefined;
  const loading = import("./node_transport.ts")
    .then(({ NodeTransport }) => loaded = new NodeTransport(options));
  return {
    send: async (request) => await (await loading).send(request),
    closeIdle: () => loaded?.closeIdle(),
    close: async () => await loaded?.close(),
  };
}
