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

  async send(request: WireRequest): Promise<Reply> {
    for (let turnedDown = 0;; turnedDown++) {
      try {
        return await this.#fetch(request);
      } catch (error) {
        const tryAgain = turnedDown < MOST_TURNED_DOWN && canRepeat(request) &&
          wasTurnedDown(error);
        if (!tryAgain || request.signal.aborted) throw error;
      }
    }
  }

  // When a reused connection dies, fetch silently sends the request again, unless its body is a
  // stream. So what must not happen twice goes as a stream or, if it is empty and a stream would
  // lose its Content-Length, on a new connection.
  #fetch(request: WireRequest): Promise<Reply> {
    const { method, url, headers, type, body, signal } = request;
    const init: RequestInit & { client?: Deno.HttpClient } = { method, signal, redirect: "manual" };
    if (type && !headers?.has("content-type")) {
      init.headers = headers ? [...headers, ["content-type", type]] : { "content-type": type };
    } else if (headers !== undefined) {
      init.headers = headers;
    }
    if (body !== undefined && !(body instanceof Uint8Array)) {
      init.body = body.size === undefined ? body.stream : new SizedStream(body);
    } else if (canRepeat(request)) {
      if (body !== undefined) init.body = body;
    } else if (body?.length) {
      init.body = new SizedStream({ stream: streamOf(body), size: body.length });
    } else {
      using client = this.#createClient(0);
      return fetch(url.href, { ...init, body: body ?? new Uint8Array(), client });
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

  constructor(body: StreamedBody) {
    super();
    this.#body = body;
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
