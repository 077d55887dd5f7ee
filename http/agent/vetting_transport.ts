// For an agent with `caCerts`, under which `fetch` accepts some wrong chains and shows none.
import type { Connection } from "../../internal/node_socket.ts";
import type { TlsSession } from "../../tls/mod.ts";
import { openConnection } from "./open_connection.ts";
import type { Reply, Transport, TransportOptions, WireRequest } from "./transport.ts";

const PROXY_VARIABLES = ["HTTPS_PROXY", "https_proxy", "ALL_PROXY", "all_proxy"];

/** Whether `fetch` may go through a proxy that we were not told of, and must not pass by. */
export function mayHaveHiddenProxy(): boolean {
  // On Windows the registry can name one too.
  return Deno.build.os === "windows" ||
    PROXY_VARIABLES.some((variable) =>
      Deno.permissions.querySync({ name: "env", variable }).state !== "granted" ||
      Deno.env.get(variable)
    );
}

/**
 * Opens the first connection to an HTTPS origin itself, so that tls judges the chain. HTTP/1.1 goes
 * on from there through `node:http`. Only `fetch` speaks HTTP/2, and gets a server that picks that.
 */
export class VettingTransport implements Transport {
  readonly #options: TransportOptions;
  readonly #openFetch: () => Transport;
  readonly #openNode: () => Transport;
  readonly #firstRequests = new Set<Promise<Reply>>();
  #chosen: Transport | undefined;

  /** `options.tls` offers both protocols. */
  constructor(options: TransportOptions, open: Record<"fetch" | "node", () => Transport>) {
    this.#options = options;
    this.#openFetch = open.fetch;
    this.#openNode = open.node;
  }

  readonly decodes = (reply: Reply): boolean => this.#chosen!.decodes(reply);

  send(request: WireRequest): Promise<Reply> {
    if (request.url.protocol !== "https:") this.#chosen ??= this.#openFetch();
    if (this.#chosen !== undefined) return this.#chosen.send(request);
    const sending = this.#sendFirst(request).finally(() => this.#firstRequests.delete(sending));
    this.#firstRequests.add(sending);
    return sending;
  }

  closeIdle(): void {
    this.#chosen?.closeIdle();
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.#firstRequests);
    await this.#chosen?.close();
  }

  async #sendFirst(request: WireRequest): Promise<Reply> {
    const connection = await openConnection(request.url, this.#options, request.signal);
    const isHttp2 = (connection.transport as TlsSession).alpnProtocol === "h2";
    // Another request may have chosen by now.
    const chosen = this.#chosen ??= isHttp2 ? this.#openFetch() : this.#openNode();
    const spare: Connection[] = [];
    // A server that takes one client at a time would keep fetch waiting.
    if (isHttp2) await connection.close();
    else spare.push(connection);
    try {
      return await chosen.send({ ...request, takeConnection: () => spare.pop() });
    } finally {
      await spare.pop()?.close();
    }
  }
}
