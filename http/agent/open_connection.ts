import { abortable } from "../../internal/abortable.ts";
import { closeTransport } from "../../internal/close_transport.ts";
import type { Connection } from "../../internal/node_socket.ts";
import { writeAll } from "../../internal/write_all.ts";
import { BufferedReader, type Reader, withReadLimit, type Writer } from "../../io/mod.ts";
import { startTls } from "../../tls/mod.ts";
import { basicAuthorization } from "../basic_auth.ts";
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
  const { proxy, verify, caCerts, keyPair } = options;
  const tcp = await Deno.connect({ ...addressOf(proxy?.url ?? url), signal });
  let transport: Connection["transport"] = tcp;
  const close = () => closeTransport(transport, "http");
  const secure = (peer: URL, identity?: TransportOptions["keyPair"]) =>
    startTls(transport, {
      role: "client",
      hostname: addressOf(peer).hostname,
      // The native engine would take the socket over, and an idle one must be unreferenced.
      engine: "node",
      alpn: ["http/1.1"],
      handshakeTimeout: Infinity,
      verify,
      ...(verify !== "none" && { caCerts }),
      ...identity,
      signal,
    });
  try {
    tcp.setNoDelay(true);
    if (proxy?.url.protocol === "https:") transport = await secure(proxy.url);
    if (url.protocol === "https:") {
      if (proxy !== undefined) await abortable(openTunnel(transport, url, options), signal);
      transport = await secure(url, keyPair);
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
