// Reads the numbers and strings in a packet, in order.
import type { Buffer } from "node:buffer";
import { shortAscii } from "../../../internal/short_ascii.ts";

/** Up to this many bytes, reading ASCII here beats a call into the runtime. */
const SHORT_TEXT = 24;
const NULL_MARK = 0xfb;

const scratch = new DataView(new ArrayBuffer(8));

export class PacketReader {
  bytes!: Buffer;
  at = 0;

  start(bytes: Buffer, at: number): this {
    this.bytes = bytes;
    this.at = at;
    return this;
  }

  uint8(): number {
    return this.bytes[this.at++]!;
  }

  uint16(): number {
    return this.uint8() | this.uint8() << 8;
  }

  int32(): number {
    const { bytes, at } = this;
    this.at += 4;
    return bytes[at]! | bytes[at + 1]! << 8 | bytes[at + 2]! << 16 | bytes[at + 3]! << 24;
  }

  uint32(): number {
    return this.int32() >>> 0;
  }

  /** A `number` when that is exact. */
  int64(unsigned: boolean): number | bigint {
    const low = this.uint32();
    const high = unsigned ? this.uint32() : this.int32();
    const value = high * 2 ** 32 + low;
    return Number.isSafeInteger(value) ? value : BigInt(high) << 32n | BigInt(low);
  }

  float32(): number {
    scratch.setInt32(0, this.int32());
    return scratch.getFloat32(0);
  }

  float64(): number {
    scratch.setInt32(4, this.int32());
    scratch.setInt32(0, this.int32());
    return scratch.getFloat64(0);
  }

  /** A number in as few bytes as it needs. */
  packed(): number | bigint {
    const first = this.uint8();
    if (first < 0xfc) return first;
    if (first === 0xfe) return this.int64(true);
    return first === 0xfc ? this.uint16() : this.uint16() | this.uint8() << 16;
  }

  /** Passes over bytes that follow their length, and tells where they start. */
  skipSized(): number {
    const size = this.packed() as number;
    return (this.at += size) - size;
  }

  /** In a row of text, passes over a NULL if one comes next. */
  skipNull(): boolean {
    if (this.bytes[this.at] !== NULL_MARK) return false;
    this.at++;
    return true;
  }

  text(): string {
    const start = this.skipSized();
    const { bytes, at } = this;
    const ascii = at - start <= SHORT_TEXT ? shortAscii(bytes, start, at) : undefined;
    return ascii ?? bytes.toString("utf8", start, at);
  }

  /** A copy, which does not keep the bytes around it alive. */
  blob(): Uint8Array {
    const start = this.skipSized();
    return new Uint8Array(this.bytes.subarray(start, this.at));
  }
}
