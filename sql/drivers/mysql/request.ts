// Writes commands as packets.
import { COMMAND, TYPE } from "./protocol.ts";
import { formatInstant } from "./values.ts";

const HEADER_SIZE = 4;
/** A longer command goes in several packets. */
const MAX_PACKET = 0xff_ffff;
const INITIAL_SIZE = 1 << 12;
/** A buffer that has grown past this is not kept for the next request. */
const LARGEST_KEPT = 1 << 21;
/** Up to this many characters, copying ASCII here beats a call into the runtime. */
const SHORT_TEXT = 80;
const READ_ONLY_CURSOR = 1;
const UNSIGNED = 0x8000;

const encoder = new TextEncoder();

/** What of a session decides how a request is written. */
export interface RequestLimits {
  /** The server drops a connection that sends it a command of more bytes. */
  readonly maxPacket: number;
  /** How far the session's time zone is ahead of UTC, in seconds. May throw. */
  offset(): number;
}

/** The type under which a value that `encodeForMysql` gave is sent. */
export function parameterType(value: unknown): number {
  switch (typeof value) {
    case "string":
      return TYPE.varString;
    case "number":
      return Number.isSafeInteger(value) && !Object.is(value, -0) ? TYPE.longLong : TYPE.double;
    case "bigint":
      if (BigInt.asIntN(64, value) === value) return TYPE.longLong;
      return BigInt.asUintN(64, value) === value ? TYPE.longLong | UNSIGNED : TYPE.decimal;
  }
  return value === null ? TYPE.null : value instanceof Uint8Array ? TYPE.blob : TYPE.varString;
}

/** One or more commands that are sent together. It is used again once they are answered. */
export class Request {
  #bytes = new Uint8Array(INITIAL_SIZE);
  #view = new DataView(this.#bytes.buffer);
  #size = 0;
  #commandStart = 0;
  limits: RequestLimits = { maxPacket: Infinity, offset: () => 0 };

  get bytes(): Uint8Array {
    return this.#bytes.subarray(0, this.#size);
  }

  clear(): this {
    this.#size = 0;
    if (this.#bytes.length > LARGEST_KEPT) this.#replace(new Uint8Array(INITIAL_SIZE));
    return this;
  }

  /** A command without arguments. */
  bare(command: number): this {
    this.#begin(command, 0);
    return this.#end();
  }

  /** A query or a statement to prepare. */
  sql(command: number, text: string): this {
    this.#begin(command, 3 * text.length);
    this.#size += encoder.encodeInto(text, this.#bytes.subarray(this.#size)).written;
    return this.#end();
  }

  /** The server does not answer this. */
  closeStatement(id: number): this {
    this.#begin(COMMAND.closeStatement, 4);
    this.#uint32(id);
    return this.#end();
  }

  fetch(id: number, count: number): this {
    this.#begin(COMMAND.fetch, 8);
    this.#uint32(id);
    this.#uint32(Math.min(count, 0xffff_ffff));
    return this.#end();
  }

  execute(id: number, params: readonly unknown[], opensCursor = false): this {
    const nullsSize = (params.length + 7) >> 3;
    this.#begin(COMMAND.execute, 10 + nullsSize + 2 * params.length);
    this.#uint32(id);
    this.#bytes[this.#size++] = opensCursor ? READ_ONLY_CURSOR : 0;
    this.#uint32(1); // The number of runs, which must be one.
    if (params.length === 0) return this.#end();

    const nullsAt = this.#size;
    const typesAt = nullsAt + nullsSize + 1;
    for (let at = nullsAt; at < typesAt; at++) this.#bytes[at] = 0;
    this.#bytes[typesAt - 1] = 1; // Types follow.
    this.#size = typesAt + 2 * params.length;
    for (let at = 0; at < params.length; at++) {
      const type = parameterType(params[at]);
      if (type === TYPE.null) this.#bytes[nullsAt + (at >> 3)]! |= 1 << (at & 7);
      else this.#value(params[at], type);
      this.#view.setUint16(typesAt + 2 * at, type, true);
    }
    return this.#end();
  }

  #value(value: unknown, type: number): void {
    if (typeof value === "string") this.#text(value);
    else if (typeof value === "number") this.#number(value, type);
    else if (value instanceof Uint8Array) this.#blob(value);
    else if (type === TYPE.decimal) this.#text(String(value));
    else if (typeof value === "bigint") this.#bigint(value);
    else this.#text(formatInstant(value as Temporal.Instant, this.limits.offset()));
  }

