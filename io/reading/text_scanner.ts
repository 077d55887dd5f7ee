// Finds lines and text in a read buffer, and decodes them.
import { findByteOrderMark } from "../../internal/charsets.ts";
import { optionsCheck } from "../../internal/check_options.ts";
import { checkLimit } from "../../internal/check_number.ts";
import { type Encoding, getEncoding } from "./encoding.ts";
import { ReadLimitError } from "../errors.ts";
import { CR, LF, type ReadBuffer } from "./read_buffer.ts";

/** How bytes become text. */
export interface TextOptions {
  /**
   * A label of `TextDecoder`, by default `"utf-8"`. `"iso-8859-1"` and `"us-ascii"` mean exactly
   * those. A byte-order mark overrides it.
   */
  encoding?: string | undefined;
  /** Replaces bytes that do not decode with U+FFFD, instead of throwing. */
  lossy?: boolean | undefined;
}

/** How bytes become lines. */
export interface LineOptions extends TextOptions {
  /** The most bytes in a line, without its ending. The default is 16 MiB. */
  maxLength?: number | undefined;
}

export const DEFAULT_MAX_LENGTH = 16 * 1024 * 1024;

const checkOptions = optionsCheck<LineOptions>("read text", {
  encoding: true,
  lossy: true,
  maxLength: true,
}, { charset: { use: "encoding" } });
const LINE_ENDING = /\r\n?|\n/;
/** Latin text in UTF-16 is valid UTF-8 too, with a NUL beside each character. */
// deno-lint-ignore no-control-regex
const UNMARKED_UTF16 = /^[^\x00]?\x00[^\x00]\x00/m;
/** How many lines at the start of a text are checked for that. */
const SUSPECT_LINES = 4;
const SMALLEST_BATCH = 256;
const LARGEST_BATCH = 65_536;

/**
 * Takes text out of a buffer. For speed, lines are decoded a batch at a time, but the batch's bytes
 * stay in the buffer, so that reading can go on in binary after any line.
 */
export class TextScanner {
  readonly #buffer: ReadBuffer;
  #encoding: Encoding | undefined;
  #options: TextOptions = {};
  #markedLabel: string | undefined;
  #linesRead = 0;
  #batch: string[] = [];
  #batchTaken = 0;
  #batchBytes = 0;
  #batchMaxLength: number | undefined;
  /** Grows while batches are used up, so that mixing lines with other reads wastes little. */
  #batchLimit = 0;

  constructor(buffer: ReadBuffer) {
    this.#buffer = buffer;
  }

