// A buffer of bytes that grows as it is written to.

const encoder = new TextEncoder();

/** Up to this length, copying in JavaScript beats a call into the runtime. */
const SHORT = 96;

/** Bytes that grow at their end. */
export class ByteBuffer {
  length = 0;
  #bytes: Uint8Array;
  #view: DataView;

  constructor(capacity: number) {
    this.#bytes = new Uint8Array(capacity);
    this.#view = new DataView(this.#bytes.buffer);
  }

  /** The bytes so far, not copied. */
  get bytes(): Uint8Array {
    return this.#bytes.subarray(0, this.length);
  }

  /** Empties the buffer, and makes room for `capacity` bytes. */
  restart(capacity: number): void {
    this.length = 0;
    this.#reserve(capacity);
  }

  addByte(byte: number): void {
    this.#reserve(1);
    this.#bytes[this.length++] = byte;
  }

  addBytes(bytes: Uint8Array): void {
    this.#reserve(bytes.length);
    this.#bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** Copies by words, so `from` must go on for three bytes after `end`. */
  addRange(from: DataView, start: number, end: number): void {
    const size = end - start;
    if (size > SHORT) {
      return this.addBytes(new Uint8Array(from.buffer, from.byteOffset + start, size));
    }
    this.#reserve(size + 3);
    const to = this.#view;
    const length = this.length;
    for (let i = 0; i < size; i += 4) to.setInt32(length + i, from.getInt32(start + i, true), true);
    this.length = length + size;
  }

  /** Adds `text` in UTF-8. */
  addText(text: string): void {
    this.#reserve(text.length);
    let read = 0;
    if (text.length <= SHORT) {
      const bytes = this.#bytes;
      const length = this.length;
      for (let code; read < text.length && (code = text.charCodeAt(read)) < 0x80; read++) {
        bytes[length + read] = code;
      }
      this.length += read;
      if (read === text.length) return;
    }
    this.#reserve((text.length - read) * 3);
    const { written } = encoder.encodeInto(text.slice(read), this.#bytes.subarray(this.length));
    // The count can come as a float, and V8 would then keep every buffer's length as one.
    this.length += written | 0;
  }

  #reserve(size: number): void {
    if (this.length + size > this.#bytes.length) this.#grow(size);
  }

  #grow(size: number): void {
    const grown = new Uint8Array(Math.max(this.length + size, this.#bytes.length * 2));
    grown.set(this.bytes);
    this.#bytes = grown;
    this.#view = new DataView(grown.buffer);
  }
}
