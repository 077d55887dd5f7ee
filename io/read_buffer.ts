import { delay } from "../internal/delay.ts";
import type { Lifetime } from "../internal/lifetime.ts";
import type { Reader } from "./types.ts";

export const LF = 0x0a;
export const CR = 0x0d;

/**
 * The bytes that have been read from a transport and not yet handed on. They stay here until a
 * whole result is ready, so a call that fails halfway, by a timeout or a limit, loses nothing.
 */
export class ReadBuffer {
  /** The size of one read. The buffer grows past it for as long as one result needs more. */
  readonly size: number;
  readonly #reader: Reader;
  readonly #lifetime: Lifetime;
  #bytes: Uint8Array<ArrayBuffer>;
  #start = 0;
  #end = 0;
  #position = 0;
  #dropsLineFeed = false;
  #filling: Promise<boolean> | undefined;

  constructor(reader: Reader, size: number, lifetime: Lifetime) {
    this.size = size;
    this.#reader = reader;
    this.#lifetime = lifetime;
    this.#bytes = new Uint8Array(size);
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
    return this.#filling ??= this.#read().finally(() => this.#filling = undefined);
  }

  async #read(): Promise<boolean> {
    this.#lifetime.assertOpen("read");
    this.#makeRoom();
    let size;
    try {
      size = await this.#reader.read(this.#bytes.subarray(this.#end, this.#end + this.size));
    } finally {
      this.#lifetime.assertOpen("read");
    }
    if (size === null) return false;
    // Waiting for nothing again and again would starve the event loop, timeouts included.
    if (size === 0) await delay(0);
    this.#end += size;
    if (this.#dropsLineFeed && size > 0) {
      this.#dropsLineFeed = false;
      if (this.#bytes[this.#start] === LF) this.skip(1);
    }
    return true;
  }

  #makeRoom(): void {
    const { length, size } = this;
    const isOversized = this.#bytes.length > 4 * Math.max(size, length);
    const hasRoom = this.#bytes.length - this.#end >= size;
    if (hasRoom && !isOversized) return;
    if (isOversized || 2 * length > this.#bytes.length) {
      const resized = new Uint8Array(Math.max(size, 2 * length));
      resized.set(this.view());
      this.#bytes = resized;
    } else if (this.#start > 0) {
      this.#bytes.copyWithin(0, this.#start, this.#end);
    }
    this.#start = 0;
    this.#end = length;
  }
}
