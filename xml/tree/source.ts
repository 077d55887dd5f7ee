// The text that a tree points into.
import { freeMemory } from "../memory/free_memory.ts";
import { asBuffer, type NodeBuffer } from "./node_buffer.ts";
import { advance, countUpTo, endsLine, FIRST_POSITION, type Position } from "./positions.ts";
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

/** V8 copies a shorter slice by itself. */
const SHORTEST_SLICE = 13;
/** A longer string may keep its window alive, which is then at most 32 times its size. */
const LONGEST_COPIED = WINDOW / 32;

/** A source of up to this many bytes may take over the memory of an earlier one. */
const SMALL = 4096;

/** Bytes with the views of them, which take as long to make as a small document does to parse. */
interface Memory {
  readonly bytes: Uint8Array;
  readonly view: DataView;
  buffer: NodeBuffer | undefined;
}

/** How the text was encoded before it became UTF-8. */
export interface InputFormat {
  /** The name of the charset, or `undefined` for a string. */
  readonly charset: string | undefined;
  readonly hasMark: boolean;
  /** The input itself, where its charset can spell a character in several ways. */
  readonly bytes?: Uint8Array | undefined;
}

export const FROM_STRING: InputFormat = { charset: undefined, hasMark: false };

/** The memory of the last small source to be freed, all zeros. */
let spare: Memory | undefined;

const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
const encoder = new TextEncoder();

/** The UTF-8 text of a document or an entity. Strings are made from it only when asked for. */
export class Source {
  /** A stream moves it, and keeps a zero byte there while the parser runs. */
  length: number;
  readonly bytes: Uint8Array;
  readonly view: DataView;
  format = FROM_STRING;
  /** Whether it is a part of a stream. */
  #isPassing = false;
  readonly #memory: Memory;
  #window = "";
  #windowStart = 0;
  #windowEnd = 0;
  #wide: WideWindow | undefined;
  #lastEnd = 0;
  /** The starts of the lines in the first `#lineScanEnd` bytes. */
  #lineStarts: number[] | undefined;
  #lineScanEnd = 0;
  /** For text that is pieced together: where each piece starts, and its place in the input. */
  #pieces: { offsets: number[]; positions: Position[] } | undefined;

  private constructor(memory: Memory, length: number) {
    this.#memory = memory;
    this.bytes = memory.bytes;
    this.view = memory.view;
    this.length = length;
  }

  /** Keeps a copy of `content`. */
  static of(content: Uint8Array | string): Source {
    const isText = typeof content === "string";
    const memory = spare;
    if (memory !== undefined) {
      const room = memory.bytes.length - PADDING;
      if (isText ? content.length * 3 <= room : content.length <= room) {
        spare = undefined;
        if (isText) return new Source(memory, encoder.encodeInto(content, memory.bytes).written);
        memory.bytes.set(content);
        return new Source(memory, content.length);
      }
    }
    const bytes = isText ? encodePadded(content) : padded(content);
    return new Source(memoryOf(bytes), bytes.length - PADDING);
  }

  /**
   * An empty source, for the caller to write up to `capacity` bytes into. It takes over the memory of
   * `used` if that is the same size, and the bytes past its length are then not zeros.
   */
  static withCapacity(capacity: number, used?: Source): Source {
    const fits = used?.bytes.length === capacity + PADDING;
    const source = new Source(
      fits ? used.#memory : memoryOf(new Uint8Array(capacity + PADDING)),
      0,
    );
    source.#isPassing = true;
    return source;
  }

  /** Gives back the memory. The source cannot be used afterwards. */
  free(): void {
    const { bytes } = this;
    if (bytes.length === SMALL + PADDING) {
      bytes.fill(0, 0, this.length);
      spare = this.#memory;
    } else if (bytes.length > SMALL + PADDING) freeMemory(bytes);
    else spare ??= memoryOf(new Uint8Array(SMALL + PADDING));
  }

  ascii(start: number, end: number): string {
    if (start < this.#windowStart || end > this.#windowEnd) {
      // After a step backwards, the window also covers the bytes before `start`, which may come
      // next.
      this.#windowStart = start < this.#windowStart ? Math.max(start - WINDOW / 2, 0) : start;
      this.#windowEnd = Math.max(end, Math.min(this.#windowStart + WINDOW, this.length));
      this.#window = this.#asBuffer().latin1Slice(this.#windowStart, this.#windowEnd);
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

  /**
   * A string that the user may keep. As slices, the ids that a program collects from a stream would
   * keep all of the input alive. Slicing a joined string makes V8 copy it.
   */
  forUser(text: string): string {
    if (!this.#isPassing || text.length < SHORTEST_SLICE || text.length > LONGEST_COPIED) {
      return text;
    }
    return (" " + text).slice(1);
  }

  /** The first offset from `start` on with this ASCII text, or -1. */
  indexOf(sought: string, start: number): number {
    const { bytes } = this;
    for (let index = start; (index = bytes.indexOf(sought.charCodeAt(0), index)) >= 0; index++) {
      let length = 1;
      while (bytes[index + length] === sought.charCodeAt(length)) length++;
      if (length === sought.length) return index;
    }
    return -1;
  }

  /** Says that the bytes from `offset` on come from `position` in the input. Offsets must ascend. */
  startPiece(offset: number, position: Position): void {
    this.#pieces ??= { offsets: [0], positions: [FIRST_POSITION] };
    this.#pieces.offsets.push(offset);
    this.#pieces.positions.push(position);
  }

  /** The line that holds the byte at `offset`, from 1. */
  lineAt(offset: number): number {
    const starts = this.#lineStarts ??= [0];
    const { bytes } = this;
    for (let i = this.#lineScanEnd; i < offset; i++) if (endsLine(bytes, i)) starts.push(i + 1);
    this.#lineScanEnd = Math.max(this.#lineScanEnd, offset);
    const [start, { line }] = this.#pieceAt(offset);
    return line + countUpTo(starts, offset) - countUpTo(starts, start);
  }

  /** The position of the byte at `offset`. One that is `known` before it saves counting. */
  positionAt(offset: number, known?: readonly [number, Position]): Position {
    const piece = this.#pieceAt(offset);
    const [start, position] = known !== undefined && known[0] >= piece[0] ? known : piece;
    return advance(this.bytes, start, offset, position);
  }

  #pieceAt(offset: number): [start: number, position: Position] {
    if (this.#pieces === undefined) return [0, FIRST_POSITION];
    const index = countUpTo(this.#pieces.offsets, offset) - 1;
    return [this.#pieces.offsets[index]!, this.#pieces.positions[index]!];
  }

  #asBuffer(): NodeBuffer {
    return this.#memory.buffer ??= asBuffer(this.bytes);
  }
}

function memoryOf(bytes: Uint8Array): Memory {
  return { bytes, view: new DataView(bytes.buffer), buffer: undefined };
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
