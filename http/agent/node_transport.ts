// Sends through `node:http` the requests that `fetch` cannot make.
import http from "node:http";
import { finished, type Readable } from "node:stream";
import { NodeSocket, ownBuffer } from "../../internal/node_socket.ts";
import { wantsRawBytes } from "./content_coding.ts";
import { openConnection, proxyHeaders } from "./open_connection.ts";
import {
  canRepeat,
  type Reply,
  type Transport,
  type TransportOptions,
  type WireRequest,
} from "./transport.ts";

/** As long as `fetch` keeps an idle connection. */
const IDLE_TIMEOUT = 90_000;
/** Node's own 16 KiB is less than some sites send, and than `fetch` takes. */
const MAX_HEADER_SIZE = 1 << 18;

/** HTTP/1.1 through `node:http`, for what `fetch` cannot do. */
export class NodeTransport implements Transport {
  readonly #options: TransportOptions;
  readonly #agent: http.Agent;
  readonly #sockets = new Set<NodeSocket>();
  readonly #connecting = new Set<Promise<unknown>>();
  readonly #onReusedSocket = new WeakSet<http.ClientRequest>();

  constructor(options: TransportOptions) {
    this.#options = options;
    this.#agent = new http.Agent({
      keepAlive: options.maxIdlePerHost > 0,
      maxFreeSockets: options.maxIdlePerHost,
      timeout: IDLE_TIMEOUT,
    });
    // Node hands a request's options to this hook, and takes the socket through the callback.
    this.#agent.createConnection = (requestOptions, done) => {
      const { wire } = requestOptions as { wire: WireRequest };
      const connecting = this.#connect(wire)
        .then((socket) => done!(null, socket), (error) => done!(error, null!))
        .finally(() => this.#connecting.delete(connecting));
      this.#connecting.add(connecting);
      return undefined!;
    };
    // Unlike Node, Deno silently repeats any request, a POST too, that it knows to be on a reused
    // socket when that socket closes.
    this.#agent.reuseSocket = (socket, request) => {
      http.Agent.prototype.reuseSocket.call(this.#agent, socket, request);
      request.reusedSocket = false;
      this.#onReusedSocket.add(request);
    };
  }

  readonly decodes = (): boolean => false;

  async send(request: WireRequest): Promise<Reply> {
    while (true) {
      request.signal.throwIfAborted();
      const outgoing = http.request(this.#requestOptions(request));
      try {
        return await toReply(await exchange(outgoing, request), request);
      } catch (error) {
        outgoing.destroy();
        const malformed = /^HPE_/.test(String((error as { code?: string } | null)?.code));
        if (!canRepeat(request) || malformed || !this.#onReusedSocket.has(outgoing)) throw error;
      }
    }
  }

  closeIdle(): void {
    for (const sockets of Object.values(this.#agent.freeSockets)) {
      for (const socket of [...sockets!]) socket.destroy();
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.#connecting);
    await Promise.all(Array.from(
      this.#sockets,
      (socket) => new Promise((resolve) => socket.once("close", resolve).destroy()),
    ));
  }

  async #connect({ url, signal, takeConnection }: WireRequest): Promise<NodeSocket> {
    const connection = takeConnection?.() ?? await openConnection(url, this.#options, signal);
    const socket = new NodeSocket(connection);
    this.#sockets.add(socket.once("close", () => this.#sockets.delete(socket)));
    // node:http reports a failure to the request, but between requests may not be listening.
    return socket.on("error", () => {});
  }

  #requestOptions(wire: WireRequest): http.RequestOptions & { wire: WireRequest } {
    const { method, url, body } = wire;
    const forProxy = this.#options.proxy !== undefined && url.protocol === "http:";
    const headers: Record<string, string> = {
      "accept": "*/*",
      "accept-encoding": wantsRawBytes(wire.headers) ? "identity" : "gzip,br",
      "accept-language": "*",
      "user-agent": navigator.userAgent,
      ...(forProxy && proxyHeaders(this.#options)),
      ...(wire.type && { "content-type": wire.type }),
      ...Object.fromEntries(wire.headers ?? []),
      "host": url.host,
    };
    if (body !== undefined) {
      const size = body instanceof Uint8Array ? body.length : body.size;
      if (size === undefined) headers["transfer-encoding"] = "chunked";
      else headers["content-length"] = String(size);
    }
    const path = `${forProxy ? url.origin : ""}${url.pathname}${url.search}`;
    return { agent: this.#agent, method, path, headers, maxHeaderSize: MAX_HEADER_SIZE, wire };
  }
}

function exchange(
  outgoing: http.ClientRequest,
  { body, signal }: WireRequest,
): Promise<http.IncomingMessage> {
  return new Promise((resolve, reject) => {
    const abort = () => {
      reject(signal.reason);
      outgoing.destroy();
    };
    signal.addEventListener("abort", abort);
    outgoing.on("response", resolve).on("error", reject).on("close", () => {
      signal.removeEventListener("abort", abort);
      reject(new Error("the connection closed before a response"));
    });
    if (body === undefined || body instanceof Uint8Array) outgoing.end(body);
    else upload(body.stream, outgoing).catch(() => outgoing.destroy());
  });
}

async function upload(stream: ReadableStream<Uint8Array>, outgoing: http.ClientRequest) {
  const reader = stream.getReader();
  let closed = false;
  outgoing.once("close", () => {
    closed = true;
    reader.cancel().catch(() => {});
  });
  for (let chunk: Uint8Array | undefined; (chunk = (await reader.read()).value);) {
    await new Promise<void>((resolve, reject) => {
      outgoing.write(chunk, (error) => error ? reject(error) : resolve());
    });
  }
  if (!closed) outgoing.end();
}

async function toReply(incoming: http.IncomingMessage, request: WireRequest): Promise<Reply> {
  const { statusCode: status = 0, statusMessage: statusText = "", rawHeaders } = incoming;
  const headers = new Headers();
  for (let index = 0; index < rawHeaders.length; index += 2) {
    headers.append(rawHeaders[index]!, rawHeaders[index + 1]!);
  }
  // The reader hears of a failure; without a listener, one before the first read would be fatal.
  incoming.on("error", () => {});
  let body: Reply["body"] = null;
  if (request.method === "HEAD" || status === 204 || status === 205 || status === 304) {
    await new Promise((resolve) => incoming.on("close", resolve).resume());
  } else {
    body = toWebStream(incoming);
  }
  return { status, statusText, headers, body, bytes: () => new Response(body).bytes() };
}

/** Hands chunks on one by one: the stream's own iterator would copy those that wait into one. */
function toWebStream(source: Readable): NonNullable<Reply["body"]> {
  let cancelled = false;
  return new ReadableStream({
    start(controller) {
      source.pause().on("data", (chunk: Uint8Array<ArrayBuffer>) => {
        source.pause();
        if (!cancelled) controller.enqueue(new Uint8Array(ownBuffer(chunk)?.transfer() ?? chunk));
      });
      finished(source, (error) => {
        if (error) controller.error(error);
        else if (!cancelled) controller.close();
      });
    },
    pull: () => void source.resume(),
    cancel() {
      cancelled = true;
      source.destroy();
    },
  }, { highWaterMark: 0 });
}
