import { Lifetime } from "../../internal/lifetime.ts";
import { ReadLimitError } from "../../io/mod.ts";
import type { Exchange } from "./exchange.ts";
import { networkError } from "./network_error.ts";
import type { RequestOptions } from "./options.ts";
import type { Reply } from "./transport.ts";

export interface ResponseParts {
  reply: Reply;
  exchange: Exchange;
  url: URL;
  redirected: boolean;
  decompressed: boolean;
  maxBodySize: number;
  onProgress: RequestOptions["onProgress"];
}

/** Reads a reply's body within the request's limits, and ends the exchange with it. */
export class BodySource implements UnderlyingByteSource {
  readonly type = "bytes";
  readonly #parts: ResponseParts;
  #reader: ReadableStreamDefaultReader<Uint8Array<ArrayBuffer>> | undefined;
  #transferred = 0;

  constructor(parts: ResponseParts) {
    this.#parts = parts;
  }

  /** Whether no chunk needs to be counted on its way. */
  get canReadWhole(): boolean {
    const { maxBodySize, onProgress } = this.#parts;
    if (onProgress !== undefined) return false;
    return maxBodySize === Infinity || (this.#total ?? Infinity) <= maxBodySize;
  }

  get #total(): number | undefined {
    const { reply: { headers }, decompressed } = this.#parts;
    const length = headers.get("content-length");
    // Beside chunks, a Content-Length means nothing.
    if (length === null || decompressed || headers.has("transfer-encoding")) return undefined;
    return Number(length);
  }

  start(controller: ReadableByteStreamController): void {
    const { exchange } = this.#parts;
    const lifetime = new Lifetime("Response");
    exchange.defer(() => {
      lifetime.end();
      if (exchange.signal.aborted) controller.error(exchange.signal.reason);
    });
  }

  async readWhole(): Promise<Uint8Array<ArrayBuffer>> {
    const { reply, exchange } = this.#parts;
    try {
      const bytes = await reply.bytes();
      if (exchange.upload) await exchange.uploaded();
      exchange.finish();
      return bytes;
    } catch (error) {
      throw this.#fail(error);
    }
  }

  async pull(controller: ReadableByteStreamController): Promise<void> {
    const { reply, exchange, maxBodySize, onProgress } = this.#parts;
    const total = this.#total;
    try {
      if (total !== undefined && total > maxBodySize) throw tooLarge(maxBodySize);
      const { value } = await (this.#reader ??= reply.body!.getReader()).read()
        .catch((error) => Promise.reject(this.#fail(error)));
      if (value === undefined) {
        if (exchange.upload) await exchange.uploaded();
        exchange.finish();
        controller.close();
        return controller.byobRequest?.respond(0);
      }
      if (value.length === 0) return await this.pull(controller);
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

  #fail(error: unknown): unknown {
    const { exchange, url } = this.#parts;
    return exchange.abort(networkError("read the response from", url, error));
  }
}

function tooLarge(limit: number): Error {
  return new ReadLimitError(`Cannot read the response: its body is larger than ${limit} bytes`);
}
