// `BufferedReader`, which reads bytes, lines and text from a transport.
import { closeTransport } from "../internal/close_transport.ts";
import { Lifetime } from "../internal/lifetime.ts";
import { checkCount, checkLimit } from "../internal/check_number.ts";
import { optionsCheck } from "../internal/check_options.ts";
import { checkBufferSize } from "./wrapping/buffer_size.ts";
import { checkTransport } from "./wrapping/check_transport.ts";
import { ReadLimitError } from "./errors.ts";
import { ReadBuffer } from "./reading/read_buffer.ts";
import {
  DEFAULT_MAX_LENGTH,
  type LineOptions,
  type TextOptions,
  TextScanner,
} from "./reading/text_scanner.ts";
import type { Reader, WrapperOptions } from "./types.ts";
import { withTimeout } from "./with_timeout.ts";

/** Options of {@linkcode BufferedReader}. */
export interface BufferedReaderOptions extends WrapperOptions {
  /** The most bytes asked of the transport at a time. By default it adapts, up to 512 KiB. */
  bufferSize?: number | undefined;
  /** Makes every wait for the transport throw the signal's reason. */
  signal?: AbortSignal | undefined;
}

/** Options of {@linkcode BufferedReader.readUntil}. */
export interface ReadUntilOptions {
  /** The most bytes before the delimiter. The default is 16 MiB. */
  maxLength?: number | undefined;
}

const checkOptions = optionsCheck<BufferedReaderOptions>("buffer reads", {
  leaveOpen: true,
  bufferSize: true,
  signal: true,
});
const checkUntilOptions = optionsCheck<ReadUntilOptions>("read", { maxLength: true });
const DEFAULT_LINE_OPTIONS: LineOptions = {};

/**
 * Reads bytes, lines and text from a transport, in any mix. A call that throws, by a timeout or a
 * limit, consumes nothing: the next one starts at the same place.
 *
 * @example
 * ```ts
 * import { BufferedReader, fromStream } from "@scopekit/core/io";
 *
 * await using input = new BufferedReader(fromStream(new Blob(["one\r\ntwo"]).stream()));
 * for await (const line of input.lines()) console.log(line);
 * ```
 */
export class BufferedReader implements Reader, AsyncDisposable, AsyncIterable<Uint8Array> {
  readonly #owned: Reader | undefined;
  readonly #lifetime: Lifetime;
  readonly #buffer: ReadBuffer;
  readonly #text: TextScanner;
  #readable: ReadableStream<Uint8Array<ArrayBuffer>> | undefined;

  /** Wraps `reader`, and owns it unless `leaveOpen` is set. */
  constructor(reader: Reader, options: BufferedReaderOptions = {}) {
    checkTransport(reader, "read");
    checkOptions(options);
    const { bufferSize, signal, leaveOpen } = options;
    const size = bufferSize === undefined ? undefined : checkBufferSize(bufferSize);
    const source = signal ? withTimeout(reader, { signal, leaveOpen }) : reader;
    this.#owned = leaveOpen && !signal ? undefined : source;
    this.#lifetime = new Lifetime("BufferedReader");
    this.#buffer = new ReadBuffer(source, size, this.#lifetime);
    this.#text = new TextScanner(this.#buffer);
  }

  /** How many bytes have been read from the transport and not yet handed on. */
  get buffered(): number {
    this.#text.settle();
    return this.#buffer.length;
  }

