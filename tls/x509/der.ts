// As much of ASN.1's distinguished encoding (X.690) as certificates need.

export const Tag = {
  boolean: 0x01,
  integer: 0x02,
  bitString: 0x03,
  octetString: 0x04,
  null: 0x05,
  objectId: 0x06,
  utf8String: 0x0c,
  teletexString: 0x14,
  utcTime: 0x17,
  generalizedTime: 0x18,
  bmpString: 0x1e,
  sequence: 0x30,
  set: 0x31,
  /** Plus a number: a field that holds a value, and one that holds other elements. */
  field: 0x80,
  compoundField: 0xa0,
} as const;

export type Bytes = Uint8Array<ArrayBuffer>;

export interface Element {
  tag: number;
  content: Bytes;
  /** The tag, the length and the content. */
  whole: Bytes;
}

export function encode(tag: number, ...parts: ArrayLike<number>[]): Bytes {
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  const digits = toDigits(length, 256);
  const head = length < 0x80 ? [tag, length] : [tag, 0x80 | digits.length, ...digits];
  const bytes = new Uint8Array(head.length + length);
  let offset = 0;
  for (const part of [head, ...parts]) {
    bytes.set(part, offset);
    offset += part.length;
  }
  return bytes;
}

export function equal(a: Uint8Array, b: Uint8Array | undefined): boolean {
  return a.length === b?.length && a.every((byte, index) => byte === b[index]);
}

export function sequence(...parts: Uint8Array[]): Bytes {
  return encode(Tag.sequence, ...parts);
}

/** `magnitude` is unsigned, with its highest byte first. */
export function integer(magnitude: Uint8Array): Bytes {
  let start = 0;
  while (start < magnitude.length - 1 && magnitude[start] === 0) start++;
  return encode(Tag.integer, magnitude[start]! & 0x80 ? [0] : [], magnitude.subarray(start));
}

export function objectId(dotted: string): Bytes {
  const [first, second, ...rest] = dotted.split(".").map(Number);
  const arcs = [40 * first! + second!, ...rest].map((arc) =>
    toDigits(arc, 128).map((digit, index, all) => index < all.length - 1 ? digit | 0x80 : digit)
  );
  return encode(Tag.objectId, ...arcs);
}

/** Certificates write a year with two digits up to 2049, and with four after it. */
export function time(date: Date): Bytes {
  const text = date.toISOString().replace(/[-:T]|\.\d+/g, "");
  const isShort = date.getUTCFullYear() >= 1950 && date.getUTCFullYear() < 2050;
  const bytes = new TextEncoder().encode(isShort ? text.slice(2) : text);
  return encode(isShort ? Tag.utcTime : Tag.generalizedTime, bytes);
}

/** A copy of a file that starts as DER does. */
export function asDer(file: string | Uint8Array): Bytes | undefined {
  return typeof file !== "string" && file[0] === Tag.sequence ? new Uint8Array(file) : undefined;
}

/** The elements that stand side by side in `bytes`. */
export function decode(bytes: Bytes): Element[] {
  const elements = [];
  for (let start = 0; start < bytes.length;) {
    let length = bytes[start + 1] ?? Infinity;
    let contentStart = start + 2;
    if (length >= 0x80 && length !== Infinity) {
      const digits = bytes.subarray(contentStart, contentStart += length & 0x7f);
      length = digits.reduce((sum, digit) => sum * 256 + digit, 0);
    }
    const end = contentStart + length;
    if (end > bytes.length) throw new Deno.errors.InvalidData("its DER encoding is cut short");
    const content = bytes.subarray(contentStart, end);
    elements.push({ tag: bytes[start]!, content, whole: bytes.subarray(start, end) });
    start = end;
  }
  return elements;
}

/** The elements inside `element`, which must be there. */
export function children(element: Element | undefined): Element[] {
  return decode(required(element).content);
}

export function required(element: Element | undefined): Element {
  if (element === undefined) throw new Deno.errors.InvalidData("a field is missing");
  return element;
}

/** The value of an integer that is not negative. */
export function readInteger(element: Element | undefined): number {
  return required(element).content.reduce((sum, byte) => sum * 256 + byte, 0);
}

export function readObjectId(element: Element | undefined): string {
  const arcs = [];
  let arc = 0n;
  for (const byte of required(element).content.subarray(0, 128)) {
    arc = arc << 7n | BigInt(byte & 0x7f);
    if (byte & 0x80) continue;
    if (arcs.length > 0) arcs.push(arc);
    else arcs.push(...arc < 80n ? [arc / 40n, arc % 40n] : [2n, arc - 80n]);
    arc = 0n;
  }
  return arcs.join(".");
}

export function readTime(element: Element | undefined): Date {
  const { tag, content } = required(element);
  let text = new TextDecoder().decode(content);
  if (tag === Tag.utcTime) text = (text < "50" ? "20" : "19") + text;
  return new Date(text.replace(/^(\d{4})(..)(..)(..)(..)(..)/, "$1-$2-$3T$4:$5:$6"));
}

function toDigits(value: number, base: number): number[] {
  return value < base ? [value] : [...toDigits(Math.floor(value / base), base), value % base];
}
