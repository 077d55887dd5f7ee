// Opens the node transport's connections, directly or through a proxy.
import { abortable } from "../../internal/abortable.ts";
import { MAX_DELAY } from "../../internal/check_number.ts";
import { closeTransport } from "../../internal/close_transport.ts";
import type { Connection } from "../../internal/node_socket.ts";
import { AnySignal } from "../../internal/signals.ts";
import { writeAll } from "../../internal/write_all.ts";
import {
  BufferedReader,
  type Reader,
  TimeoutError,
  withReadLimit,
  type Writer,
} from "../../io/mod.ts";
import type { TlsClient } from "../../tls/trust/mod.ts";
import { basicAuthorization } from "../basic_auth.ts";
import { markUnsent } from "./network_error.ts";
import type { TransportOptions } from "./transport.ts";

const MAX_PROXY_REPLY = 16_384;

/**
 * Connects to the origin of `url`: directly, or to the proxy and, for HTTPS, through its tunnel.
 * TLS is the tls module's, since the runtime's `node:https` takes some forged chains for trusted.
 */
export async function openConnection(
  url: URL,
  options: TransportOptions,
  signal: AbortSignal,
): Promise<Connection> {
  const { connectTimeout } = options;
  using limit = new AnySignal(signal);
  const timer = setTimeout(
    () =>
      limit.abort(
        new TimeoutError(`Cannot connect to ${url.origin}: it took over ${connectTimeout} ms`),
      ),
    Math.min(connectTimeout, MAX_DELAY),
  );
  try {
    return await connect(url, options, limit.signal);
  } catch (error) {
    throw markUnsent(limit.signal.aborted ? limit.signal.reason : error);
  } finally {
    clearTimeout(timer);
  }
}

async function connect(url: URL, options: TransportOptions, signal: AbortSignal) {
  const { proxy, tls } = options;
  const tcp = await Deno.connect({ ...addressOf(proxy?.url ?? url), signal });
  let transport: Connection["transport"] = tcp;
  const close = () => closeTransport(transport, "http");
  const secure = async (client: TlsClient, peer: URL) => {
    transport = await client.start(transport, { hostname: addressOf(peer).hostname, signal });
  };
  try {
    tcp.setNoDelay(true);
    if (proxy?.url.protocol === "https:") await secure(proxy.tls, proxy.url);
    if (url.protocol === "https:") {
      if (proxy !== undefined) await abortable(openTunnel(transport, url, options), signal);
      await secure(tls, url);
    }
    return { tcp, transport, close };
  } catch (error) {
    await close();
    throw error;
  }
}

export function proxyHeaders({ proxy }: TransportOptions): Record<string, string> {
  return proxy?.auth ? { "proxy-authorization": basicAuthorization(proxy.auth) } : {};
}

async function openTunnel(proxy: Reader & Writer, url: URL, options: TransportOptions) {
  const host = `${url.hostname}:${addressOf(url).port}`;
  const headers = Object.entries({ host, ...proxyHeaders(options) }).map((pair) => pair.join(": "));
  const request = [`CONNECT ${host} HTTP/1.1`, ...headers, "", ""].join("\r\n");
  await writeAll(proxy, new TextEncoder().encode(request));
  // Reading ahead loses nothing: in TLS the client speaks first.
  await using reply = new BufferedReader(
    withReadLimit(proxy, MAX_PROXY_REPLY, { leaveOpen: true }),
  );
  const status = /^HTTP\/1\.[01] (\d{3})/.exec(await reply.readLine() ?? "")?.[1];
  if (!status?.startsWith("2")) {
    throw new Error(`the proxy refused a tunnel: ${status ?? "no HTTP reply"}`);
  }
  while (await reply.readLine());
}

function addressOf(url: URL): { hostname: string; port: number } {
  const port = Number(url.port) || (url.protocol === "https:" ? 443 : 80);
  return { hostname: url.hostname.replace(/^\[|\]$/g, ""), port };
}
