// The preserved save: the source, with a splice for each place that an edit touched.
import type { ByteBuffer } from "../memory/byte_buffer.ts";
import { isSpace } from "../syntax/characters.ts";
import {
  type AttributeSpan,
  endOfMarkup,
  endOfName,
  endOfToken,
  findEndTag,
  readStartTag,
} from "../tree/markup.ts";
import {
  DOCUMENT,
  isCharacterData,
  Kind,
  NO_OFFSET,
  type Node,
  NONE,
  type Tree,
} from "../tree/tree.ts";
import { isXhtmlDoctype } from "../syntax/xhtml.ts";
import type { OutputEncoding } from "./output_encoding.ts";
import { endOfText, Respeller } from "./respell.ts";
import { doctypeHead, doctypeText } from "./serializer.ts";

/** `text` takes the place of the source from `start` to `end`. Splices may overlap. */
interface Splice {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

export function writePreserved(
  tree: Tree,
  encoding: OutputEncoding,
  keepsDeclaration: boolean,
  output: ByteBuffer,
): void {
  const { source } = tree;
  const splices = new Splicer(tree, encoding).run(keepsDeclaration);
  // The sort is stable, and puts an insertion before what is replaced at the same place.
  splices.sort((a, b) => a.start - b.start || a.end - b.end);
  let done = 0;
  for (const { start, end, text } of splices) {
    if (start > done) output.addRange(source.view, done, start);
    output.addText(text);
    done = Math.max(done, end);
  }
  output.addRange(source.view, done, source.length);
}

class Splicer {
  readonly #tree: Tree;
  readonly #spell: Respeller;
  readonly #splices: Splice[] = [];
  readonly #parents: Set<Node>;
  readonly #tags: Set<Node>;
  /** Whether the doctype that gave the source its entities and defaults is gone. */
  readonly #lostDeclarations: boolean;
  /** The expansions that an edit reached into, whose nodes are written out one by one. */
  readonly #opened = new Set<number>();
  /** By element, where its end tag starts. */
  readonly #endTags = new Map<Node, number>();

  constructor(tree: Tree, encoding: OutputEncoding) {
    const { doctype, sourceDoctype: old, changes } = tree;
    this.#tree = tree;
    this.#lostDeclarations = old !== undefined &&
      ((old.internalSubset !== "" && doctype?.offset !== old.offset) ||
        (isXhtmlDoctype(old) && !isXhtmlDoctype(doctype)));
    this.#spell = new Respeller(tree, encoding, !this.#lostDeclarations);
    this.#parents = new Set(changes.parents);
    this.#tags = new Set(changes.tags);
  }

  run(keepsDeclaration: boolean): Splice[] {
    const tree = this.#tree;
    if (!keepsDeclaration && tree.declaration !== undefined) {
      this.#deleteLine(0, endOfToken(tree.source, 0));
    }
    const offsets = [...tree.changes.retiredOffsets];
    if (this.#lostDeclarations) this.#touchDependents(offsets);
    this.#openExpansions(offsets);
    this.#deleteRetired(offsets);
    for (const element of this.#tags) this.#spliceTags(element);
    for (const parent of this.#parents) this.#spliceChildren(parent);
    this.#spliceDoctype();
    return this.#splices;
  }

  #add(start: number, end: number, text = ""): void {
    this.#splices.push({ start, end, text });
  }

  /** A stored value is one that the source does not spell without help from the DTD. */
  #touchDependents(offsets: number[]): void {
    const tree = this.#tree;
    for (const start of tree.expansions.starts) offsets.push(start);
    for (let node = tree.root; node !== NONE; node = tree.following(node, DOCUMENT)) {
      if (tree.start(node) === NO_OFFSET) continue;
      if (this.#dependsOnLost(node)) {
        offsets.push(tree.changes.markupStart(node));
        this.#parents.add(tree.parent(node));
      }
      if (tree.firstAttribute(node) !== NONE) this.#tags.add(node);
    }
  }

  #dependsOnLost(node: Node): boolean {
    const kind = this.#tree.kind(node);
    return this.#lostDeclarations && this.#tree.isStored(node) &&
      (kind === Kind.Text || kind >= Kind.Attribute);
  }

