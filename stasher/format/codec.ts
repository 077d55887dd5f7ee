// The binary encoding that the protocol, the change log and backups share.
import { shortAscii } from "../../internal/short_ascii.ts";

/** Bytes that are not the encoding of what was expected. */
export class MalformedError extends Error {
  override readonly name = "MalformedError";
}

export class Encoder {
  bytes: Uint8Array<ArrayBuffer>;
  length = 0;

  constructor(capacity: number) {
    this.bytes = new Uint8Array(capacity);
  }

  /** Makes room for `count` more bytes. */
  reserve(count: number): void {
    if (this.length + count <= this.bytes.length) return;
    const larger = new Uint8Array(Math.max(this.length + count + 64, this.bytes.length * 2));
    larger.set(this.view());
    this.bytes = larger;
  }

  view(): Uint8Array<ArrayBuffer> {
    return this.bytes.subarray(0, this.length);
  }
}

export class Decoder {
  constructor(readonly bytes: Uint8Array, public offset = 0, readonly end: number = bytes.length) {}

  /** Moves past `count` bytes, and tells where they start. */
  skip(count: number): number {
    const start = this.offset;
    if (count > this.end - start) throw new MalformedError("the data ends too soon");
    this.offset = start + count;
    return start;
  }

  /** Reads the last value, which must take all the bytes that are left. */
  finish<T>(codec: Codec<T>): T {
    const value = codec.read(this);
    if (this.offset !== this.end) throw new MalformedError("bytes follow the end of the data");
    return value;
  }
}

export interface Codec<T> {
  write(output: Encoder, value: T): void;
  read(input: Decoder): T;
}

export type ValueOf<C> = C extends Codec<infer T> ? T : never;

const scratch = new Encoder(4096);

export function encode<T>(codec: Codec<T>, value: T): Uint8Array<ArrayBuffer> {
  scratch.length = 0;
  codec.write(scratch, value);
  return scratch.bytes.slice(0, scratch.length);
}

export function decode<T>(codec: Codec<T>, encoded: Uint8Array): T {
  return new Decoder(encoded).finish(codec);
}

export const nothing: Codec<void> = { write() {}, read() {} };

/** A safe integer from 0 up: seven bits to a byte, low bits first. */
export const uint: Codec<number> = {
  write(output, value) {
    output.reserve(8);
    for (; value > 127; value = Math.floor(value / 128)) {
      output.bytes[output.length++] = value & 127 | 128;
    }
    output.bytes[output.length++] = value;
  },
  read(input) {
    for (let value = 0, scale = 1; scale <= 128 ** 7; scale *= 128) {
      const byte = input.bytes[input.skip(1)]!;
      value += (byte & 127) * scale;
      if (byte < 128 && value <= Number.MAX_SAFE_INTEGER) return value;
    }
    throw new MalformedError("a number is too large");
  },
};

export const flag: Codec<boolean> = oneOf([false, true]);

export const bytes: Codec<Uint8Array> = {
  write(output, value) {
    uint.write(output, value.length);
    output.reserve(value.length);
    output.bytes.set(value, output.length);
    output.length += value.length;
  },
  read(input) {
    const start = input.skip(uint.read(input));
    return input.bytes.slice(start, input.offset);
  },
};

const utf8Encoder = new TextEncoder();
const utf8Decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** Decodes a name as it was stored: a leading byte-order mark is a part of it. */
export function decodeUtf8(encoded: Uint8Array): string {
  try {
    return utf8Decoder.decode(encoded);
  } catch {
    throw new MalformedError("text is not UTF-8");
  }
}

