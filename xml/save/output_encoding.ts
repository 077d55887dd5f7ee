// Writes a preserved save in the encoding of its source. The runtime encodes only UTF-8, so the
// table of any other charset is made by asking its decoder.
import { createDecoder, findCharset, isMultiByte } from "../../internal/charsets.ts";
import { codePointName, quoted } from "../characters.ts";
import type { Source } from "../tree/source.ts";
import type { Tree } from "../tree/tree.ts";

const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

/**
 * The pairs of bytes that every variant of a charset has. A new character outside them is written as
 * a reference, since other programs refuse the vendors' additions under the charset's plain name.
 */
const COMMON_PAIRS: Record<string, (lead: number, trail: number) => boolean> = {
  "shift_jis": (lead) => lead < 0x85 || (lead >= 0x88 && lead <= 0xea),
  "euc-jp": (lead) => lead >= 0xa1 && lead !== 0xad && lead <= 0xf4,
  "big5": (lead) => lead >= 0xa1 && lead <= 0xf9,
};
const isCommonEuc = (lead: number, trail: number) => lead >= 0xa1 && trail >= 0xa1;

/** By charset and then by UTF-16 unit: one byte, two bytes with the lead above, or 0 for none. */
const tables = new Map<string, Uint16Array>();

function tableOf(charset: string): Uint16Array {
  return tables.getOrInsertComputed(charset, () => {
    const table = new Uint16Array(0x10000);
    const decoder = createDecoder(charset, { fatal: false });
    const learn = (code: number) => {
      const text = decoder.decode(Uint8Array.from(code > 0xff ? [code >> 8, code] : [code]));
      if (text.length === 1 && text !== "\ufffd") table[text.charCodeAt(0)] ||= code;
    };
    for (let byte = 1; byte <= 0xff; byte++) learn(byte);
    if (!isMultiByte(charset)) return table;
    // A character with two spellings gets the common one, or else the later, as Windows writes it.
    for (let pair = 0x8100; pair <= 0xfeff; pair++) if (isCommon(charset, pair)) learn(pair);
    for (let pair = 0xfeff; pair >= 0x8100; pair--) if (!isCommon(charset, pair)) learn(pair);
    return table;
  });
}

function isCommon(charset: string, code: number): boolean {
  return code <= 0xff || (COMMON_PAIRS[charset] ?? isCommonEuc)(code >> 8, code & 0xff);
}

function refuse(cause: string): never {
  throw new TypeError(
    `Cannot save the document: ${cause}. Without "preserve" it can be saved as UTF-8`,
  );
}

export class OutputEncoding {
  readonly #source: Source;
  readonly #label: string;
  /** `undefined` if a string declares an encoding that is not known. */
  readonly #charset: string | undefined;

  constructor({ source, declaration }: Tree) {
    this.#source = source;
    this.#label = source.format.charset ?? declaration?.encoding ?? "utf-8";
    this.#charset = findCharset(this.#label);
  }

  /** Whether new text may have this character as it is. */
  holds(character: string): boolean {
    const charset = this.#charset;
    if (charset === undefined || charset.startsWith("utf-")) return true;
    const code = character.length === 1 ? tableOf(charset)[character.charCodeAt(0)]! : 0;
    return code !== 0 && isCommon(charset, code);
  }

  /** Throws unless the charset has all of `text`, which stands where XML allows no reference. */
  assertHolds(text: string, place: string): void {
    if (this.#charset === undefined || this.#charset.startsWith("utf-")) return;
    for (const [character] of text.matchAll(/[^\0-\x7f]/gu)) {
      if (tableOf(this.#charset)[character.codePointAt(0)!]) continue;
      const name = codePointName(character.codePointAt(0)!);
      refuse(`its encoding, ${this.#label}, cannot hold ${name} in ${place}`);
    }
  }

  assertNeedsNoDeclaration(): void {
    const charset = this.#charset;
    if (charset === "utf-8" || charset === "us-ascii") return;
    if (charset?.startsWith("utf-16") && this.#hasMark) return;
    refuse(`its encoding, ${this.#label}, could not be told without the declaration`);
  }

  /** A string has no byte order of its own, and needs a mark to be given one. */
  get #hasMark(): boolean {
    const { charset, hasMark } = this.#source.format;
    return hasMark || (charset === undefined && this.#charset !== "utf-8");
  }

  /** Turns the UTF-8 of a save into its final bytes. */
  encode(bytes: Uint8Array): Uint8Array {
    const charset = this.#charset ?? refuse(`the encoding ${quoted(this.#label)} is not supported`);
    if (charset === "utf-8") return this.#hasMark ? withUtf8Mark(bytes) : bytes;
    if (charset.startsWith("utf-16")) {
      return encodeUtf16((this.#hasMark ? "\ufeff" : "") + utf8.decode(bytes), charset);
    }
    const source = this.#source;
    const input = source.format.bytes;
    let table = tableOf(charset);
    if (input !== undefined) {
      const text = source.bytes.subarray(0, source.length);
      if (areEqual(bytes, text)) return input.slice();
      const old = utf8.decode(text);
      table = withSpellingsOf(input, old, table);
      const again = encodeByTable(old, table);
      if (typeof again === "number" || !areEqual(again, input)) {
        refuse(`its ${this.#label} bytes cannot all be written again as they were`);
      }
    }
    const encoded = encodeByTable(utf8.decode(bytes), table);
    if (typeof encoded !== "number") return encoded;
    refuse(`its encoding, ${this.#label}, cannot hold ${codePointName(encoded)}`);
  }
}

function withUtf8Mark(bytes: Uint8Array): Uint8Array {
  const marked = new Uint8Array(bytes.length + 3);
  marked.set([0xef, 0xbb, 0xbf]);
  marked.set(bytes, 3);
  return marked;
}

function encodeUtf16(text: string, charset: string): Uint8Array {
  const view = new DataView(new ArrayBuffer(text.length * 2));
  const isLittleEndian = charset === "utf-16le";
  for (let i = 0; i < text.length; i++) view.setUint16(i * 2, text.charCodeAt(i), isLittleEndian);
  return new Uint8Array(view.buffer);
}

/** A copy of `table` in which each pair of bytes in `input` spells its character in `text`. */
function withSpellingsOf(input: Uint8Array, text: string, table: Uint16Array): Uint16Array {
  const copy = table.slice();
  for (let i = 0, at = 0; i < text.length; i++, at++) {
    const unit = text.charCodeAt(i);
    if (table[unit] === input[at]) continue;
    // Any other sequence than a pair puts the two out of step, which the caller's check then finds.
    if (table[unit]! <= 0xff || input[at]! < 0x81) return table;
    copy[unit] = input[at]! << 8 | input[++at]!;
  }
  return copy;
}

/** Gives the bytes, or the first code point that the charset lacks. */
function encodeByTable(text: string, table: Uint16Array): Uint8Array | number {
  const bytes = new Uint8Array(text.length * 2);
  let length = 0;
  for (let i = 0; i < text.length; i++) {
    const code = table[text.charCodeAt(i)]!;
    if (code === 0) return text.codePointAt(i)!;
    if (code > 0xff) bytes[length++] = code >> 8;
    bytes[length++] = code;
  }
  return bytes.subarray(0, length);
}

function areEqual(first: Uint8Array, second: Uint8Array): boolean {
  if (first.length !== second.length) return false;
  for (let i = 0; i < first.length; i++) if (first[i] !== second[i]) return false;
  return true;
}
