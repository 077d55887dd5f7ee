// Writes a preserved save in the encoding of its source.
import { findCharset } from "../../internal/charsets.ts";
import { codePointName, quoted } from "../syntax/characters.ts";
import type { Source } from "../tree/source.ts";
import type { Tree } from "../tree/tree.ts";
import { codeOf, encodeText, isPortable, tableFor, tableOf } from "./charset_tables.ts";

const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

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
    return charset === undefined || charset.startsWith("utf-") || isPortable(character, charset);
  }

  /** Throws unless the charset has all of `text`, which stands where XML allows no reference. */
  assertHolds(text: string, place: string): void {
    if (this.#charset === undefined || this.#charset.startsWith("utf-")) return;
    for (const [character] of text.matchAll(/[^\0-\x7f]/gu)) {
      const point = character.codePointAt(0)!;
      if (codeOf(point, this.#charset, tableOf(this.#charset)) !== 0) continue;
      const name = codePointName(point);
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
      table = tableFor(input, old, charset);
      const again = encodeText(old, charset, table);
      if (typeof again === "number" || !areEqual(again, input)) {
        refuse(`its ${this.#label} bytes cannot all be written again as they were`);
      }
    }
    const encoded = encodeText(utf8.decode(bytes), charset, table);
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

function areEqual(first: Uint8Array, second: Uint8Array): boolean {
  if (first.length !== second.length) return false;
  for (let i = 0; i < first.length; i++) if (first[i] !== second[i]) return false;
  return true;
}
