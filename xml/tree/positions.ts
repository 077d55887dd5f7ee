// Lines and columns in UTF-8 text.
import { asBuffer } from "./node_buffer.ts";

/** How many bytes are searched as one string. */
const SLICE = 1 << 15;

export interface Position {
  readonly line: number;
  readonly column: number;
}

export const FIRST_POSITION: Position = { line: 1, column: 1 };

/** The position of the byte at `end`, given that of the byte at `start`. */
export function advance(bytes: Uint8Array, start: number, end: number, from: Position): Position {
  // A stream counts the lines of all its input, so the search is left to the runtime.
  const buffer = asBuffer(bytes);
  let { line, column } = from;
  for (; start < end; start += SLICE) {
    const text = buffer.latin1Slice(start, Math.min(start + SLICE, end));
    let lineStart = 0;
    for (let i = -1; (i = text.indexOf("\n", i + 1)) >= 0; line++) lineStart = i + 1;
    for (let i = -1; (i = text.indexOf("\r", i + 1)) >= 0;) {
      if (!endsLine(bytes, start + i)) continue;
      line++;
      lineStart = Math.max(lineStart, i + 1);
    }
    if (lineStart > 0) column = 1;
    column += countCharacters(bytes, start + lineStart, start + text.length);
  }
  return { line, column };
}

/** Counts the bytes that do not continue a character, four at a time. */
function countCharacters(bytes: Uint8Array, start: number, end: number): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset);
  let count = end - start;
  let i = start;
  for (; i + 4 <= end; i += 4) {
    const word = view.getInt32(i, true);
    count -= Math.imul((word & ~(word << 1)) >>> 7 & 0x01010101, 0x01010101) >> 24;
  }
  for (; i < end; i++) if ((bytes[i]! & 0xc0) === 0x80) count--;
  return count;
}

export function endsLine(bytes: Uint8Array, offset: number): boolean {
  return bytes[offset] === 0x0a || (bytes[offset] === 0x0d && bytes[offset + 1] !== 0x0a);
}

/** How many of the ascending `offsets` are at most `offset`. */
export function countUpTo(offsets: readonly number[], offset: number): number {
  let low = 0;
  for (let high = offsets.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (offsets[middle]! <= offset) low = middle + 1;
    else high = middle;
  }
  return low;
}
