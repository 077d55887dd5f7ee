// Reads a request's body chunk by chunk, within limits of size and time.
import { abortable } from "../../internal/abortable.ts";
import { MAX_DELAY } from "../../internal/check_number.ts";
import { HttpError } from "./http_error.ts";

/** Gives the next chunk, which is never empty and which the caller may keep, or `null` at the end. */
export type ChunkSource = () => Promise<Uint8Array | null>;

interface ChunkReader {
  read(): Promise<{ value?: Uint8Array | undefined }>;
  cancel(): Promise<void>;
}

export const DEFAULT_MAX_SIZE = 10_000_000;
export const DEFAULT_TIMEOUT = 60_000;
const READ_SIZE = 1 << 16;

interface BodyLimits {
  /** Completes "Cannot …". */
  action: string;
  maxSize: number;
  maxTextSize: number;
  timeout: number;
  signal: AbortSignal | undefined;
}

/** A request's body under limits, whose every failure is the answer to give. */
export class RequestBody implements Disposable {
  readonly #reader: ChunkReader;
  readonly #limits: BodyLimits;
  #size = 0;
  #textSize = 0;

  /** Whether it has a Content-Encoding, which the runtime does not undo. */
  readonly isCompressed: boolean;

  /** The request must have a body. */
  constructor({ body, bodyUsed, headers }: Request, limits: BodyLimits) {
    this.#limits = limits;
    if (bodyUsed) throw new TypeError(`Cannot ${limits.action}: the body was already read`);
    const length = Number(headers.get("content-length") ?? Infinity);
    if (length < Infinity && length > limits.maxSize) throw this.#tooLarge("body", limits.maxSize);
    this.#reader = (length > READ_SIZE && recyclingReader(body!)) || body!.getReader();
    this.isCompressed = !/^(?:identity)?$/i.test(headers.get("content-encoding") ?? "");
  }

  readonly read: ChunkSource = async () => {
    const { maxSize, timeout, signal } = this.#limits;
    const { promise, resolve, reject } = Promise.withResolvers<Uint8Array | undefined>();
    const stall = () => reject(this.refusal(408, `the client sent nothing for ${timeout} ms`));
    const timer = setTimeout(stall, Math.min(timeout, MAX_DELAY));
    this.#reader.read().then(
      ({ value }) => resolve(value),
      (error) => reject(this.refusal(400, "the body was cut short", error)),
    );
    const chunk = await abortable(promise, signal).finally(() => clearTimeout(timer));
    if (chunk === undefined) return null;
    if ((this.#size += chunk.length) > maxSize) throw this.#tooLarge("body", maxSize);
    return chunk.length > 0 ? chunk : this.read();
  };

  /** Reads the rest of the body, or one part of it, into memory. */
  async readText(source: ChunkSource = this.read): Promise<Uint8Array<ArrayBuffer>> {
    // One growing buffer: a list of chunks would cost far more than the bytes that a client drips.
    let text = new Uint8Array();
    let length = 0;
    for (let chunk; (chunk = await source()) !== null; length += chunk.length) {
      this.countText(chunk.length);
      if (length + chunk.length > text.length) {
        text = new Uint8Array(text.buffer.transfer(Math.max(length + chunk.length, length * 2)));
      }
      text.set(chunk, length);
    }
    return length === text.length ? text : new Uint8Array(text.buffer.transfer(length));
  }

  countText(size: number): void {
    const { maxTextSize } = this.#limits;
    if ((this.#textSize += size) > maxTextSize) throw this.#tooLarge("text", maxTextSize);
  }

  [Symbol.dispose](): void {
    this.#reader.cancel().catch(() => {});
  }

  refusal(status: number, reason: string, cause?: unknown): HttpError {
    return new HttpError(status, `Cannot ${this.#limits.action}: ${reason}`, { cause });
  }

  #tooLarge(what: string, limit: number): Error {
    return this.refusal(413, `its ${what} is larger than ${limit} bytes`);
  }
}

/**
 * Reads a byte stream through one buffer. The usual reader makes a new one for each read, however
 * little comes, and a large upload piles those up faster than they are collected.
 */
function recyclingReader(body: ReadableStream<Uint8Array>): ChunkReader | undefined {
  let reader: ReadableStreamBYOBReader;
  try {
    reader = body.getReader({ mode: "byob" });
  } catch {
    return undefined;
  }
  let buffer = new ArrayBuffer(READ_SIZE);
  return {
    async read() {
      const { done, value } = await reader.read(new Uint8Array(buffer));
      if (value !== undefined) buffer = value.buffer;
      return { value: done ? undefined : value.slice() };
    },
    cancel: () => reader.cancel(),
  };
}
