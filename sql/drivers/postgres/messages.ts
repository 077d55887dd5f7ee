// The few messages of PostgreSQL's protocol that we write without the client.
import { Buffer } from "node:buffer";

const [BIND, CLOSE, EXECUTE, QUERY, SYNC] = [0x42, 0x43, 0x45, 0x51, 0x53];
const STATEMENT = 0x53;
const USUAL_SIZE = 1 << 12;
/** Up to this many characters, copying ASCII here beats a call into the runtime. */
const SHORT_TEXT = 48;

/** Gathers the messages of one request. */
export class MessageWriter {
  #bytes = Buffer.allocUnsafeSlow(USUAL_SIZE);
  #length = 0;

  /** Gives a kept statement its parameters, which are text or null. The results will be text. */
  bind(name: string, params: readonly unknown[]): this {
    const start = this.#open(BIND);
    this.#zeros(1);
    this.#text(name);
    this.#zeros(3);
    this.#bytes[this.#length++] = params.length >>> 8;
    this.#bytes[this.#length++] = params.length;
    for (const param of params) {
      const at = this.#length;
      this.#zeros(4);
      if (param !== null) this.#text(param as string);
      this.#putSize(at, param === null ? -1 : this.#length - at - 4);
    }
    this.#zeros(2);
    return this.#close(start);
  }

  /** Runs what was last bound, to its end. */
  execute(): this {
    const start = this.#open(EXECUTE);
    this.#zeros(5);
    return this.#close(start);
  }

  sync(): this {
    return this.#close(this.#open(SYNC));
  }

  query(text: string): this {
    const start = this.#open(QUERY);
    this.#text(text);
    this.#zeros(1);
    return this.#close(start);
  }

  /** Drops a kept statement, if there is one of this name. */
  forget(name: string): this {
    const start = this.#open(CLOSE);
    this.#bytes[this.#length++] = STATEMENT;
    this.#text(name);
    this.#zeros(1);
    return this.#close(start);
  }

  /** The request so far. The next one overwrites it. */
  take(): Buffer {
    const request = this.#bytes.subarray(0, this.#length);
    if (this.#bytes.length > USUAL_SIZE) this.#bytes = Buffer.allocUnsafeSlow(USUAL_SIZE);
    this.#length = 0;
    return request;
  }

  /** Gives the place of the message's size. */
  #open(type: number): number {
    this.#zeros(5);
    this.#bytes[this.#length - 5] = type;
    return this.#length - 4;
  }

  #close(start: number): this {
    this.#putSize(start, this.#length - start);
    return this;
  }

  #putSize(at: number, size: number): void {
    for (let byte = 0; byte < 4; byte++) this.#bytes[at + byte] = size >> (24 - 8 * byte);
  }

  #zeros(count: number): void {
    this.#makeRoom(count);
    while (count-- > 0) this.#bytes[this.#length++] = 0;
  }

  #text(text: string): void {
    this.#makeRoom(text.length * 3);
    const [bytes, start] = [this.#bytes, this.#length];
    let bits = text.length > SHORT_TEXT ? 0x80 : 0;
    for (let at = 0; at < text.length && bits < 0x80; at++) {
      bits |= bytes[start + at] = text.charCodeAt(at);
    }
    this.#length += bits < 0x80 ? text.length : bytes.write(text, start);
  }

  /** Leaves two bytes to spare, for a count or a kind. */
  #makeRoom(size: number): void {
    const needed = this.#length + size + 2;
    if (needed <= this.#bytes.length) return;
    const larger = Buffer.allocUnsafeSlow(Math.max(needed, this.#bytes.length * 2));
    this.#bytes.copy(larger, 0, 0, this.#length);
    this.#bytes = larger;
  }
}
