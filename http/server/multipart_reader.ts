// Splits a multipart body into its parts as it arrives.
import { BytePattern, headerBytes } from "./byte_pattern.ts";
import type { ChunkSource } from "./request_body.ts";
import { formError } from "./form_fields.ts";

const MAX_HEADER_SIZE = 16_384;
const LINE_BREAK = headerBytes("\r\n");
const BLANK_LINE = new BytePattern(headerBytes("\r\n\r\n"));
const BYTE_ORDER_MARK = new BytePattern(headerBytes("\r\n\xef\xbb\xbf"));
const HYPHEN = 0x2d;

/** Splits a multipart body (RFC 2046) into parts, reading it only as fast as they are read. */
export class MultipartReader {
  readonly #source: ChunkSource;
  readonly #delimiter: BytePattern;
  // A delimiter begins with a line break. The body's first may do without, and so may one that
  // comes straight after a part's headers, so a break is kept in front and skipped if it is content.
  #buffer = LINE_BREAK;
  #skip = 0;
  #inPart = true;
  #isAtStart = true;

  constructor(source: ChunkSource, boundary: string) {
    this.#source = source;
    this.#delimiter = new BytePattern(headerBytes(`\r\n--${boundary}`));
  }

  /**
   * Skips to the next part and gives its headers, or `null` after the last. Names are in lower case,
   * and values hold one byte to a character.
   */
  async nextPart(): Promise<Map<string, string> | null> {
    if (this.#isAtStart) await this.#skipByteOrderMark();
    while (await this.read() !== null);
    while (this.#buffer.length < 2) await this.#fill();
    if (this.#buffer[0] === HYPHEN && this.#buffer[1] === HYPHEN) {
      // To the end, so that the connection can take another request.
      while (await this.#source() !== null);
      return null;
    }
    let end: number;
    while ((end = BLANK_LINE.indexIn(this.#buffer.subarray(0, MAX_HEADER_SIZE))) < 0) {
      if (this.#buffer.length >= MAX_HEADER_SIZE) {
        throw formError(413, `a part's headers are larger than ${MAX_HEADER_SIZE} bytes`);
      }
      await this.#fill();
    }
    const headers = parseHeaders(String.fromCharCode(...this.#buffer.subarray(0, end)));
    this.#buffer = this.#buffer.subarray(end + LINE_BREAK.length);
    this.#skip = LINE_BREAK.length;
    this.#inPart = true;
    return headers;
  }

  /** The next chunk of the current part. */
  readonly read: ChunkSource = async () => {
    while (this.#inPart) {
      const buffer = this.#buffer;
      const found = this.#delimiter.indexIn(buffer);
      const end = found < 0 ? this.#delimiter.partialIndexIn(buffer) : found;
      if (found === 0) {
        this.#buffer = buffer.subarray(this.#delimiter.length);
        this.#inPart = false;
      } else if (end === 0) {
        await this.#fill();
      } else {
        const chunk = buffer.subarray(this.#skip, end);
        this.#skip = 0;
        // The caller may change or transfer a chunk, so none shares memory with what is unread.
        this.#buffer = end < buffer.length ? buffer.subarray(end) : new Uint8Array();
        if (chunk.length > 0) return end < buffer.length ? new Uint8Array(chunk) : chunk;
      }
    }
    return null;
  };

  /** A mark would hide the first delimiter, and the first part would pass for a preamble. */
  async #skipByteOrderMark(): Promise<void> {
    this.#isAtStart = false;
    const { length } = BYTE_ORDER_MARK;
    while (this.#buffer.length < length) await this.#fill();
    if (BYTE_ORDER_MARK.indexIn(this.#buffer.subarray(0, length)) !== 0) return;
    this.#buffer = this.#buffer.subarray(length - LINE_BREAK.length);
    this.#buffer.set(LINE_BREAK);
  }

  async #fill(): Promise<void> {
    const chunk = await this.#source();
    if (chunk === null) {
      throw formError(
        400,
        "the multipart body ends before its last boundary, or its lines lack CRLF",
      );
    }
    const rest = this.#buffer;
    if (rest.length === 0) return void (this.#buffer = chunk);
    this.#buffer = new Uint8Array(rest.length + chunk.length);
    this.#buffer.set(rest);
    this.#buffer.set(chunk, rest.length);
  }
}

/** `text` begins with what is left of the delimiter's line. */
function parseHeaders(text: string): Map<string, string> {
  const [padding, ...lines] = text.split(/\r\n(?![ \t])/);
  if (padding!.trim() !== "" || !lines.every((line) => line.indexOf(":") > 0)) {
    throw formError(400, "a part of the multipart body has malformed headers");
  }
  return new Map(lines.map((line) => {
    const colon = line.indexOf(":");
    return [line.slice(0, colon).toLowerCase(), line.slice(colon + 1).replaceAll("\r\n", "")];
  }));
}
