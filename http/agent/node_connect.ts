import { once } from "node:events";
import http from "node:http";
import net from "node:net";
import tls from "node:tls";
import { basicAuthorization } from "../basic_auth.ts";
import type { TransportOptions } from "./transport.ts";

/** Is told of each socket as it is made, so that it can destroy one that is still connecting. */
export type SocketOwner = <T extends net.Socket>(socket: T) => T;

/** Connects to the origin of `url`: directly, or to the proxy and, for HTTPS, through its tunnel. */
export async function connect(
  url: URL,
  options: TransportOptions,
  own: SocketOwner,
): Promise<net.Socket> {
  const { proxy, verify, caCerts, keyPair } = options;
  const secure = (socket: net.Socket, peer: URL, identity?: TransportOptions["keyPair"]) => {
    const { host } = addressOf(peer);
    const secureContext = tls.createSecureContext(identity);
    // The `ca` option would replace the runtime's roots, and listing those takes --allow-sys.
    for (const pem of caCerts) secureContext.context.addCACert(pem);
    const secured = tls.connect({
      socket,
      host,
      servername: net.isIP(host) ? undefined : host,
      secureContext,
      ALPNProtocols: ["http/1.1"],
      rejectUnauthorized: verify !== "none",
      ...(verify !== "full" && { checkServerIdentity: () => undefined }),
    });
    return ready(own(secured), "secureConnect");
  };

  const address = { ...addressOf(proxy?.url ?? url), noDelay: true };
  let socket = await ready(own(net.connect(address)), "connect");
  if (proxy?.url.protocol === "https:") socket = await secure(socket, proxy.url);
  if (url.protocol === "http:") return socket;
  if (proxy !== undefined) await openTunnel(socket, url, options);
  return await secure(socket, url, keyPair);
}

export function proxyHeaders({ proxy }: TransportOptions): Record<string, string> {
  return proxy?.auth ? { "proxy-authorization": basicAuthorization(proxy.auth) } : {};
}

async function openTunnel(socket: net.Socket, url: URL, options: TransportOptions): Promise<void> {
  const host = `${url.hostname}:${addressOf(url).port}`;
  const request = http.request({
    method: "CONNECT",
    path: host,
    headers: { host, ...proxyHeaders(options) },
    createConnection: () => socket,
  });
  const [{ statusCode }] = await once(request.end(), "connect");
  if (statusCode < 200 || statusCode > 299) {
    throw new Error(`the proxy refused a tunnel with the status ${statusCode}`);
  }
}

function ready<T extends net.Socket>(socket: T, event: string): Promise<T> {
  return new Promise((resolve, reject) => {
    socket.once(event, () => resolve(socket)).on("error", reject);
    socket.once("close", () => reject(new Error("the connection closed")));
  });
}

function addressOf(url: URL): { host: string; port: number } {
  const port = Number(url.port) || (url.protocol === "https:" ? 443 : 80);
  return { host: url.hostname.replace(/^\[|\]$/g, ""), port };
}
