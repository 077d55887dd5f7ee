import { abortable } from "../../internal/abortable.ts";
import { MAX_DELAY } from "../check_limit.ts";
import { formError } from "./form_fields.ts";
import type { ChunkSource } from "./multipart_reader.ts";

interface BodyLimits {
  maxSize: number;
  maxTextSize: number;
  timeout: number;
  signal: AbortSignal | undefined;
}

/** A request's body under a form's limits, whose every failure is the answer to give. */
export class FormBody implements Disposable {
  readonly #reader: ReadableStreamDefaultReader<Uint8Array>;
  readonly #limits: BodyLimits;
  #size = 0;
  #textSize = 0;

  constructor(body: ReadableStream<Uint8Array>, limits: BodyLimits) {
    this.#reader = body.getReader();
    this.#limits = limits;
  }

  readonly read: ChunkSource = async () => {
    const { maxSize, timeout, signal } = this.#limits;
    const { promise, resolve, reject } = Promise.withResolvers<Uint8Array | undefined>();
    const stall = () => reject(formError(408, `the client sent nothing for ${timeout} ms`));
    const timer = setTimeout(stall, Math.min(timeout, MAX_DELAY));
    this.#reader.read().then(
      ({ value }) => resolve(value),
      (error) => reject(formError(400, "the body was cut short", error)),
    );
    const chunk = await abortable(promise, signal).finally(() => clearTimeout(timer));
    if (chunk === undefined) return null;
    if ((this.#size += chunk.length) > maxSize) throw tooLarge("body", maxSize);
    return chunk.length > 0 ? chunk : this.read();
  };

  /** Reads the rest of the body, or one part of it, into memory. */
  async readText(source: ChunkSource = this.read): Promise<Uint8Array> {
    // One growing buffer: a list would pin a 64 KiB read buffer for each byte that a client drips.
    let text = new Uint8Array();
    let length = 0;
    for (let chunk; (chunk = await source()) !== null; length += chunk.length) {
      this.countText(chunk.length);
      if (length + chunk.length > text.length) {
        text = new Uint8Array(text.buffer.transfer(Math.max(length + chunk.length, length * 2)));
      }
      text.set(chunk, length);
    }
    return text.subarray(0, length);
  }

  countText(size: number): void {
    const { maxTextSize } = this.#limits;
    if ((this.#textSize += size) > maxTextSize) throw tooLarge("text", maxTextSize);
  }

  [Symbol.dispose](): void {
    this.#reader.cancel().catch(() => {});
  }
}

export function tooLarge(what: string, limit: number): Error {
  return formError(413, `its ${what} is larger than ${limit} bytes`);
}
