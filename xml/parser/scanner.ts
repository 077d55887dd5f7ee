// Reads the tokens of XML from bytes, for the rest of the parser.
import {
  codePointName,
  isCharacter,
  isLocalName,
  isQualifiedName,
  isSpace,
  quoted,
} from "../syntax/characters.ts";
import { XmlSyntaxError } from "../errors.ts";
import { normalizeLineEnds, type Source, Spelling } from "../tree/source.ts";

// Not an enum: Deno inlines none across files, and one this large becomes a slow dictionary.
export const Byte = {
  Tab: 0x09,
  LineFeed: 0x0a,
  Return: 0x0d,
  Space: 0x20,
  Bang: 0x21,
  Quote: 0x22,
  Hash: 0x23,
  Percent: 0x25,
  Ampersand: 0x26,
  Apostrophe: 0x27,
  Slash: 0x2f,
  Semicolon: 0x3b,
  Less: 0x3c,
  Equals: 0x3d,
  Greater: 0x3e,
  Question: 0x3f,
  CloseBracket: 0x5d,
} as const;

/** 1 for the bytes that may be part of a name. Those beyond ASCII are checked once decoded. */
export const NAME_BYTES = Uint8Array.from(
  { length: 256 },
  (_, byte) => byte >= 0x80 || /[\w.:-]/.test(String.fromCharCode(byte)) ? 1 : 0,
);

export const NOT_UTF8 = "the input is not valid UTF-8; declare its encoding, or pass the " +
  '"encoding" option';

/** Where the text under a scanner comes from. */
export type Origin =
  | { readonly fileName: string | undefined }
  | { readonly entity: string; readonly outer: Scanner; readonly documentOffset: number };

/** A position in a document or in an entity's replacement text, and the tokens found there. */
export class Scanner {
  readonly source: Source;
  readonly bytes: Uint8Array;
  readonly view: DataView;
  readonly inEntity: boolean;
  origin: Origin;
  position = 0;

  constructor(source: Source, origin: Origin) {
    this.source = source;
    this.bytes = source.bytes;
    this.view = source.view;
    this.origin = origin;
    this.inEntity = "entity" in origin;
  }

  get byte(): number {
    return this.bytes[this.position]!;
  }

  get atEnd(): boolean {
    return this.position >= this.source.length;
  }

  /** Maps an offset to the document: all of an entity is at the end of the reference to it. */
  documentOffset(offset: number): number {
    return "entity" in this.origin ? this.origin.documentOffset : offset;
  }

  fail(cause: string, offset = this.position): never {
    let { origin, source } = this;
    if ("entity" in origin) cause += `, in the entity ${quoted(origin.entity)}`;
    while ("entity" in origin) ({ origin, source } = origin.outer);
    const position = source.positionAt(this.documentOffset(offset));
    throw new XmlSyntaxError(cause, { ...position, fileName: origin.fileName });
  }

  failExpecting(what: string): never {
    if (this.atEnd) this.fail(`expected ${what}, found the end of the input`);
    const found = this.source.utf8(this.position, this.skipCharacter(this.position));
    this.fail(`expected ${what}, found ${quoted(found)}`);
  }

  sees(ascii: string): boolean {
    for (let i = 0; i < ascii.length; i++) {
      if (this.bytes[this.position + i] !== ascii.charCodeAt(i)) return false;
    }
    return true;
  }

  skip(ascii: string): boolean {
    if (!this.sees(ascii)) return false;
    this.position += ascii.length;
    return true;
  }

  expect(ascii: string): void {
    if (!this.skip(ascii)) this.failExpecting(quoted(ascii));
  }

  /** Tells whether there was any. */
  skipSpace(): boolean {
    const start = this.position;
    while (isSpace(this.byte)) this.position++;
    return this.position > start;
  }

  expectSpace(): void {
    if (!this.skipSpace()) this.failExpecting("a space");
  }

  expectEquals(): void {
    this.skipSpace();
    this.expect("=");
    this.skipSpace();
  }

  get seesQuote(): boolean {
    return this.byte === Byte.Quote || this.byte === Byte.Apostrophe;
  }

  /** Passes an opening quote, and gives it. */
  expectQuote(): number {
    if (!this.seesQuote) this.failExpecting("a quoted value");
    return this.bytes[this.position++]!;
  }

  /** Reads the characters that could make up a name. */
  readWord(what: string): string {
    const start = this.position;
    let ascii = true;
    for (let byte; NAME_BYTES[byte = this.byte] === 1;) {
      ascii &&= byte < 0x80;
      this.position = this.skipCharacter(this.position);
    }
    if (this.position === start) this.failExpecting(what);
    return ascii ? this.source.ascii(start, this.position) : this.source.utf8(start, this.position);
  }

  /** Reads the name of an element or an attribute. */
  readQualifiedName(what: string): string {
    return this.#readName(what, isQualifiedName);
  }

  /** Reads the name of an entity, a notation or an instruction, which may hold no colon. */
  readLocalName(what: string): string {
    return this.#readName(what, isLocalName);
  }

