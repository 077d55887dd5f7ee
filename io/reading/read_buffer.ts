// The buffer of a `BufferedReader`: bytes that have been read and not yet handed on.
import { delay } from "../../internal/delay.ts";
import type { Lifetime } from "../../internal/lifetime.ts";
import type { Reader } from "../types.ts";

export const LF = 0x0a;
export const CR = 0x0d;

const FIRST_READ = 16_384;
const LARGEST_READ = 524_288;

/**
 * The bytes that have been read from a transport and not yet handed on. They stay here until a
 * whole result is ready, so a call that fails halfway, by a timeout or a limit, loses nothing.
 */
export class ReadBuffer {
  /** The size of one read. The buffer grows past it for as long as one result needs more. */
  #size: number;
  readonly #largestSize: number;
  readonly #reader: Reader;
  readonly #lifetime: Lifetime;
  #bytes: Uint8Array<ArrayBuffer>;
  #start = 0;
  #end = 0;
  #position = 0;
  #dropsLineFeed = false;
  #filling: PromiseWithResolvers<boolean> | undefined;

  /** Without a `size`, reads start small, and grow while the transport fills them. */
  constructor(reader: Reader, size: number | undefined, lifetime: Lifetime) {
    this.#size = size ?? FIRST_READ;
    this.#largestSize = size ?? LARGEST_READ;
    this.#reader = reader;
    this.#lifetime = lifetime;
    this.#bytes = new Uint8Array(this.#size);
  }

  get length(): number {
    return this.#end - this.#start;
  }

  /** How many bytes of the input came before the first one here. */
  get position(): number {
    return this.#position;
  }

  /** The first bytes, valid until the next fill. */
  view(length = this.length): Uint8Array<ArrayBuffer> {
    return this.#bytes.subarray(this.#start, Math.min(this.#start + length, this.#end));
  }

  skip(length: number): void {
    this.#start += length;
    this.#position += length;
  }

  takeByte(): number {
    this.#position++;
    return this.#bytes[this.#start++]!;
  }

  /** Removes the first bytes and gives a copy of them. */
  take(length: number): Uint8Array<ArrayBuffer> {
    const taken = this.#bytes.slice(this.#start, this.#start + length);
    this.skip(length);
    return taken;
  }

  /** Drops the next byte to arrive if it is a line feed: the last one was a carriage return. */
  dropLineFeed(): void {
    this.#dropsLineFeed = true;
  }

  /** Reads once more. False at the end of the input. Calls that overlap share one read. */
  fill(): Promise<boolean> {
    if (this.#filling === undefined) {
      const { resolve, reject } = this.#filling = Promise.withResolvers<boolean>();
      this.#read().finally(() => this.#filling = undefined).then(resolve, reject);
    }
    return this.#filling.promise;
  }

  /** Ends the wait for a read, which a transport that is left open would not. */
  interrupt(error: Error): void {
    this.#filling?.reject(error);
  }

  async #read(): Promise<boolean> {
    this.#lifetime.assertOpen("read");
    this.#makeRoom();
    const size = await this.#reader.read(this.#bytes.subarray(this.#end, this.#end + this.#size));
    if (size === null) return false;
    // A reader that keeps giving 0 bytes would starve the event loop, timeouts included.
    if (size === 0) await delay(0);
    if (size === this.#size) this.#size = Math.min(2 * size, this.#largestSize);
    this.#end += size;
    if (this.#dropsLineFeed && size > 0) {
      this.#dropsLineFeed = false;
      if (this.#bytes[this.#start] === LF) this.skip(1);
    }
    return true;
  }

  #makeRoom(): void {
    const { length } = this;
    const size = this.#size;
    const isOversized = this.#bytes.length > 4 * Math.max(size, length);
    const hasRoom = this.#bytes.length - this.#end >= size;
    if (hasRoom && !isOversized) return;
    if (isOversized || length + Math.max(size, length) > this.#bytes.length) {
      // Twice the length keeps the copying linear, and the eighth is room for part of a line.
      const resized = new Uint8Array(2 * length + size + (size >> 3));
      resized.set(this.view());
      this.#bytes = resized;
    } else if (this.#start > 0) {
      this.#bytes.copyWithin(0, this.#start, this.#end);
    }
    this.#start = 0;
    this.#end = length;
  }
}
