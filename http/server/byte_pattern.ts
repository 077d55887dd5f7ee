/** A byte string to look for, by Horspool's method, which skips most of what it searches. */
export class BytePattern {
  readonly length: number;
  readonly #bytes: Uint8Array;
  readonly #shifts = new Int32Array(256);

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
    this.length = bytes.length;
    this.#shifts.fill(bytes.length);
    bytes.subarray(0, -1).forEach((byte, index) => this.#shifts[byte] = bytes.length - 1 - index);
  }

  /** Where it first stands whole in `data`, or -1. */
  indexIn(data: Uint8Array): number {
    const last = this.length - 1;
    for (let start = 0; start + last < data.length; start += this.#shifts[data[start + last]!]!) {
      if (this.#beginsAt(data, start, this.length)) return start;
    }
    return -1;
  }

  /** Where it may begin at the end of `data`, to go on in the next chunk; else the length. */
  partialIndexIn(data: Uint8Array): number {
    let start = Math.max(data.length - this.length + 1, 0);
    while (!this.#beginsAt(data, start, data.length - start)) start++;
    return start;
  }

  #beginsAt(data: Uint8Array, start: number, length: number): boolean {
    for (let index = 0; index < length; index++) {
      if (data[start + index] !== this.#bytes[index]) return false;
    }
    return true;
  }
}

/** The bytes of a header's text, which holds one to a character. */
export function headerBytes(text: string): Uint8Array {
  return Uint8Array.from(text, (char) => char.charCodeAt(0));
}
