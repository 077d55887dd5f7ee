// A compressed body, of which each decoder takes as much as is its own.
import { NetworkError } from "./network_error.ts";

export class CodedInput {
  readonly #chunks: AsyncIterator<Uint8Array>;
  readonly #coding: string;
  #rest: Uint8Array = new Uint8Array();

  constructor(body: AsyncIterable<Uint8Array>, coding: string) {
    this.#chunks = body[Symbol.asyncIterator]();
    this.#coding = coding;
  }

  /** Gives the next bytes without taking them, or `undefined` at the end. */
  async peek(): Promise<Uint8Array | undefined> {
    while (this.#rest.length === 0) {
      const next = await this.#chunks.next();
      if (next.done) return undefined;
      this.#rest = next.value;
    }
    return this.#rest;
  }

  /** Takes this many of the bytes that {@linkcode peek} gave. */
  advance(count: number): void {
    this.#rest = this.#rest.subarray(count);
  }

  async take(count: number): Promise<DataView> {
    const bytes = new Uint8Array(count);
    for (let filled = 0; filled < count;) {
      const piece = (await this.#more()).subarray(0, count - filled);
      bytes.set(piece, filled);
      filled += piece.length;
      this.advance(piece.length);
    }
    return new DataView(bytes.buffer);
  }

  async skipPast(byte: number): Promise<void> {
    let index: number;
    while ((index = (await this.#more()).indexOf(byte)) < 0) this.advance(Infinity);
    this.advance(index + 1);
  }

  async skipRest(): Promise<void> {
    while (await this.peek() !== undefined) this.advance(Infinity);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#chunks.return?.();
  }

  cutShortError(): Error {
    return codingError(`its ${this.#coding} data is cut short`);
  }

  async #more(): Promise<Uint8Array> {
    const bytes = await this.peek();
    if (bytes === undefined) throw this.cutShortError();
    return bytes;
  }
}

export function codingError(reason: string): Error {
  return new NetworkError(reason, { code: "EPROTO" });
}