  /** The rest of the input as a web stream. Its end, or cancelling it, closes the reader. */
  get readable(): ReadableStream<Uint8Array<ArrayBuffer>> {
    this.#lifetime.assertOpen("read");
    return this.#readable ??= new ReadableStream({
      pull: async (controller) => {
        await using ending = new AsyncDisposableStack();
        ending.use(this);
        const chunk = await this.#readChunk();
        if (chunk !== null) {
          ending.move();
          return controller.enqueue(chunk);
        }
        await ending.disposeAsync();
        controller.close();
      },
      cancel: () => this.close(),
    }, { highWaterMark: 0 });
  }

  /** Reads into `p` and tells how many bytes came, or `null` at the end of the input. */
  async read(p: Uint8Array): Promise<number | null> {
    while (!this.#has(Math.min(p.length, 1), "read")) if (!await this.#buffer.fill()) return null;
    const bytes = this.#buffer.view(p.length);
    p.set(bytes);
    this.#buffer.skip(bytes.length);
    return bytes.length;
  }

  /** Reads one byte, or gives `null` at the end of the input. */
  async readByte(): Promise<number | null> {
    while (!this.#has(1, "read")) if (!await this.#buffer.fill()) return null;
    return this.#buffer.takeByte();
  }

  /** A copy of the next `length` bytes, which stay unread. It is shorter if the input ends first. */
  async peek(length: number): Promise<Uint8Array<ArrayBuffer>> {
    checkCount(length, "peek");
    while (!this.#has(length, "peek") && await this.#buffer.fill());
    return this.#buffer.view(length).slice();
  }

  /** Reads `length` bytes. Throws `Deno.errors.UnexpectedEof` if the input ends first. */
  async readExactly(length: number): Promise<Uint8Array<ArrayBuffer>> {
    checkCount(length, "read");
    while (!this.#has(length, "read")) {
      if (await this.#buffer.fill()) continue;
      throw new Deno.errors.UnexpectedEof(
        `Cannot read ${length} bytes: the input ended after ${this.buffered}`,
      );
    }
    return this.#buffer.take(length);
  }

  /**
   * Reads through the next `delimiter` (a byte, bytes, or text in UTF-8) and gives the bytes before
   * it. The last piece needs no delimiter. Gives `null` at the end of the input.
   */
  async readUntil(
    delimiter: number | string | Uint8Array,
    options: ReadUntilOptions = {},
  ): Promise<Uint8Array<ArrayBuffer> | null> {
    checkUntilOptions(options);
    const pattern = toPattern(delimiter);
    const maxLength = checkLimit(options.maxLength ?? DEFAULT_MAX_LENGTH, "set maxLength");
    const buffer = this.#buffer;
    let position = buffer.position;
    let scanned = 0;
    for (let hasMore = true;; hasMore = await buffer.fill()) {
      this.#prepare("read");
      // An overlapping call may have taken bytes while this one waited.
      if (position !== buffer.position) [position, scanned] = [buffer.position, 0];
      scanned = findPattern(buffer.view(), pattern, scanned);
      const isFound = scanned + pattern.length <= buffer.length;
      const length = isFound || hasMore ? scanned : buffer.length;
      if (length > maxLength) {
        const cause = `no delimiter within the maxLength of ${maxLength} bytes`;
        throw new ReadLimitError(`Cannot read: ${cause}`);
      }
      if (isFound) {
        const piece = buffer.take(length);
        buffer.skip(pattern.length);
        return piece;
      }
      if (!hasMore) return length === 0 ? null : buffer.take(length);
    }
  }

  /**
   * Reads a line that ends at LF, CRLF, CR or the end of the input, and gives it without its
   * ending, or `null` if there is none. The bytes after it are untouched.
   */
  readLine(options: LineOptions = DEFAULT_LINE_OPTIONS): Promise<string | null> {
    if (this.#lifetime.ended) return Promise.reject(this.#lifetime.closedError("read line"));
    const line = this.#text.takeDecodedLine(options);
    return line === undefined ? this.#text.readLine(options) : Promise.resolve(line);
  }

  /** Iterates over {@linkcode readLine}. Leaving the loop keeps the reader open at the next line. */
  lines(options: LineOptions = {}): AsyncIterableIterator<string, undefined> {
    this.#lifetime.assertOpen("read line");
    const fixed = { ...options };
    // Written by hand: an async generator spends more on each line than all the rest does.
    return {
      next: () => {
        const value = this.#lifetime.ended ? undefined : this.#text.takeDecodedLine(fixed);
        if (value !== undefined) return Promise.resolve({ done: false, value });
        return this.readLine(fixed).then(toIteratorResult);
      },
      [Symbol.asyncIterator]() {
        return this;
      },
    };
  }

  /** Reads to the end of the input. */
  async bytes(): Promise<Uint8Array<ArrayBuffer>> {
    while (!this.#has(Infinity, "read") && await this.#buffer.fill());
    return this.#buffer.take(this.buffered);
  }

  /** Reads to the end of the input, as text. Line endings stay as they are. */
  async text(options: TextOptions = {}): Promise<string> {
    this.#prepare("read text");
    return await this.#text.readText(options);
  }

  /** Iterates over the rest of the input, in chunks that the caller may keep. */
  async *[Symbol.asyncIterator](): AsyncIterableIterator<Uint8Array<ArrayBuffer>, undefined> {
    for (let chunk; (chunk = await this.#readChunk()) !== null;) yield chunk;
    return undefined;
  }

  /** Closes the reader and, unless it was made with `leaveOpen`, the transport. */
  close(): Promise<void> {
    return this.#lifetime.endWith(async () => {
      this.#buffer.interrupt(this.#lifetime.closedError("read"));
      if (this.#owned !== undefined) await closeTransport(this.#owned, "io");
    });
  }

  /** Calls {@linkcode close}. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #readChunk(): Promise<Uint8Array<ArrayBuffer> | null> {
    while (!this.#has(1, "read")) if (!await this.#buffer.fill()) return null;
    return this.#buffer.take(this.#buffer.length);
  }

  #has(length: number, action: string): boolean {
    this.#prepare(action);
    return this.#buffer.length >= length;
  }

  #prepare(action: string): void {
    this.#lifetime.assertOpen(action);
    this.#text.settle();
  }
}

function toIteratorResult(value: string | null): IteratorResult<string, undefined> {
  return value === null ? { done: true, value: undefined } : { done: false, value };
}

function toPattern(delimiter: number | string | Uint8Array): Uint8Array {
  if (typeof delimiter === "number") {
    if (delimiter === (delimiter & 0xff)) return Uint8Array.of(delimiter);
    throw new RangeError(`Cannot read: the delimiter ${delimiter} is not a byte`);
  }
  if (delimiter.length === 0) throw new RangeError("Cannot read: the delimiter is empty");
  return typeof delimiter === "string" ? new TextEncoder().encode(delimiter) : delimiter;
}

/** The first index from `from` on at which `pattern` stands, or may once more bytes have come. */
function findPattern(bytes: Uint8Array, pattern: Uint8Array, from: number): number {
  for (let at = from; (at = bytes.indexOf(pattern[0]!, at)) >= 0; at++) {
    const length = Math.min(pattern.length, bytes.length - at);
    let matched = 1;
    while (matched < length && bytes[at + matched] === pattern[matched]) matched++;
    if (matched === length) return at;
  }
  return bytes.length;
}
