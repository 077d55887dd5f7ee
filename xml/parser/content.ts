// Parses a document's content into its tree.
import { quoted } from "../syntax/characters.ts";
import { normalizeLineEnds, type Spelling } from "../tree/source.ts";
import { DOCUMENT, Kind, type Node, NONE, type Tree } from "../tree/tree.ts";
import { scanText, textFrom } from "./character_data.ts";
import { type Entities, MARKUP_COST } from "./entities.ts";
import { Byte, type Scanner } from "./scanner.ts";
import { StartTagReader } from "./start_tag.ts";
import type { NameSymbol } from "./symbols.ts";

/** Builds the tree from a document's elements, text, comments and processing instructions. */
export class ContentReader {
  readonly #tree: Tree;
  readonly #entities: Entities;
  readonly #maxDepth: number;
  #startTags: StartTagReader | undefined = undefined;
  #parent: Node = DOCUMENT;
  /** The last child of `#parent` so far. */
  #last: Node = NONE;
  /** The names of the open elements. Above them stays the one that was closed last. */
  readonly #open: NameSymbol[] = [];
  #depth = 0;
  #isAfterEndTag = false;
  /** Text that runs across the edge of an entity, until markup ends it. */
  #pendingText = "";
  #pendingOffset = 0;
  /** Where the open expansion starts, or -1. It ends at the next markup outside an entity. */
  #expansionStart = -1;

  constructor(tree: Tree, entities: Entities, maxDepth: number) {
    this.#tree = tree;
    this.#entities = entities;
    this.#maxDepth = maxDepth;
  }

  /** Reads the comments, processing instructions and spaces that may stand around the root. */
  readMiscellany(scanner: Scanner): void {
    for (;;) {
      scanner.skipSpace();
      if (scanner.sees("<!--")) this.#readComment(scanner);
      else if (scanner.sees("<?")) this.#readInstruction(scanner);
      else return;
    }
  }

  /** The innermost open element, or the document. */
  get parent(): Node {
    return this.#parent;
  }

