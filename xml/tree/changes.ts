// What edits have done to a tree, so that a preserved save can leave the rest of the source alone.
import type { Expansions } from "./expansions.ts";
import { DOCUMENT, isChild, Kind, NO_OFFSET, type Node, type NodeRecords } from "./records.ts";

/** A piece of a text node, with the offset of the source text that spells it, or `NO_OFFSET`. */
export interface TextPiece {
  readonly value: string;
  readonly offset: number;
}

const NO_NODES: readonly Node[] = [];

export class Changes {
  /** The nodes of the source whose children were added to, removed or changed. */
  readonly parents = new Set<Node>();
  /** The elements of the source whose name or attributes changed. */
  readonly tags = new Set<Node>();
  /** The nodes of the source whose value was set. */
  readonly values = new Set<Node>();
  /** The attributes that an edit took from the DTD's defaults. */
  readonly defaults = new Set<Node>();
  /** The children whose markup in the source no longer counts, with where it starts. */
  readonly retired = new Map<Node, number>();
  /** Where all such markup starts, that of discarded nodes included. */
  readonly retiredOffsets: number[] = [];
  /** Those of them at which a child of the document itself was removed. */
  readonly removedFromTop = new Set<number>();
  /**
   * The two nodes that each joined text was made of. They are out of the tree, but live on until the
   * write lock ends, since the caller may have selected them.
   */
  readonly halves = new Map<Node, readonly [Node, Node]>();
  /** The reverse of {@linkcode halves}. */
  readonly joinedInto = new Map<Node, Node>();
  readonly #pieces = new Map<Node, TextPiece[]>();
  readonly #records: NodeRecords;
  readonly #expansions: Expansions;

  constructor(records: NodeRecords, expansions: Expansions) {
    this.#expansions = expansions;
    this.#records = records;
  }

  noteChildren(parent: Node): void {
    if (this.#records.start(parent) !== NO_OFFSET) this.parents.add(parent);
  }

  noteTag(element: Node): void {
    if (this.#records.start(element) !== NO_OFFSET) this.tags.add(element);
  }

  /** Call it before the value changes. Gives the parts that the new value replaces. */
  noteValue(node: Node): readonly Node[] {
    this.retireMarkup(node);
    if (this.#records.start(node) !== NO_OFFSET) this.values.add(node);
    this.defaults.delete(node);
    this.#pieces.delete(node);
    return this.#takeParts(node);
  }

  retireMarkup(node: Node): void {
    const records = this.#records;
    if (records.start(node) === NO_OFFSET || !isChild(records.kind(node))) return;
    if (this.retired.has(node)) return;
    const offset = this.markupStart(node);
    this.retired.set(node, offset);
    this.retiredOffsets.push(offset);
  }

  /** Where the markup of a child from the source starts. Within an expansion, any offset in that. */
  markupStart(node: Node): number {
    const records = this.#records;
    const retired = this.retired.get(node);
    if (retired !== undefined) return retired;
    const start = records.start(node);
    const kind = records.kind(node);
    if (kind !== Kind.Comment && kind !== Kind.CData) return start;
    if (this.#expansions.indexAt(start) >= 0) return start;
    return start - (kind === Kind.CData ? "<![CDATA[" : "<!--").length;
  }

  /** `whole` takes the place of two nodes that have been unlinked. */
  noteJoin(whole: Node, first: Node, second: Node): void {
    if (this.#records.start(first) !== NO_OFFSET) this.retired.set(whole, this.markupStart(first));
    this.halves.set(whole, [first, second]);
    this.joinedInto.set(first, whole).set(second, whole);
  }

  /** Undoes {@linkcode noteJoin}, and gives the two nodes. */
  noteSplit(whole: Node): readonly [Node, Node] {
    const halves = this.halves.get(whole)!;
    this.halves.delete(whole);
    for (const half of halves) this.joinedInto.delete(half);
    return halves;
  }

  /** The node that holds the text of `node` in the tree: itself, unless it was joined. */
  wholeOf(node: Node): Node {
    for (let whole; (whole = this.joinedInto.get(node)) !== undefined;) node = whole;
    return node;
  }

  /** The pieces of a text node. The array may be the node's own. */
  piecesOf(node: Node): TextPiece[] {
    if (!this.halves.has(node)) return this.#piecesOfLeaf(node);
    return this.#partsOf(node).flatMap((part) =>
      this.halves.has(part) ? [] : this.#piecesOfLeaf(part)
    );
  }

  setPieces(node: Node, pieces: TextPiece[]): void {
    this.#pieces.set(node, pieces);
  }

  /** Keeps only the pieces of each joined text. Gives the parts, to be discarded. */
  settleJoins(): Node[] {
    const wholes = [...this.halves.keys()].filter((node) => !this.joinedInto.has(node));
    return wholes.flatMap((whole) => {
      const pieces = this.piecesOf(whole);
      if (pieces.some(({ offset }) => offset !== NO_OFFSET)) this.#pieces.set(whole, pieces);
      return this.#takeParts(whole);
    });
  }

  /** Forgets a node that is discarded. Gives its parts, which go with it. */
  forget(node: Node): readonly Node[] {
    const offset = this.retired.get(node);
    if (offset !== undefined && this.#records.parent(node) === DOCUMENT) {
      this.removedFromTop.add(offset);
    }
    this.parents.delete(node);
    this.tags.delete(node);
    this.values.delete(node);
    this.defaults.delete(node);
    this.retired.delete(node);
    this.#pieces.delete(node);
    return this.#takeParts(node);
  }

  #piecesOfLeaf(node: Node): TextPiece[] {
    const records = this.#records;
    const isSpelled = records.kind(node) === Kind.Text && !this.values.has(node);
    return this.#pieces.get(node) ??
      [{ value: records.value(node), offset: isSpelled ? records.start(node) : NO_OFFSET }];
  }

  /** The halves of a joined text, and theirs, in order. */
  #partsOf(whole: Node): Node[] {
    const parts: Node[] = [];
    for (const stack = this.halves.get(whole)!.toReversed(); stack.length > 0;) {
      const part = stack.pop()!;
      parts.push(part);
      const halves = this.halves.get(part);
      if (halves !== undefined) stack.push(halves[1], halves[0]);
    }
    return parts;
  }

  #takeParts(node: Node): readonly Node[] {
    if (!this.halves.has(node)) return NO_NODES;
    const parts = this.#partsOf(node);
    this.halves.delete(node);
    for (const part of parts) {
      this.halves.delete(part);
      this.joinedInto.delete(part);
    }
    return parts;
  }
}
