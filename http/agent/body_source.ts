// The body of a response: decoded, held to the call's limits, and tied to the end of its exchange.
import { Lifetime } from "../../internal/lifetime.ts";
import { ReadLimitError } from "../../io/mod.ts";
import type { CallSettings } from "./call_settings.ts";
import { decode } from "./content_coding.ts";
import type { Exchange } from "./exchange.ts";
import { readError } from "./network_error.ts";
import type { Reply, Transport } from "./transport.ts";

type Bytes = Uint8Array<ArrayBuffer>;

export interface ResponseParts {
  reply: Reply;
  exchange: Exchange;
  url: URL;
  settings: CallSettings;
  redirected: boolean;
  /** The content codings that the reader must not see. */
  codings: string[];
  isDecoded: Transport["decodes"];
}

/** Code that was handed `agent.fetch` cannot know to dispose of a response that it does not read. */
const abandoned = new FinalizationRegistry<Exchange>((exchange) =>
  exchange.abort(new Deno.errors.BadResource("Cannot read the body: the Response was collected"))
);

/** The response and its stream hold this. The exchange must not, or it would never be collected. */
export class BodySource implements UnderlyingByteSource {
  readonly type = "bytes";
  readonly #parts: ResponseParts;
  #chunks: AsyncIterator<Bytes> | undefined;
  #transferred = 0;

  constructor(parts: ResponseParts) {
    this.#parts = parts;
    trackUntilEnd(parts.exchange);
    abandoned.register(this, parts.exchange, parts.exchange);
  }

  /** Whether no chunk needs to be decoded, counted or timed on its way. */
  get canReadWhole(): boolean {
    const { codings, settings: { maxBodySize, onProgress, idleTimeout } } = this.#parts;
    if (onProgress !== undefined || idleTimeout !== Infinity || codings.length > 0) return false;
    return maxBodySize === Infinity || (this.#total ?? Infinity) <= maxBodySize;
  }

  get #total(): number | undefined {
    const { reply: { headers }, codings } = this.#parts;
    const length = headers.get("content-length");
    // With a Transfer-Encoding, a Content-Length means nothing.
    if (length === null || codings.length > 0 || headers.has("transfer-encoding")) return undefined;
    return Number(length);
  }

  start(controller: ReadableByteStreamController): void {
    failWithExchange(this.#parts.exchange, new WeakRef(controller));
  }

  async readWhole(): Promise<Bytes> {
    const { reply, exchange } = this.#parts;
    try {
      exchange.signal.throwIfAborted();
      const bytes = await reply.bytes();
      if (exchange.upload) await exchange.uploaded();
      exchange.finish();
      return bytes;
    } catch (error) {
      throw this.#fail(error);
    }
  }

  async pull(controller: ReadableByteStreamController): Promise<void> {
    const { exchange, settings: { maxBodySize, onProgress } } = this.#parts;
    const total = this.#total;
    try {
      if (total !== undefined && total > maxBodySize) throw tooLarge(maxBodySize);
      const { done, value } = await (this.#chunks ??= this.#open()).next()
        .catch((error) => Promise.reject(this.#fail(error)));
      if (done) {
        if (exchange.upload) await exchange.uploaded();
        exchange.finish();
        controller.close();
        return controller.byobRequest?.respond(0);
      }
      const transferred = this.#transferred += value.length;
      if (transferred > maxBodySize) throw tooLarge(maxBodySize);
      onProgress?.({ direction: "download", transferred, total });
      controller.enqueue(value);
    } catch (error) {
      exchange.abort(error);
    }
  }

  cancel(reason: unknown): void {
    this.#parts.exchange.abort(reason);
  }

  #open(): AsyncIterator<Bytes> {
    const { reply, exchange, codings, isDecoded } = this.#parts;
    const chunks = receive(reply, exchange);
    if (codings.length === 0) return chunks;
    return isDecoded(reply) ? emptyIfNoData(chunks, reply) : decode(chunks, codings);
  }

  #fail(error: unknown): unknown {
    const { exchange, url } = this.#parts;
    return exchange.abort(readError(url, error));
  }
}

function trackUntilEnd(exchange: Exchange): void {
  const lifetime = new Lifetime("Response");
  exchange.defer(() => {
    lifetime.end();
    abandoned.unregister(exchange);
  });
}

function failWithExchange(exchange: Exchange, stream: WeakRef<ReadableByteStreamController>): void {
  exchange.defer(() => {
    if (exchange.signal.aborted) stream.deref()?.error(exchange.signal.reason);
  });
}

/** Gives no empty chunk. Only the time in which a reader waits counts towards `idleTimeout`. */
async function* receive(reply: Reply, exchange: Exchange): AsyncGenerator<Bytes> {
  const reader = reply.body!.getReader();
  while (true) {
    exchange.startWaiting();
    const { value } = await reader.read();
    exchange.stopWaiting();
    if (value === undefined) return;
    if (value.length > 0) yield value;
  }
}

/** `fetch` fails on an empty body that is labelled as compressed, unless it has a length of 0. */
async function* emptyIfNoData(chunks: AsyncGenerator<Bytes>, reply: Reply): AsyncGenerator<Bytes> {
  const first = await chunks.next().catch((error) => {
    const foundNothing = /unexpected (?:end of file|EOF)/.test(error?.message);
    if (!foundNothing || reply.headers.has("content-length")) throw error;
  });
  if (first === undefined || first.done) return;
  yield first.value;
  yield* chunks;
}

function tooLarge(limit: number): Error {
  return new ReadLimitError(`Cannot read the response: its body is larger than ${limit} bytes`);
}
