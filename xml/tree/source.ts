import { WideWindow } from "./wide_window.ts";

/** What the scanner learned of a value, so that nobody need look at its bytes again. */
export const enum Spelling {
  Plain = 0,
  NonAscii = 1 << 4,
  /** It holds a reference, or whitespace that reads as other whitespace. */
  Encoded = 1 << 5,
  /** Saving spells it differently. */
  Irregular = 1 << 6,
}

/** Zero bytes after the text. XML allows no zero, so they stop every scan without a bounds test. */
const PADDING = 16;

/**
 * Strings are sliced from a decoded window, which is much quicker than decoding each.
 * A slice keeps its window alive, so the window is small.
 */
const WINDOW = 8192;

/** Up to this many bytes, decoding in JavaScript beats a call into the runtime. */
const SHORT = 32;
/** Text that starts within this many bytes after the last suggests that all is being read. */
const NEAR = 256;

interface NodeBuffer {
  toString(encoding: "latin1" | "utf8", start: number, end: number): string;
}

const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
const encoder = new TextEncoder();

/** The UTF-8 text of a document or an entity. Strings are made from it only when asked for. */
export class Source {
  readonly length: number;
  readonly bytes: Uint8Array;
  readonly view: DataView;
  #buffer: NodeBuffer | undefined;
  #window = "";
  #windowStart = 0;
  #windowEnd = 0;
  #wide: WideWindow | undefined;
  #lastEnd = 0;
  #lineStarts: number[] | undefined;

  /** Keeps a copy of `content`. */
  constructor(content: Uint8Array | string) {
    this.bytes = typeof content === "string" ? encodePadded(content) : padded(content);
    this.length = this.bytes.length - PADDING;
    this.view = new DataView(this.bytes.buffer);
  }

  ascii(start: number, end: number): string {
    if (start < this.#windowStart || end > this.#windowEnd) {
      // Someone who reads backwards will want what comes before.
      this.#windowStart = start < this.#windowStart ? Math.max(start - WINDOW / 2, 0) : start;
      this.#windowEnd = Math.max(end, this.#windowStart + WINDOW);
      this.#window = this.#asBuffer().toString("latin1", this.#windowStart, this.#windowEnd);
    }
    return this.#window.slice(start - this.#windowStart, end - this.#windowStart);
  }

  /** Decodes bytes that the scanner has checked. */
  utf8(start: number, end: number): string {
    if (end - start <= SHORT) return decodeShort(this.bytes, start, end);
    const gap = start - this.#lastEnd;
    this.#lastEnd = end;
    if (this.#wide?.holds(start, end)) return this.#wide.slice(start, end);
    if (gap >= 0 && gap < NEAR && end - start < WINDOW) {
      this.#wide = new WideWindow(
        this.bytes,
        this.view,
        start,
        Math.min(start + WINDOW, this.length),
      );
      return this.#wide.slice(start, end);
    }
    if (end - start < NEAR) return this.#asBuffer().toString("utf8", start, end);
    return decoder.decode(this.bytes.subarray(start, end));
  }

  /** The line that holds the byte at `offset`, from 1. */
  lineAt(offset: number): number {
    const starts = this.#lineStarts ??= findLineStarts(this.bytes);
    let low = 0;
    for (let high = starts.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (starts[middle]! <= offset) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  // Buffer alone decodes Latin-1 at the speed of a copy. The global loads on first use, whereas
  // importing node:buffer would slow the start of every program that imports the package.
  #asBuffer(): NodeBuffer {
    type Globals = { Buffer: { from(buffer: ArrayBufferLike): NodeBuffer } };
    return this.#buffer ??= (globalThis as unknown as Globals).Buffer.from(this.bytes.buffer);
  }
}

function padded(head: Uint8Array, tail?: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(head.length + (tail?.length ?? 0) + PADDING);
  bytes.set(head);
  if (tail !== undefined) bytes.set(tail, head.length);
  return bytes;
}

/** ASCII is encoded straight into place. `encodeInto` is also twice as quick as `encode`. */
function encodePadded(text: string): Uint8Array {
  const head = new Uint8Array(text.length + PADDING);
  const { read, written } = encoder.encodeInto(text, head);
  if (written === text.length && read === written) return head;
  const tail = new Uint8Array((text.length - read) * 3);
  const rest = encoder.encodeInto(text.slice(read), tail);
  return padded(head.subarray(0, written), tail.subarray(0, rest.written));
}

/** The line and column of the byte at `offset` in UTF-8 text. */
export function positionAt(bytes: Uint8Array, offset: number): { line: number; column: number } {
  let line = 1;
  let column = 1;
  for (let i = 0; i < offset; i++) {
    if (endsLine(bytes, i)) {
      line++;
      column = 1;
    } else if ((bytes[i]! & 0xc0) !== 0x80) column++;
  }
  return { line, column };
}

function findLineStarts(bytes: Uint8Array): number[] {
  const starts = [0];
  for (let i = 0; i < bytes.length; i++) if (endsLine(bytes, i)) starts.push(i + 1);
  return starts;
}

function endsLine(bytes: Uint8Array, offset: number): boolean {
  return bytes[offset] === 0x0a || (bytes[offset] === 0x0d && bytes[offset + 1] !== 0x0a);
}

/** For each length, an array to hand to `fromCharCode`, so that none is allocated. */
const unitsByLength = Array.from(
  { length: SHORT + 1 },
  (_, n) => Array.from({ length: n }, () => 0),
);
const scratch = new Uint16Array(SHORT);

function decodeShort(bytes: Uint8Array, start: number, end: number): string {
  let count = 0;
  for (let i = start; i < end;) {
    let code = bytes[i++]!;
    if (code >= 0xf0) return decoder.decode(bytes.subarray(start, end));
    if (code >= 0xe0) code = (code & 0x0f) << 12 | (bytes[i++]! & 0x3f) << 6 | bytes[i++]! & 0x3f;
    else if (code >= 0x80) code = (code & 0x1f) << 6 | bytes[i++]! & 0x3f;
    scratch[count++] = code;
  }
  const units = unitsByLength[count]!;
  for (let i = 0; i < count; i++) units[i] = scratch[i]!;
  return String.fromCharCode.apply(null, units);
}

export function normalizeLineEnds(text: string): string {
  return text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text;
}

/** Turns the literal tabs and line ends of an attribute's value into spaces. */
export function flattenSpaces(text: string): string {
  return text.replace(/[\t\n\r]/g, " ");
}

/** Replaces character references and the five predefined entities, which the scanner has checked. */
export function resolveReferences(text: string): string {
  let resolved = "";
  let done = 0;
  for (let start; (start = text.indexOf("&", done)) >= 0;) {
    const end = text.indexOf(";", start);
    resolved += text.slice(done, start) + referent(text, start, end);
    done = end + 1;
  }
  return resolved + text.slice(done);
}

function referent(text: string, start: number, end: number): string {
  switch (text[start + 1]) {
    case "l":
      return "<";
    case "g":
      return ">";
    case "q":
      return '"';
    case "a":
      return text[start + 2] === "m" ? "&" : "'";
  }
  const hex = text[start + 2] === "x";
  return String.fromCodePoint(parseInt(text.slice(start + (hex ? 3 : 2), end), hex ? 16 : 10));
}
