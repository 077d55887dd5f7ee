// Lines and columns in UTF-8 text.

export interface Position {
  readonly line: number;
  readonly column: number;
}

export const FIRST_POSITION: Position = { line: 1, column: 1 };

/** The position of the byte at `end`, given that of the byte at `start`. */
export function advance(bytes: Uint8Array, start: number, end: number, from: Position): Position {
  const lines = countLineEnds(bytes, start, end);
  let column = lines === 0 ? from.column : 1;
  for (let i = end - 1; i >= start && (lines === 0 || !endsLine(bytes, i)); i--) {
    if ((bytes[i]! & 0xc0) !== 0x80) column++;
  }
  return { line: from.line + lines, column };
}

/** A stream counts the lines of all its input, so this passes four bytes at once where it can. */
function countLineEnds(bytes: Uint8Array, start: number, end: number): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset);
  let count = 0;
  let i = start;
  for (; i + 4 <= end; i += 4) {
    const word = view.getInt32(i, true);
    // No top bit is set unless one of the bytes is below 0x0e.
    if ((word - 0x0e0e0e0e & ~word & 0x80808080) === 0) continue;
    for (let j = i; j < i + 4; j++) if (endsLine(bytes, j)) count++;
  }
  for (; i < end; i++) if (endsLine(bytes, i)) count++;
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
