import { abortable } from "../../internal/abortable.ts";
import { MAX_DELAY } from "../check_limit.ts";
import { formError } from "./form_fields.ts";

/** Gives the next chunk, which is never empty and which the caller may keep, or `null` at the end. */
export type ChunkSource = () => Promise<Uint8Array | null>;

interface ChunkReader {
  read(): Promise<{ value?: Uint8Array }>;
  cancel(): Promise<void>;
}

const READ_SIZE = 1 << 16;

interface BodyLimits {
  /** The Content-Length, or `Infinity` without one. */
  length: number;
  maxSize: number;
  maxTextSize: number;
  timeout: number;
  signal: AbortSignal | undefined;
}

/** A request's body under a form's limits, whose every failure is the answer to give. */
export class FormBody implements Disposable {
  readonly #reader: ChunkReader;
  readonly #limits: BodyLimits;
  #size = 0;
  #textSize = 0;

  constructor(body: ReadableStream<Uint8Array>, limits: BodyLimits) {
    if (limits.length < Infinity && limits.length > limits.maxSize) {
      throw tooLarge("body", limits.maxSize);
    }
    this.#reader = (limits.length > READ_SIZE && recyclingReader(body)) || body.getReader();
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

function tooLarge(what: string, limit: number): Error {
  return formError(413, `its ${what} is larger than ${limit} bytes`);
}
