// A frame is its length (4 bytes, little-endian), then a type, an id and a body.
import { writeAll } from "../../internal/write_all.ts";
import type { Reader, Writer } from "../../io/mod.ts";
import { type Codec, Decoder, Encoder, MalformedError, uint } from "../format/codec.ts";

const PREFIX = 4;
/** The size of a buffer that is not holding a large frame. */
const RESTING_SIZE = 16 * 1024;

export interface Frame {
  type: number;
  id: number;
  /** Valid until the next `fill()`. */
  body: Decoder;
  /** Where the frame starts in the bytes of `body`. */
  start: number;
}

/** Splits input into frames. Its buffer grows with the bytes that come, not with those announced. */
export class FrameReader {
  readonly #source: Reader;
  #buffer = new Uint8Array(1024);
  #start = 0;
  #end = 0;
  #wasFilled = false;

  constructor(source: Reader, public maxFrame: number) {
    this.#source = source;
  }

  /** Whether input has been read that no frame has taken yet. */
  get hasUnread(): boolean {
    return this.#end > this.#start;
  }

  /** Reads more input. False at its end. */
  async fill(): Promise<boolean> {
    this.#makeRoom();
    const size = await this.#source.read(this.#buffer.subarray(this.#end));
    if (size === null) return false;
    this.#end += size;
    this.#wasFilled = this.#end === this.#buffer.length;
    return true;
  }

  /** The next frame, if the whole of it has been read. */
  next(): Frame | undefined {
    const buffer = this.#buffer, start = this.#start;
    if (this.#end - start < PREFIX) return undefined;
    const length = (buffer[start]! | buffer[start + 1]! << 8 | buffer[start + 2]! << 16 |
      buffer[start + 3]! << 24) >>> 0;
    if (length > this.maxFrame) {
      throw new MalformedError(`a frame of ${length} bytes passes the limit of ${this.maxFrame}`);
    }
    if (this.#end - start - PREFIX < length) return undefined;
    this.#start = start + PREFIX + length;
    const body = new Decoder(buffer, start + PREFIX, this.#start);
    return { type: uint.read(body), id: uint.read(body), body, start };
  }

  #makeRoom(): void {
    const old = this.#buffer, start = this.#start, end = this.#end;
    const isCramped = end - start === old.length || (this.#wasFilled && old.length < RESTING_SIZE);
    if (isCramped) {
      this.#buffer = new Uint8Array(Math.min(old.length * 4, this.maxFrame + PREFIX));
      this.#buffer.set(old.subarray(start, end));
    } else if (start === end && end < RESTING_SIZE / 4 && old.length > RESTING_SIZE) {
      this.#buffer = new Uint8Array(RESTING_SIZE);
    } else if (start > 0) {
      old.copyWithin(0, start, end);
    }
    this.#start = 0;
    this.#end = end - start;
  }
}

/** Sends frames, all that are ready in one write. After a failed write it drops what it is given. */
export class FrameWriter {
  readonly #sink: Writer;
  readonly #onWritten: (() => void) | undefined;
  #filling = new Encoder(256);
  #sending = new Encoder(256);
  #flushing: Promise<void> | undefined;
  #failed = false;

  constructor(sink: Writer, onWritten?: () => void) {
    this.#sink = sink;
    this.#onWritten = onWritten;
  }

  /** The bytes that the peer has yet to take. */
  get backlog(): number {
    return this.#filling.length + this.#sending.length;
  }

  get failed(): boolean {
    return this.#failed;
  }

  send<T>(type: number, id: number, codec: Codec<T>, body: T): void {
    if (this.#failed) return;
    writeFrame(this.#filling, type, id, codec, body);
    this.#flushing ??= this.#flush();
  }

  /** Resolves once all has been sent, or dropped. */
  async flushed(): Promise<void> {
    await this.#flushing;
  }

  async #flush(): Promise<void> {
    // Lets the frames that this turn of the microtask queue makes join the write.
    await undefined;
    while (this.#filling.length > 0) {
      const output = this.#filling;
      this.#filling = this.#sending;
      this.#sending = output;
      try {
        await writeAll(this.#sink, output.view());
      } catch {
        // The reading side meets the end too, and may first find the peer's reason for it.
        this.#failed = true;
        this.#filling.length = 0;
      }
      const isOversized = output.bytes.length > RESTING_SIZE && output.length < RESTING_SIZE / 4;
      if (isOversized) this.#sending = new Encoder(RESTING_SIZE);
      output.length = 0;
      this.#onWritten?.();
    }
    this.#flushing = undefined;
  }
}

export function writeFrame<T>(
  output: Encoder,
  type: number,
  id: number,
  codec: Codec<T>,
  body: T,
): void {
  const start = output.length;
  output.reserve(PREFIX);
  output.length += PREFIX;
  try {
    uint.write(output, type);
    uint.write(output, id);
    codec.write(output, body);
  } catch (error) {
    output.length = start;
    throw error;
  }
  const length = output.length - start - PREFIX;
  for (let i = 0; i < PREFIX; i++) output.bytes[start + i] = length >>> 8 * i;
}
