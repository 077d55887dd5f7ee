// Finds how much of an unfinished input the parser may read: never up to the middle of markup, of a
// reference or of a character. It judges nothing, and looks at few of the bytes.
import { Byte, NAME_BYTES } from "../parser/scanner.ts";
import { asBuffer } from "../tree/node_buffer.ts";

/** Markup in which "<" and quotes mean nothing. `reopening` starts more of the same kind. */
export interface Section {
  readonly opening: string;
  readonly closing: string;
  readonly reopening: string;
}

const CDATA = { opening: "<![CDATA[", closing: "]]>", reopening: "<![CDATA[" };
const SECTIONS: readonly Section[] = [
  { opening: "<?", closing: "?>", reopening: "<?rest " },
  { opening: "<!--", closing: "-->", reopening: "<!--" },
  CDATA,
];
const OPEN_BRACKET = 0x5b;
const NOT_YET = -1;

export class Boundary {
  /** The parser may read up to here. */
  limit = 0;
  /** The kind of the unfinished markup, if it is a section. */
  section: Section | undefined;
  /** Where the unfinished markup starts. */
  markupStart = NOT_YET;
  /** All before this has been looked at. */
  #position = 0;
  /** The new bytes, one character each, and the offset of the first. */
  #text = "";
  #textStart = 0;
  #quote = 0;
  #hasRoot = false;
  /** A doctype is read in one go, once the root's tag shows that it has ended. */
  #isInDoctype = false;

  /** Moves the limit, now that the first `filled` of `bytes` have come. */
  advance(bytes: Uint8Array, filled: number): void {
    // The end of a CDATA section is judged by the two bytes before it too.
    this.#textStart = Math.max(this.#position - 2, 0);
    this.#text = asBuffer(bytes).latin1Slice(this.#textStart, filled);
    // The second character of "<!" or "<?" is far rarer than the first.
    const find = (second: string) => {
      let index = this.#position;
      do index = this.#indexOf(second, index + 1); while (
        index > 0 && bytes[index - 1] !== Byte.Less
      );
      return index < 0 ? filled : index - 1;
    };
    for (let bang = NOT_YET, question = NOT_YET;;) {
      if (this.markupStart === NOT_YET) {
        if (bang < this.#position) bang = find("!");
        if (question < this.#position) question = find("?");
        const start = this.#hasRoot
          ? this.#markupNear(bytes, Math.min(bang, question), filled)
          : this.#indexOf("<", this.#position);
        if (start < 0) return this.#passText(bytes, filled);
        this.markupStart = this.#position = start;
        if (!this.#isInDoctype) this.limit = start;
      }
      const end = this.#endOfMarkup(bytes, filled);
      if (end === NOT_YET) return;
      this.markupStart = NOT_YET;
      this.section = undefined;
      this.#position = end;
      if (!this.#isInDoctype) this.limit = end;
    }
  }

  /** Follows the bytes to a new window, `distance` further. A cut section starts anew at `limit`. */
  shift(distance: number, limit: number): void {
    if (this.markupStart === this.limit) this.markupStart = limit;
    else if (this.markupStart !== NOT_YET) this.markupStart += distance;
    this.limit = limit;
    this.#position += distance;
  }

  #indexOf(sought: string, start: number): number {
    const index = this.#text.indexOf(sought, start - this.#textStart);
    return index < 0 ? index : index + this.#textStart;
  }

  #slice(start: number, length: number): string {
    return this.#text.slice(start - this.#textStart, start - this.#textStart + length);
  }

  /**
   * A tag holds no "<", so only the last before the next section or the end needs a look. The one
   * before that is looked at too, in case the last is a stray "<" within it.
   */
  #markupNear(bytes: Uint8Array, section: number, filled: number): number {
    const rest = bytes.subarray(this.#position, section);
    const last = section < filled ? rest.length : rest.lastIndexOf(Byte.Less);
    const before = last > 0 ? rest.lastIndexOf(Byte.Less, last - 1) : -1;
    return last < 0 ? last : this.#position + (before < 0 ? last : before);
  }

  #endOfMarkup(bytes: Uint8Array, filled: number): number {
    const start = this.markupStart;
    if (this.#position === start) {
      const head = this.#slice(start, CDATA.opening.length);
      this.section = SECTIONS.find(({ opening }) => head.startsWith(opening));
      if (!this.section && SECTIONS.some(({ opening }) => opening.startsWith(head))) return NOT_YET;
      this.#position += this.section?.opening.length ?? 1;
      if (!this.#hasRoot && head.startsWith("<!D")) this.#isInDoctype = true;
    }
    return this.section === undefined
      ? this.#endOfTag(bytes, filled)
      : this.#endOfSection(this.section, filled);
  }

  #endOfSection(section: Section, filled: number): number {
    for (;;) {
      const index = this.#indexOf(section.closing, this.#position);
      if (index < 0) {
        this.#position = Math.max(this.#position, filled - section.closing.length + 1);
        return NOT_YET;
      }
      const end = index + section.closing.length;
      // Sections that split a "]]>" between them are one node.
      const split = "]]]]><![CDATA[>";
      const seen = this.#slice(index - 2, split.length);
      if (section !== CDATA || !split.startsWith(seen)) return end;
      this.#position = seen === split ? end : index;
      if (seen !== split) return NOT_YET;
    }
  }

  #endOfTag(bytes: Uint8Array, filled: number): number {
    const isDeclaration = this.#isInDoctype && bytes[this.markupStart + 1] === Byte.Bang;
    for (let i = this.#position; i < filled; i++) {
      const byte = bytes[i]!;
      const isEnd = (byte === Byte.Less && !isDeclaration) || (this.#quote === 0 &&
        (byte === Byte.Greater || (byte === OPEN_BRACKET && isDeclaration)));
      if (isEnd) {
        this.#quote = 0;
        this.#hasRoot ||= !isDeclaration;
        this.#isInDoctype = isDeclaration;
        return i + 1;
      }
      if (byte === this.#quote) this.#quote = 0;
      else if (this.#quote === 0 && (byte === Byte.Quote || byte === Byte.Apostrophe)) {
        this.#quote = byte;
      }
    }
    this.#position = filled;
    return NOT_YET;
  }

  #passText(bytes: Uint8Array, filled: number): void {
    const seen = this.#position;
    this.#position = filled;
    if (this.#isInDoctype) return;
    let start = filled;
    while (start > seen && (NAME_BYTES[bytes[start - 1]!] || bytes[start - 1] === Byte.Hash)) {
      start--;
    }
    if (start === seen && this.limit < seen && bytes[this.limit] === Byte.Ampersand) return;
    if (start > seen && bytes[start - 1] === Byte.Ampersand) this.limit = start - 1;
    else this.limit = Math.max(this.limit, cutBefore(bytes, filled, Byte.CloseBracket));
  }
}

/** The last place up to `end` that splits no character, no CRLF and no pair of `doubled` from what follows. */
export function cutBefore(bytes: Uint8Array, end: number, doubled: number): number {
  const last = bytes[end - 1];
  if (last === Byte.Return) return end - 1;
  if (last === doubled) return end - (bytes[end - 2] === doubled ? 2 : 1);
  for (let back = 1; back <= 3 && bytes[end - back]! >= 0x80; back++) {
    if (bytes[end - back]! >= 0xc0) return end - back;
  }
  return end;
}