  #openExpansions(offsets: number[]): void {
    const tree = this.#tree;
    const { expansions } = tree;
    if (expansions.starts.length === 0) return;
    for (const offset of offsets) this.#opened.add(expansions.indexAt(offset));
    for (const nodes of [this.#tags, this.#parents]) {
      for (const node of nodes) {
        const index = this.#expansionOf(node);
        if (index >= 0) nodes.delete(node);
        this.#opened.add(index);
      }
    }
    for (const parent of this.#parents) {
      // An entity's reference is also written out if a new node stands between two of its nodes.
      let last = -1;
      let isAfterNew = false;
      for (let child = tree.firstChild(parent); child !== NONE; child = tree.next(child)) {
        const isNew = tree.start(child) === NO_OFFSET;
        if (!isNew && isAfterNew && this.#expansionOf(child) === last) this.#opened.add(last);
        if (!isNew) last = this.#expansionOf(child);
        isAfterNew = isNew;
      }
    }
    this.#opened.delete(-1);
    for (const index of this.#opened) {
      const start = expansions.starts[index]!;
      const parent = expansions.parents[index]!;
      this.#add(start, expansions.ends[index]!);
      // The parent may have been removed, and its record used again.
      if (tree.kind(parent) === Kind.Element && tree.start(parent) !== NO_OFFSET) {
        this.#parents.add(parent);
      }
    }
  }

  #expansionOf(node: Node): number {
    return node === DOCUMENT ? -1 : this.#tree.expansions.indexAt(this.#tree.start(node));
  }

  #deleteRetired(offsets: number[]): void {
    const tree = this.#tree;
    let done = 0;
    for (const start of Int32Array.from(offsets).sort()) {
      if (start < done || tree.expansions.indexAt(start) >= 0) continue;
      done = this.#endOfChild(start);
      if (tree.changes.removedFromTop.has(start)) this.#deleteLine(start, done);
      else this.#add(start, done);
    }
  }

  #endOfChild(start: number): number {
    const { source, expansions } = this.#tree;
    const index = expansions.indexAt(start);
    if (index >= 0) return expansions.ends[index]!;
    return source.bytes[start] === 0x3c ? endOfMarkup(source, start) : endOfText(this.#tree, start);
  }

