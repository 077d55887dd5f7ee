// The bytes of a stream as UTF-8, whatever its encoding.
import type { Reader } from "../../io/mod.ts";
import { ByteBuffer } from "../memory/byte_buffer.ts";
import { type DecodeOptions, detectEncoding, Transcoder } from "../parser/decode.ts";

const CHUNK = 1 << 16;
/** The longest byte-order mark. */
const LEAST_HEAD = 4;

export class Utf8Input {
  readonly #reader: Reader;
  readonly #options: DecodeOptions;
  readonly #onProgress: ((bytes: number) => void) | undefined;
  readonly #chunk = new Uint8Array(CHUNK);
  readonly #output = new ByteBuffer(0);
  /** UTF-8 that is ready to be handed on. */
  #ready: Uint8Array | undefined;
  #transcoder: Transcoder | undefined;
  #bytesRead = 0;
  #hasEnded = false;

  constructor(reader: Reader, options: DecodeOptions, onProgress?: (bytes: number) => void) {
    this.#reader = reader;
    this.#options = options;
    this.#onProgress = onProgress;
  }

  /** Why the text ended before the input did, if it did. */
  get fault(): string | undefined {
    return this.#transcoder?.fault;
  }

  async read(into: Uint8Array): Promise<number | null> {
    this.#ready ??= await this.#readHead();
    while (this.#ready.length === 0) {
      if (this.#hasEnded || this.fault !== undefined) return null;
      if (this.#transcoder === undefined) return await this.#readRaw(into);
      const size = await this.#readRaw(this.#chunk);
      this.#ready = this.#transcode(this.#chunk.subarray(0, size ?? 0));
    }
    const size = Math.min(into.length, this.#ready.length);
    into.set(this.#ready.subarray(0, size));
    this.#ready = this.#ready.subarray(size);
    return size;
  }

  /** Reads past the declaration, if there is one, and settles the encoding. */
  async #readHead(): Promise<Uint8Array> {
    let size = 0;
    let hasTag = false;
    while (!this.#hasEnded && size < CHUNK && !(hasTag && size >= LEAST_HEAD)) {
      const start = size;
      size += await this.#readRaw(this.#chunk.subarray(start)) ?? 0;
      hasTag ||= this.#chunk.subarray(start, size).includes(0x3e);
    }
    const head = this.#chunk.subarray(0, size);
    const { charset, label, markSize } = detectEncoding(head, this.#options);
    if (charset === "utf-8") return head.subarray(markSize);
    this.#transcoder = new Transcoder(label);
    return this.#transcode(head.subarray(markSize));
  }

  #transcode(bytes: Uint8Array): Uint8Array {
    this.#output.restart(0);
    this.#transcoder!.add(bytes, this.#hasEnded, this.#output);
    return this.#output.bytes;
  }

  async #readRaw(into: Uint8Array): Promise<number | null> {
    const size = await this.#reader.read(into);
    if (size === null) this.#hasEnded = true;
    else if (size > 0) this.#onProgress?.(this.#bytesRead += size);
    return size;
  }
}
