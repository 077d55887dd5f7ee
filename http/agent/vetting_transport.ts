// For an agent with `caCerts`, under which `fetch` accepts some wrong chains and shows none.
import type { Connection } from "../../internal/node_socket.ts";
import type { TlsSession } from "../../tls/mod.ts";
import { NodeTransport } from "./node_transport.ts";
import { openConnection } from "./open_connection.ts";
import type { Reply, Transport, TransportOptions, WireRequest } from "./transport.ts";

/**
 * Opens the first connection to an HTTPS origin itself, so that tls judges the chain. HTTP/1.1 goes
 * on from there through `node:http`. Only `fetch` speaks HTTP/2, and gets a server that picks that.
 */
export class VettingTransport implements Transport {
  readonly #options: TransportOptions;
  readonly #fetch: Transport;
  readonly #node: NodeTransport;
  #chosen: Transport | undefined;

  /** `first` are the options of the first connection, which offers both protocols. */
  constructor(options: TransportOptions, first: Pick<TransportOptions, "tls">, fetch: Transport) {
    this.#options = { ...options, ...first };
    this.#fetch = fetch;
    this.#node = new NodeTransport(options);
  }

  readonly decodes = (reply: Reply): boolean => this.#chosen!.decodes(reply);

  async send(request: WireRequest): Promise<Reply> {
    if (request.url.protocol !== "https:") this.#chosen = this.#fetch;
    if (this.#chosen !== undefined) return await this.#chosen.send(request);

    const connection = await openConnection(request.url, this.#options, request.signal);
    const fitting = speaksHttp2(connection) ? this.#fetch : this.#node;
    // Another request may have chosen by now.
    this.#chosen ??= fitting;
    if (fitting === this.#node && this.#chosen === fitting) {
      return await this.#node.sendOver(connection, request);
    }
    await connection.close();
    return await this.#chosen.send(request);
  }

  closeIdle(): void {
    this.#chosen?.closeIdle();
  }

  async close(): Promise<void> {
    await this.#chosen?.close();
  }
}

function speaksHttp2({ transport }: Connection): boolean {
  return (transport as TlsSession).alpnProtocol === "h2";
}
