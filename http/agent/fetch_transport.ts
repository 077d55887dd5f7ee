// Sends an agent's requests through the runtime's `fetch`.
import type { RuntimeTlsOptions } from "../../tls/trust/mod.ts";
import { wasTurnedDown } from "./network_error.ts";
import {
  canRepeat,
  type Reply,
  type StreamedBody,
  type Transport,
  type TransportOptions,
  type WireRequest,
} from "./transport.ts";

/** A server that closes after every few requests may turn one down on several connections. */
const MOST_TURNED_DOWN = 50;

/** The usual transport: the runtime's `fetch`, with a client of its own. */
export class FetchTransport implements Transport {
  readonly #options: TransportOptions;
  readonly #trust: RuntimeTlsOptions;
  #client: Deno.HttpClient | undefined;

  constructor(options: TransportOptions, trust: RuntimeTlsOptions) {
    this.#options = options;
    this.#trust = trust;
  }

  readonly decodes = ({ headers }: Reply): boolean =>
    /^(?:gzip|br)$/i.test(headers.get("content-encoding") ?? "");

  send(request: WireRequest, turnedDown = 0): Promise<Reply> {
    const reply = this.#fetch(request);
    if (turnedDown >= MOST_TURNED_DOWN || !canRepeat(request)) return reply;
    return reply.catch((error) => {
      if (request.signal.aborted || !wasTurnedDown(error)) throw error;
      return this.send(request, turnedDown + 1);
    });
  }

  // When a reused connection dies, fetch silently sends the request again, unless its body is a
  // stream. So what must not happen twice goes as a stream or, if it is empty and a stream would
  // lose its Content-Length, on a new connection.
  #fetch(request: WireRequest): Promise<Reply> {
    const { method, url, headers, type, body, signal } = request;
    // fetch checks each option slowly, so it gets none that it can do without.
    const init: RequestInit & { client?: Deno.HttpClient } = { signal, redirect: "manual" };
    if (method !== "GET") init.method = method;
    if (headers !== undefined) init.headers = headers;
    const isBytes = body === undefined || body instanceof Uint8Array;
    const goesOnce = isBytes && !canRepeat(request);
    if (!isBytes && body.size !== undefined) {
      init.body = new SizedStream(body, type);
    } else if (goesOnce && body?.length) {
      init.body = new SizedStream({ stream: streamOf(body), size: body.length }, type);
    } else {
      if (type && !headers?.has("content-type")) {
        init.headers = [...headers ?? [], ["content-type", type]];
      }
      if (body !== undefined) init.body = isBytes ? body : body.stream;
      if (goesOnce) {
        using client = this.#createClient(0);
        return fetch(url.href, { ...init, body: body ?? new Uint8Array(), client });
      }
    }
    init.client = this.#client ??= this.#createClient(this.#options.maxIdlePerHost);
    return fetch(url.href, init);
  }

  closeIdle(): void {
    this.#client?.close();
    this.#client = undefined;
  }

  close(): Promise<void> {
    this.closeIdle();
    return Promise.resolve();
  }

  #createClient(poolMaxIdlePerHost: number): Deno.HttpClient {
    const { proxy } = this.#options;
    return Deno.createHttpClient({
      poolMaxIdlePerHost,
      ...this.#trust,
      ...(proxy && { proxy: { url: proxy.url.href } }),
    });
  }
}

/** fetch drops a Content-Length header, and announces the length of a stream only for a Blob. */
class SizedStream extends Blob {
  readonly #body: StreamedBody;
  readonly #type: string;

  constructor(body: StreamedBody, type = "") {
    super();
    this.#body = body;
    this.#type = type;
  }

  /** The Content-Type, unless a header gives one. A plain Blob would put it in lower case. */
  override get type(): string {
    return this.#type;
  }

  override get size(): number {
    return this.#body.size!;
  }

  override stream(): ReadableStream<Uint8Array<ArrayBuffer>> {
    return this.#body.stream as ReadableStream<Uint8Array<ArrayBuffer>>;
  }
}

function streamOf(bytes: Uint8Array): ReadableStream<Uint8Array> {
  return new ReadableStream({
    start(controller) {
      controller.enqueue(bytes);
      controller.close();
    },
  });
}