  /** Outside the root, the line end after markup goes with it. */
  #deleteLine(start: number, end: number): void {
    const { bytes } = this.#tree.source;
    const startsLine = start === 0 || isSpace(bytes[start - 1]!);
    if (startsLine && bytes[end] === 0x0d) end++;
    if (startsLine && bytes[end] === 0x0a) end++;
    this.#add(start, end);
  }

  #spliceTags(element: Node): void {
    const tree = this.#tree;
    const { source } = tree;
    const spell = this.#spell;
    const start = tree.start(element);
    const tag = readStartTag(source, start);
    if (source.utf8(start + 1, tag.nameEnd) !== tree.name(element).qualified) {
      this.#add(start + 1, tag.nameEnd, spell.name(element));
      const nameStart = tag.isEmpty ? 0 : this.#endTagOf(element) + "</".length;
      if (!tag.isEmpty) {
        this.#add(nameStart, endOfName(source.bytes, nameStart), spell.name(element));
      }
    }

    // A new attribute follows the last: in its quotes, and on a line of its own if that has one.
    const last = tag.attributes.at(-1);
    const quote = last === undefined ? '"' : source.ascii(last.valueEnd, last.valueEnd + 1);
    const spaces = last === undefined ? "" : source.ascii(last.start, last.nameStart);
    const lead = /(?:\r\n|[\r\n])[ \t]*$/.exec(spaces)?.[0] ?? " ";
    const spans = tag.attributes.toReversed();
    let added = "";
    for (let node = tree.firstAttribute(element); node !== NONE; node = tree.next(node)) {
      if (spell.isDefault(node)) continue;
      if (tree.start(node) <= start) {
        added += `${lead}${spell.name(node)}=${quote}${spell.value(node, quote)}${quote}`;
        continue;
      }
      let span = spans.pop()!;
      for (; span.valueEnd < tree.start(node); span = spans.pop()!) {
        this.#add(span.start, span.valueEnd + 1);
      }
      this.#spliceAttribute(node, span);
    }
    for (const span of spans) this.#add(span.start, span.valueEnd + 1);
    this.#add(tag.attributesEnd, tag.attributesEnd, added);
  }

  #spliceAttribute(node: Node, { nameStart, nameEnd, valueStart, valueEnd }: AttributeSpan): void {
    const { source, changes } = this.#tree;
    if (source.utf8(nameStart, nameEnd) !== this.#tree.name(node).qualified) {
      this.#add(nameStart, nameEnd, this.#spell.name(node));
    }
    if (changes.values.has(node) || this.#dependsOnLost(node)) {
      this.#add(
        valueStart,
        valueEnd,
        this.#spell.value(node, source.ascii(valueEnd, valueEnd + 1)),
      );
    }
  }

  /** Writes the children that the source does not spell, each before the next that it does place. */
  #spliceChildren(parent: Node): void {
    const tree = this.#tree;
    const { changes, expansions } = tree;
    const lineEnd = parent === DOCUMENT ? this.#spell.lineEnd : "";
    let waiting = "";
    let hasText = false;
    for (let child = tree.firstChild(parent); child !== NONE; child = tree.next(child)) {
      hasText ||= isCharacterData(tree.kind(child)) || tree.kind(child) === Kind.EntityReference;
      if (tree.start(child) === NO_OFFSET) {
        if (parent === DOCUMENT && tree.kind(child) === Kind.Element) waiting += this.#newDoctype();
        waiting += this.#spell.node(child) + lineEnd;
        continue;
      }
      const index = this.#expansionOf(child);
      const isRespelled = changes.retired.has(child) || this.#opened.has(index) ||
        this.#dependsOnLost(child);
      if (isRespelled) waiting += this.#spell.node(child);
      if (waiting === "") continue;
      const start = expansions.starts[index] ?? changes.markupStart(child);
      this.#add(start, start, waiting);
      waiting = "";
    }
    if (parent === DOCUMENT) return this.#appendToDocument(waiting);
    const tag = readStartTag(tree.source, tree.start(parent));
    if (tag.isEmpty && waiting !== "") {
      this.#add(tag.attributesEnd, tag.end, `>${waiting}</${this.#spell.name(parent)}>`);
    } else if (waiting !== "") this.#add(this.#endTagOf(parent), this.#endTagOf(parent), waiting);
    if (tree.lacksBlanks && !tag.isEmpty && (hasText || tree.firstChild(parent) === NONE)) {
      this.#deleteBlanks(parent, tag.end);
    }
  }

  #appendToDocument(text: string): void {
    if (text === "") return;
    const { bytes, length } = this.#tree.source;
    const { lineEnd } = this.#spell;
    const endsLine = isSpace(bytes[length - 1]!) || this.#tree.changes.removedFromTop.size > 0;
    this.#add(length, length, endsLine ? text : lineEnd + text.slice(0, -lineEnd.length));
  }

  /** Blanks that the tree never had would become text, now that they are not between markup alone. */
  #deleteBlanks(parent: Node, position: number): void {
    const tree = this.#tree;
    for (let child = tree.firstChild(parent); child !== NONE; child = tree.next(child)) {
      if (tree.start(child) === NO_OFFSET) continue;
      const start = tree.expansions.starts[this.#expansionOf(child)] ??
        tree.changes.markupStart(child);
      if (start > position) this.#add(position, start);
      position = this.#endOfChild(start);
    }
    this.#add(position, this.#endTagOf(parent));
  }

  /** Goes down the last elements and back up, so that little of the source is searched. */
  #endTagOf(element: Node): number {
    const tree = this.#tree;
    const { source } = tree;
    const path: Node[] = [];
    let position = 0;
    for (let node = element; node !== NONE;) {
      const known = this.#endTags.get(node);
      if (known !== undefined) {
        position = known + "</".length;
        break;
      }
      position = endOfToken(source, tree.start(node));
      if (source.bytes[position - 2] === 0x2f) break;
      path.push(node);
      node = tree.lastChild(node);
      while (node !== NONE && !this.#hasOwnTags(node)) node = tree.previous(node);
    }
    for (const node of path.reverse()) {
      this.#endTags.set(node, position = findEndTag(source, position));
      position += "</".length;
    }
    return this.#endTags.get(element)!;
  }

  #hasOwnTags(node: Node): boolean {
    return this.#tree.kind(node) === Kind.Element && this.#tree.start(node) !== NO_OFFSET &&
      this.#expansionOf(node) < 0;
  }

  #spliceDoctype(): void {
    const tree = this.#tree;
    const { doctype, sourceDoctype: old, root } = tree;
    if (old !== undefined && !this.#keepsDoctypePlace()) this.#deleteLine(old.offset, old.end);
    else if (old !== undefined && doctypeHead(doctype!) !== doctypeHead(old)) {
      this.#add(old.offset, old.idsEnd, this.#spell.literal(doctypeHead(doctype!), "the doctype"));
    }
    if (tree.start(root) !== NO_OFFSET) {
      this.#add(tree.start(root), tree.start(root), this.#newDoctype());
    }
  }

  /** A new root may stand before the source's doctype, which then has to move. */
  #keepsDoctypePlace(): boolean {
    const tree = this.#tree;
    const offset = tree.sourceDoctype?.offset;
    if (offset === undefined || tree.doctype?.offset !== offset) return false;
    let node = tree.root;
    while (node !== NONE && tree.start(node) === NO_OFFSET) node = tree.next(node);
    return node === NONE || tree.start(node) > offset;
  }

  /** The doctype that must be written before the root, if there is one. */
  #newDoctype(): string {
    const { doctype } = this.#tree;
    if (doctype === undefined || this.#keepsDoctypePlace()) return "";
    return this.#spell.literal(`${doctypeText(doctype)}\n`, "the doctype");
  }
}