  #number(value: number, type: number): void {
    const at = this.#advance(8);
    if (type === TYPE.double) return this.#view.setFloat64(at, value, true);
    this.#view.setUint32(at, value >>> 0, true);
    this.#view.setInt32(at + 4, Math.floor(value / 2 ** 32), true);
  }

  #bigint(value: bigint): void {
    const at = this.#advance(8);
    this.#view.setBigInt64(at, value, true);
  }

  #text(text: string): void {
    if (text.length > SHORT_TEXT) return this.#blob(encoder.encode(text));
    // At three bytes a character, the length still fits in one byte.
    this.#reserve(1 + 3 * text.length);
    const bytes = this.#bytes;
    const start = this.#size + 1;
    let size = 0;
    for (let code; size < text.length && (code = text.charCodeAt(size)) < 0x80;) {
      bytes[start + size++] = code;
    }
    if (size < text.length) size = encoder.encodeInto(text, bytes.subarray(start)).written;
    bytes[start - 1] = size;
    this.#size = start + size;
  }

  #blob(content: Uint8Array): void {
    // The longest form of a length is right for any.
    const at = this.#advance(9 + content.length);
    this.#bytes[at] = 0xfe;
    this.#view.setBigUint64(at + 1, BigInt(content.length), true);
    this.#bytes.set(content, at + 9);
  }

  #uint32(value: number): void {
    this.#view.setUint32(this.#size, value, true);
    this.#size += 4;
  }

  #begin(command: number, room: number): void {
    this.#reserve(HEADER_SIZE + 1 + room);
    this.#commandStart = this.#size;
    this.#size += HEADER_SIZE;
    this.#bytes[this.#size++] = command;
  }

  #end(): this {
    const size = this.#size - this.#commandStart - HEADER_SIZE;
    if (size >= this.limits.maxPacket) {
      throw new RangeError(
        `Cannot execute statement: with its values it has ${size} bytes, and the server's ` +
          `max_allowed_packet is ${this.limits.maxPacket}`,
      );
    }
    if (size < MAX_PACKET) this.#view.setUint32(this.#commandStart, size, true);
    else this.#split();
    return this;
  }

  /** Writes the last command again as full packets, and a shorter one that ends them. */
  #split(): void {
    const content = this.#bytes.slice(this.#commandStart + HEADER_SIZE, this.#size);
    this.#size = this.#commandStart;
    for (let start = 0, number = 0; start <= content.length; start += MAX_PACKET, number++) {
      const part = content.subarray(start, start + MAX_PACKET);
      const at = this.#advance(HEADER_SIZE + part.length);
      this.#view.setUint32(at, part.length | number << 24, true);
      this.#bytes.set(part, at + HEADER_SIZE);
    }
  }

  /** Takes `size` more bytes, and tells where they start. */
  #advance(size: number): number {
    this.#reserve(size);
    return (this.#size += size) - size;
  }

  #reserve(room: number): void {
    if (this.#size + room <= this.#bytes.length) return;
    const larger = new Uint8Array(Math.max(this.#size + room, 2 * this.#bytes.length));
    larger.set(this.bytes);
    this.#replace(larger);
  }

  #replace(bytes: Uint8Array<ArrayBuffer>): void {
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer);
  }
}