  /** The next line, if it has been decoded already under the same options. */
  takeDecodedLine(options: LineOptions): string | undefined {
    if (this.#batchTaken === this.#batch.length || !this.#isBatchFor(options)) return undefined;
    return this.#batch[this.#batchTaken++];
  }

  /** Removes from the buffer the lines that were taken. Comes before any other use of it. */
  settle(): void {
    if (this.#batch.length === 0) return;
    if (this.#batchTaken === this.#batch.length) {
      // A line feed may have followed the last carriage return since the batch was made.
      const lastUnit = this.#batchBytes - this.#encoding!.width;
      this.#skipLines(this.#afterEnding(this.#buffer.view(), lastUnit));
    } else {
      const bytes = this.#buffer.view(this.#batchBytes);
      let length = 0;
      for (let line = 0; line < this.#batchTaken; line++) {
        length = this.#afterEnding(bytes, this.#findEnding(bytes, length));
      }
      this.#skipLines(length);
      this.#batchLimit = 0;
    }
    this.#linesRead += this.#batchTaken;
    this.#batch = [];
    this.#batchTaken = 0;
  }

  /** Reads one line, and may decode those after it for {@linkcode takeDecodedLine}. */
  async readLine(options: LineOptions): Promise<string | null> {
    checkOptions(options);
    const maxLength = checkLimit(options.maxLength ?? DEFAULT_MAX_LENGTH, "set maxLength");
    if (!this.#isPrepared(options) && !await this.#prepare(options)) return null;
    const buffer = this.#buffer;
    const { width } = this.#encoding!;
    let position = buffer.position;
    let scanned = 0;
    for (let hasMore = true;; hasMore = await buffer.fill()) {
      this.settle();
      // An overlapping call may have taken bytes while this one waited.
      if (position !== buffer.position) [position, scanned] = [buffer.position, 0];
      const bytes = buffer.view();
      scanned = this.#findEnding(bytes, scanned);
      const hasEnding = scanned + width <= bytes.length;
      if (scanned > maxLength) {
        const cause = `it is longer than the maxLength of ${maxLength} bytes`;
        throw new ReadLimitError(`Cannot read line ${this.#linesRead + 1}: ${cause}`);
      }
      if (hasEnding && !(hasMore && this.#awaitsLineFeed(bytes, scanned))) {
        return this.#takeBatch(bytes, scanned, options, maxLength) ??
          this.#takeLine(bytes, scanned, this.#afterEnding(bytes, scanned));
      }
      if (!hasMore) {
        return bytes.length === 0 ? null : this.#takeLine(bytes, bytes.length, bytes.length);
      }
    }
  }

  /** Reads to the end of the input. */
  async readText(options: TextOptions): Promise<string> {
    checkOptions(options);
    if (!this.#isPrepared(options) && !await this.#prepare(options)) return "";
    while (await this.#buffer.fill());
    this.settle();
    const text = this.#decode(this.#buffer.view());
    this.#buffer.skip(this.#buffer.length);
    return text;
  }

  #isBatchFor(options: LineOptions): boolean {
    return options.maxLength === this.#batchMaxLength && this.#isPrepared(options);
  }

  #isPrepared({ encoding, lossy }: TextOptions): boolean {
    return this.#encoding !== undefined && encoding === this.#options.encoding &&
      lossy === this.#options.lossy;
  }

  /**
   * Chooses the encoding. A byte-order mark counts where text starts, and where the `encoding`
   * option changes. False if the input has ended.
   */
  async #prepare({ encoding, lossy }: TextOptions): Promise<boolean> {
    const chosen = getEncoding(encoding ?? "utf-8", lossy ?? false);
    if (this.#encoding === undefined || encoding !== this.#options.encoding) {
      let mark;
      for (let hasMore = true;; hasMore = await this.#buffer.fill()) {
        if (this.#isPrepared({ encoding, lossy })) return true;
        this.settle();
        if (!hasMore && this.#buffer.length === 0) return false;
        mark = findByteOrderMark(this.#buffer.view(), !hasMore);
        if (mark !== "undecided") break;
      }
      if (mark?.label.startsWith("utf-32")) {
        const cause = "it is UTF-32, which is not supported: save it as UTF-8";
        throw new Deno.errors.InvalidData(`Cannot read text: ${cause}`);
      }
      this.#buffer.skip(mark?.bytes.length ?? 0);
      this.#markedLabel = mark?.label ?? (encoding === undefined ? this.#markedLabel : undefined);
    }
    this.settle();
    this.#encoding = this.#markedLabel ? getEncoding(this.#markedLabel, lossy ?? false) : chosen;
    this.#options = { encoding, lossy };
    this.#batchLimit = 0;
    return true;
  }

  #takeLine(bytes: Uint8Array, length: number, lengthWithEnding: number): string {
    const line = this.#decode(bytes.subarray(0, length));
    this.#skipLines(lengthWithEnding);
    this.#linesRead++;
    return line;
  }

  /** Decodes the whole lines at the start of `bytes` and takes the first, if that is worthwhile. */
  #takeBatch(
    bytes: Uint8Array,
    firstEnding: number,
    options: LineOptions,
    maxLength: number,
  ): string | undefined {
    const limit = Math.min(this.#batchLimit, maxLength, bytes.length);
    this.#batchLimit = Math.min(Math.max(2 * this.#batchLimit, SMALLEST_BATCH), LARGEST_BATCH);
    if (!this.#isBatchFor(options)) {
      [this.#batchMaxLength, this.#batchLimit] = [options.maxLength, 0];
    }
    if (this.#batchLimit === 0 || this.#linesRead < SUSPECT_LINES) return undefined;

    const encoding = this.#encoding!;
    let last = limit - limit % encoding.width - encoding.width;
    while (
      last > firstEnding && (!this.#isEnding(bytes, last) || this.#awaitsLineFeed(bytes, last))
    ) {
      last -= encoding.width;
    }
    if (last <= firstEnding) return undefined;
    const length = this.#afterEnding(bytes, last);
    let text;
    try {
      text = encoding.decode(bytes.subarray(0, length));
    } catch {
      // The lines before the fault are good, and the bytes after them may not be meant as text.
      this.#batchLimit = 0;
      return undefined;
    }
    this.#batch = splitLines(text);
    this.#batchBytes = length;
    return this.#batch[this.#batchTaken++];
  }

  #skipLines(length: number): void {
    const buffer = this.#buffer;
    const endsAtEdge = length === buffer.length && this.#encoding!.width === 1;
    // The peer may be waiting for an answer, so do not wait to see whether a line feed follows.
    if (endsAtEdge && buffer.view()[length - 1] === CR) buffer.dropLineFeed();
    buffer.skip(length);
  }

  #decode(bytes: Uint8Array): string {
    const encoding = this.#encoding!;
    let text;
    try {
      text = encoding.decode(bytes);
    } catch (error) {
      if (!(error instanceof TypeError)) throw error;
      throw this.#faultError(bytes, encoding.findFault(bytes));
    }
    const isGuess = this.#options.encoding === undefined && this.#markedLabel === undefined;
    if (isGuess && this.#linesRead < SUSPECT_LINES && UNMARKED_UTF16.test(text.slice(0, 256))) {
      throw new Deno.errors.InvalidData(
        "Cannot read text: it looks like UTF-16 without a byte-order mark. " +
          'Set the encoding option to "utf-16le" or "utf-16be", or to "utf-8" if it is that',
      );
    }
    return text;
  }

  #faultError(bytes: Uint8Array, fault: number): Error {
    let line = this.#linesRead + 1;
    for (let at = this.#findEnding(bytes, 0); at + this.#encoding!.width <= fault; line++) {
      at = this.#findEnding(bytes, this.#afterEnding(bytes, at));
    }
    return new Deno.errors.InvalidData(
      `Cannot read text: line ${line} is not valid ${this.#encoding!.name} at byte offset ` +
        `${this.#buffer.position + fault}. Set the encoding option, such as ` +
        '{ encoding: "windows-1252" }, or replace such bytes with { lossy: true }',
    );
  }

  /** The index of the first line ending from `index` on, or else of the first incomplete unit. */
  #findEnding(bytes: Uint8Array, index: number): number {
    if (this.#encoding!.width === 2) {
      while (index + 1 < bytes.length && !this.#isEnding(bytes, index)) index += 2;
    } else {
      while (index < bytes.length && bytes[index] !== LF && bytes[index] !== CR) index++;
    }
    return index;
  }

  #afterEnding(bytes: Uint8Array, index: number): number {
    const { width } = this.#encoding!;
    const isPair = this.#unitAt(bytes, index) === CR && this.#unitAt(bytes, index + width) === LF;
    return index + (isPair ? 2 * width : width);
  }

  #isEnding(bytes: Uint8Array, index: number): boolean {
    const unit = this.#unitAt(bytes, index);
    return unit === LF || unit === CR;
  }

  /** Whether a carriage return in UTF-16 is the last whole unit, so that the ending may go on. */
  #awaitsLineFeed(bytes: Uint8Array, index: number): boolean {
    return this.#encoding!.width === 2 && index + 4 > bytes.length &&
      this.#unitAt(bytes, index) === CR;
  }

  #unitAt(bytes: Uint8Array, index: number): number | undefined {
    const { width, lowByte } = this.#encoding!;
    if (index + width > bytes.length) return undefined;
    return width === 1 ? bytes[index] : bytes[index + lowByte]! | bytes[index + 1 - lowByte]! << 8;
  }
}

/** Splits text that ends with a line ending. */
function splitLines(text: string): string[] {
  const lines = text.split(text.includes("\r") ? LINE_ENDING : "\n");
  lines.pop();
  return lines;
}