  #readName(what: string, isLegal: (name: string) => boolean): string {
    const start = this.position;
    const name = this.readWord(what);
    if (!isLegal(name)) this.fail(`${quoted(name)} is not legal as ${what}`, start);
    return name;
  }

  /** Reads the text between quotes, in which nothing is markup. */
  readLiteral(): string {
    const quote = String.fromCharCode(this.expectQuote());
    return this.readUntil(quote, "quoted value");
  }

  /** Reads up to `terminator`, and passes it. */
  readUntil(terminator: string, construct: string): string {
    const start = this.position;
    const spelling = this.scanUntil(terminator, construct);
    return this.text(start, this.position - terminator.length, spelling);
  }

  /** Like {@linkcode readUntil}, but only tells how the text is spelled. */
  scanUntil(terminator: string, construct: string): Spelling {
    const { bytes, position: start } = this;
    const first = terminator.charCodeAt(0);
    let spelling = Spelling.Plain;
    for (let position = start;;) {
      const byte = bytes[position]!;
      if (byte === first) {
        this.position = position++;
        if (this.skip(terminator)) return spelling;
      } else if ((byte >= Byte.Space && byte < 0x80) || byte === Byte.LineFeed) {
        position++;
      } else {
        if (position >= this.source.length) this.fail(`the ${construct} is never closed`, start);
        if (byte >= 0x80) spelling |= Spelling.NonAscii;
        else if (byte === Byte.Return) spelling |= Spelling.Encoded | Spelling.Irregular;
        position = this.skipCharacter(position);
      }
    }
  }

  /** Passes the rest of a comment, after its `<!--`. */
  scanComment(): Spelling {
    const spelling = this.scanUntil("--", "comment");
    if (!this.skip(">")) this.fail('a comment cannot hold "--"', this.position - 2);
    return spelling;
  }

  /** Reads the rest of a processing instruction, after its `<?`. */
  readInstruction(): { target: string; text: string } {
    const start = this.position - 2;
    const target = this.readLocalName("the target of a processing instruction");
    if (target === "xml") this.fail("the XML declaration must be the very first thing", start);
    if (target.toLowerCase() === "xml") this.fail(`the target "${target}" is reserved`, start);
    if (this.skip("?>")) return { target, text: "" };
    this.expectSpace();
    return { target, text: this.readUntil("?>", "processing instruction") };
  }

  /** Reads `&name;` or `%name;`, and gives the name. */
  readReference(): string {
    const start = this.position++;
    const stray = () => this.fail('"&" starts no reference; write it as "&amp;"', start);
    const isGeneral = this.bytes[start] === Byte.Ampersand;
    if (isGeneral && NAME_BYTES[this.byte] === 0) stray();
    const name = this.readLocalName("the name of an entity");
    if (isGeneral && this.byte !== Byte.Semicolon) stray();
    this.expect(";");
    return name;
  }

  /** Reads a reference that starts with `&#`, and gives its code point. */
  readCharacterReference(): number {
    const start = this.position;
    this.position += 2;
    const radix = this.skip("x") ? 16 : 10;
    const firstDigit = this.position;
    let code = 0;
    for (let digit; (digit = digitValue(this.byte)) < radix; this.position++) {
      code = Math.min(code * radix + digit, 0x110000);
    }
    if (this.position === firstDigit) this.failExpecting("a digit");
    this.expect(";");
    if (isCharacter(code)) return code;
    const character = code > 0x10ffff ? "a character beyond U+10FFFF" : codePointName(code);
    this.fail(`XML does not allow ${character}`, start);
  }

  /** Checks the character at `position`, and gives the position after it. */
  skipCharacter(position: number): number {
    const word = this.view.getInt32(position);
    const lead = word >>> 24;
    let code = lead;
    let size = 1;
    if (lead >= 0x80) {
      size = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
      code = lead & 0x7f >> size;
      for (let i = 1; i < size; i++) {
        const byte = word >> 24 - 8 * i & 0xff;
        if ((byte & 0xc0) !== 0x80) this.fail(NOT_UTF8, position);
        code = code << 6 | byte & 0x3f;
      }
      const least = size === 2 ? 0x80 : size === 3 ? 0x800 : 0x10000;
      if (lead < 0xc0 || lead > 0xf4 || code < least) this.fail(NOT_UTF8, position);
    }
    if (!isCharacter(code)) this.fail(`XML does not allow ${codePointName(code)}`, position);
    return position + size;
  }

  /** The characters of a checked range. An entity's line ends were normalized when it was declared. */
  text(start: number, end: number, spelling: Spelling): string {
    const { source } = this;
    const text = spelling & Spelling.NonAscii ? source.utf8(start, end) : source.ascii(start, end);
    return spelling & Spelling.Irregular && !this.inEntity ? normalizeLineEnds(text) : text;
  }
}

/** For {@linkcode Scanner.text}, where a range was checked but its spelling not noted. */
export const ANY_SPELLING: Spelling = Spelling.NonAscii | Spelling.Irregular;

function digitValue(byte: number): number {
  if (byte >= 0x30 && byte <= 0x39) return byte - 0x30;
  const letter = byte | 0x20;
  return letter >= 0x61 && letter <= 0x66 ? letter - 0x61 + 10 : 16;
}