  /** The last node that is in its place. Any element after it is one whose start tag failed. */
  get lastPlaced(): Node {
    let node = this.#last || this.#parent;
    for (let child; (child = this.#tree.lastChild(node)) !== NONE;) node = child;
    return node;
  }

  readRootTag(scanner: Scanner): void {
    if (scanner.byte !== Byte.Less) scanner.failExpecting("the root element");
    this.#startTags = new StartTagReader(this.#tree, this.#entities);
    this.#readStartTag(scanner);
  }

  /** Reads to the end of the root element, or of the scanner's text. */
  readOn(scanner: Scanner): void {
    if (this.#depth > 0) this.#readContent(scanner, 0);
  }

  /** Reads the rest of the scanner's text, which may not end the elements that are open. */
  readBalanced(scanner: Scanner): void {
    const floor = this.#depth;
    this.#readContent(scanner, floor);
    this.assertClosed(scanner, floor);
    if (!scanner.inEntity && this.#pendingText !== "") this.#flushText();
  }

  assertClosed(scanner: Scanner, floor = 0): void {
    if (this.#depth > floor) scanner.fail(`the element ${this.#describeOpen()} is never closed`);
  }

  #readContent(scanner: Scanner, floor: number): void {
    const { bytes, inEntity } = scanner;
    for (;;) {
      const start = scanner.position;
      if (bytes[start] !== Byte.Less) {
        const spelling = scanText(scanner);
        const endsAtMarkup = scanner.byte === Byte.Less;
        if (endsAtMarkup && !inEntity && this.#pendingText === "") {
          this.#link(
            this.#tree.add(Kind.Text | spelling, 0, this.#parent, start, scanner.position),
          );
        } else {
          this.#addText(textFrom(scanner, start, spelling), scanner.documentOffset(start));
          if (scanner.atEnd) break;
          if (!endsAtMarkup) {
            this.#readReference(scanner);
            continue;
          }
        }
      }
      if (inEntity) {
        this.#entities.charge(MARKUP_COST, scanner);
        if (this.#readCDataAsText(scanner)) continue;
      }
      if (this.#pendingText !== "") this.#flushText();
      if (this.#expansionStart >= 0 && !inEntity) this.#endExpansion(scanner.position);

      const second = bytes[scanner.position + 1];
      if (second === Byte.Slash) {
        if (this.#depth === floor) scanner.fail("the end tag's element started outside");
        this.#readEndTag(scanner);
        if (this.#depth === 0) return;
      } else if (second === Byte.Question) this.#readInstruction(scanner);
      else if (second !== Byte.Bang) this.#readStartTag(scanner);
      else if (scanner.sees("<!--")) this.#readComment(scanner);
      else this.#readCData(scanner);
    }
  }

  #readStartTag(scanner: Scanner): void {
    const start = scanner.position;
    const depth = this.#depth;
    if (depth >= this.#maxDepth) {
      scanner.fail(`elements nest more than ${this.#maxDepth} deep (the "maxDepth" option)`);
    }
    const symbol = this.#elementNameAt(scanner, start + 1);
    const element = this.#startTags!.read(scanner, start, symbol, this.#parent);
    this.#open[depth] = symbol;
    const isEmpty = scanner.bytes[scanner.position++] !== Byte.Greater;
    if (isEmpty) scanner.expect(">");
    this.#link(element);
    if (isEmpty) return this.#endElement(element);
    this.#parent = element;
    this.#last = NONE;
    this.#depth = depth + 1;
    this.#isAfterEndTag = false;
  }

  #elementNameAt(scanner: Scanner, position: number): NameSymbol {
    const isSibling = this.#isAfterEndTag;
    if (this.#depth === 0) return this.#startTags!.elements.at(scanner, position);
    const before = this.#open[isSibling ? this.#depth : this.#depth - 1]!;
    const guess = isSibling ? before.nextSibling : before.firstChild;
    if (guess !== undefined && guess.isAt(scanner.view, position)) return guess;
    const symbol = this.#startTags!.elements.at(scanner, position);
    return isSibling ? before.nextSibling = symbol : before.firstChild = symbol;
  }

  #readEndTag(scanner: Scanner): void {
    const symbol = this.#open[this.#depth - 1]!;
    const nameStart = scanner.position + 2;
    if (!symbol.isAt(scanner.view, nameStart)) this.#failEndTag(scanner);
    scanner.position = nameStart + symbol.size;
    if (scanner.byte === Byte.Greater) scanner.position++;
    else {
      scanner.skipSpace();
      scanner.expect(">");
    }
    const element = this.#last = this.#parent;
    this.#parent = this.#tree.parent(element);
    this.#depth--;
    this.#endElement(element);
  }

  #failEndTag(scanner: Scanner): never {
    const start = scanner.position;
    scanner.expect("</");
    const name = scanner.readWord("the name of an element");
    scanner.fail(`the end tag ${quoted(name)} does not match ${this.#describeOpen()}`, start);
  }

  #describeOpen(): string {
    const line = this.#tree.source.lineAt(this.#tree.start(this.#parent));
    return `${quoted(this.#open[this.#depth - 1]!.text)} of line ${line}`;
  }

  #endElement(element: Node): void {
    this.#isAfterEndTag = true;
    if (this.#startTags!.declaringElement === element) this.#startTags!.endScope();
  }

  #readReference(scanner: Scanner): void {
    const entities = this.#entities;
    const offset = scanner.documentOffset(scanner.position);
    const entity = entities.readReference(scanner);
    const text = entities.textOf(entity, scanner);
    const isSkipped = entity.replacement === undefined;
    if (!text && !isSkipped && !scanner.inEntity && this.#expansionStart < 0) {
      this.#expansionStart = this.#pendingText === "" ? offset : this.#pendingOffset;
    }
    if (text !== null) return this.#addText(text, offset);
    if (!isSkipped) {
      entities.charge(entity.replacement.length, scanner);
      this.readBalanced(entities.enter(entity, scanner));
      return entities.leave(entity);
    }
    entities.skip(entity);
    if (scanner.inEntity) entities.charge(MARKUP_COST, scanner);
    if (this.#expansionStart < 0) this.#tree.expansions.add(offset, scanner.position, this.#parent);
    if (this.#pendingText !== "") this.#flushText();
    this.#addStored(Kind.EntityReference, entity.name, offset, "");
  }

  #endExpansion(end: number): void {
    this.#tree.expansions.add(this.#expansionStart, end, this.#parent);
    this.#expansionStart = -1;
  }

  #addText(text: string, offset: number): void {
    if (this.#pendingText === "") this.#pendingOffset = offset;
    this.#pendingText += text;
  }

  #flushText(): void {
    this.#addStored(Kind.Text, undefined, this.#pendingOffset, this.#pendingText);
    this.#pendingText = "";
  }

  #readComment(scanner: Scanner): void {
    const start = scanner.position += "<!--".length;
    this.#addSection(scanner, Kind.Comment, start, scanner.scanComment());
  }

  /** An entity can put a carriage return in a CDATA section. Only as text does it survive a save. */
  #readCDataAsText(scanner: Scanner): boolean {
    const start = scanner.position;
    if (!scanner.skip("<![CDATA[")) return false;
    const text = scanner.readUntil("]]>", "CDATA section");
    const hasReturn = text.includes("\r");
    if (hasReturn) this.#addText(text, scanner.documentOffset(start));
    else scanner.position = start;
    return hasReturn;
  }

  #readCData(scanner: Scanner): void {
    if (!scanner.skip("<![CDATA[")) {
      scanner.fail('"<!" starts neither a comment nor a CDATA section');
    }
    const start = scanner.position;
    let spelling = scanner.scanUntil("]]>", "CDATA section");
    // The one way to write "]]>" is to split it between two sections, which are then read as one.
    let joined = "";
    let pieceStart = start;
    const isSplit = () => scanner.view.getUint16(scanner.position - 5) === 0x5d5d;
    while (isSplit() && scanner.sees("<![CDATA[>")) {
      joined += scanner.text(pieceStart, scanner.position - "]]>".length, spelling);
      pieceStart = scanner.position += "<![CDATA[".length;
      spelling = scanner.scanUntil("]]>", "CDATA section");
    }
    if (joined === "") return this.#addSection(scanner, Kind.CData, start, spelling);
    joined += scanner.text(pieceStart, scanner.position - "]]>".length, spelling);
    this.#addStored(
      Kind.CData,
      undefined,
      scanner.documentOffset(start),
      normalizeLineEnds(joined),
    );
  }

  /** Adds the comment or CDATA section whose three closing characters were just passed. */
  #addSection(scanner: Scanner, kind: Kind, start: number, spelling: Spelling): void {
    const end = scanner.position - 3;
    if (!scanner.inEntity) {
      return this.#link(this.#tree.add(kind | spelling, 0, this.#parent, start, end));
    }
    // An entity can bring a carriage return into a comment, where saving could not write it.
    const text = normalizeLineEnds(scanner.text(start, end, spelling));
    this.#addStored(kind, undefined, scanner.documentOffset(start), text);
  }

  #readInstruction(scanner: Scanner): void {
    const offset = scanner.documentOffset(scanner.position);
    scanner.expect("<?");
    const { target, text } = scanner.readInstruction();
    this.#addStored(Kind.Instruction, target, offset, normalizeLineEnds(text));
  }

  #addStored(kind: Kind, name: string | undefined, offset: number, value: string): void {
    const id = name === undefined ? 0 : this.#tree.names.intern(name, "").id;
    this.#link(this.#tree.addStored(kind, id, this.#parent, offset, value));
  }

  #link(node: Node): void {
    if (this.#last === 0) this.#tree.setFirstChild(this.#parent, node);
    else this.#tree.setNext(this.#last, node);
    this.#last = node;
  }
}
