// Decodes text that is not ASCII a stretch at a time, rather than string by string.

const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/** A stretch of UTF-8 that is decoded at once, and then sliced by byte offsets. */
export class WideWindow {
  readonly #view: DataView;
  readonly #start: number;
  readonly #end: number;
  readonly #text: string;
  /** Where the last slice ended, in the bytes and in the text. The next is measured from there. */
  #offset: number;
  #index = 0;

  constructor(bytes: Uint8Array, view: DataView, start: number, end: number) {
    // A character cut in two would send the decoder down its slow path.
    while ((bytes[end]! & 0xc0) === 0x80) end++;
    this.#view = view;
    this.#start = this.#offset = start;
    this.#end = end;
    this.#text = decoder.decode(bytes.subarray(start, end));
  }

  holds(start: number, end: number): boolean {
    return start >= this.#start && end < this.#end;
  }

  slice(start: number, end: number): string {
    const view = this.#view;
    const from = start >= this.#offset
      ? this.#index + countUnits(view, this.#offset, start)
      : this.#index - countUnits(view, start, this.#offset);
    // What ends at a "<" is text, which holds none, and a search is quicker than a count.
    this.#index = view.getUint8(end) === 0x3c
      ? this.#text.indexOf("<", from)
      : from + countUnits(view, start, end);
    this.#offset = end;
    return this.#text.slice(from, this.#index);
  }
}

/** How many UTF-16 units a range of UTF-8 decodes to. */
function countUnits(view: DataView, start: number, end: number): number {
  let count = end - start;
  for (let i = start; i < end; i += 4) {
    let word = view.getInt32(i, true);
    if (end - i < 4) word &= (1 << 8 * (end - i)) - 1;
    const pairs = word & word << 1;
    const continuations = (word ^ pairs) >>> 7 & 0x01010101;
    const fourByteLeads = (pairs & pairs << 2) >>> 7 & 0x01010101;
    // The multiplication sums the four bytes. The added ones keep each from going below zero.
    count += (Math.imul(fourByteLeads + 0x01010101 - continuations, 0x01010101) >> 24) - 4;
  }
  return count;
}