export const text: Codec<string> = {
  write(output, value) {
    // Short ASCII, as most names are, is quicker to copy than to hand to the runtime.
    if (value.length < 128) {
      output.reserve(value.length + 1);
      const { bytes, length: start } = output;
      let bits = 0;
      for (let i = 0; i < value.length; i++) bits |= bytes[start + 1 + i] = value.charCodeAt(i);
      if (bits < 128) {
        bytes[start] = value.length;
        output.length += value.length + 1;
        return;
      }
    }
    bytes.write(output, utf8Encoder.encode(value));
  },
  read(input) {
    const start = input.skip(uint.read(input));
    const { bytes, offset: end } = input;
    const ascii = end - start <= 48 ? shortAscii(bytes, start, end) : undefined;
    return ascii ?? decodeUtf8(bytes.subarray(start, end));
  },
};

/** Where each of a uuid's 16 bytes stands in its text. */
const UUID_PLACES = [0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34];
const uuidCodes = new Array<number>(36).fill("-".charCodeAt(0));
// The digits are random, so a branch on whether one is a letter would mostly be mispredicted.
const digitValue = (code: number) => (code & 15) + (code >> 6) * 9;
const DIGIT_CODES = utf8Encoder.encode("0123456789abcdef");

/** A uuid in lower case, as its 16 bytes. */
export const uuid: Codec<string> = {
  write(output, value) {
    output.reserve(16);
    const { bytes, length: start } = output;
    for (let i = 0; i < 16; i++) {
      const place = UUID_PLACES[i]!;
      bytes[start + i] = digitValue(value.charCodeAt(place)) << 4 |
        digitValue(value.charCodeAt(place + 1));
    }
    output.length += 16;
  },
  read(input) {
    const start = input.skip(16);
    for (let i = 0; i < 16; i++) {
      const byte = input.bytes[start + i]!, place = UUID_PLACES[i]!;
      uuidCodes[place] = DIGIT_CODES[byte >> 4]!;
      uuidCodes[place + 1] = DIGIT_CODES[byte & 15]!;
    }
    return String.fromCharCode.apply(null, uuidCodes);
  },
};

/** One of a few values, as its index. */
export function oneOf<const T>(values: readonly T[]): Codec<T> {
  return {
    write: (output, value) => uint.write(output, values.indexOf(value)),
    read(input) {
      const value = values[uint.read(input)];
      if (value === undefined) throw new MalformedError("a code has no meaning");
      return value;
    },
  };
}

export function optional<T>(codec: Codec<T>): Codec<T | undefined> {
  return {
    write(output, value) {
      uint.write(output, value === undefined ? 0 : 1);
      if (value !== undefined) codec.write(output, value);
    },
    read: (input) => flag.read(input) ? codec.read(input) : undefined,
  };
}

/** Keeps a frame of one-byte items from becoming a far larger array. */
const MAX_ITEMS = 4096;

export function list<T>(codec: Codec<T>): Codec<readonly T[]> {
  return {
    write(output, values) {
      uint.write(output, values.length);
      for (const value of values) codec.write(output, value);
    },
    read(input) {
      const count = uint.read(input);
      if (count > MAX_ITEMS) throw new MalformedError("a list is too long");
      const values: T[] = [];
      while (values.length < count) values.push(codec.read(input));
      return values;
    },
  };
}

/** Fields in a fixed order, without their names. */
export function record<T extends object>(fields: { [K in keyof T]-?: Codec<T[K]> }): Codec<T> {
  const keys = Object.keys(fields) as (keyof T)[];
  const codecs = keys.map((key) => fields[key] as Codec<T[keyof T]>);
  return {
    write(output, value) {
      for (let i = 0; i < keys.length; i++) codecs[i]!.write(output, value[keys[i]!]);
    },
    read(input) {
      const value = {} as T;
      for (let i = 0; i < keys.length; i++) value[keys[i]!] = codecs[i]!.read(input);
      return value;
    },
  };
}

/** JSON text, for what only an administrator sends or receives. */
export function json<T>(): Codec<T> {
  return {
    write: (output, value) => text.write(output, JSON.stringify(value)),
    read(input) {
      const source = text.read(input);
      try {
        return JSON.parse(source);
      } catch {
        throw new MalformedError("text is not JSON");
      }
    },
  };
}
