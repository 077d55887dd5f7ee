// A document: its nodes, what stands outside them, and the operations that edits are made of.
import { Changes } from "./changes.ts";
import { type Declaration, type Doctype, isId } from "./doctype.ts";
import { Expansions } from "./expansions.ts";
import { isChild, Kind, NO_OFFSET, type Node, NodeRecords, NONE } from "./records.ts";
import { Source } from "./source.ts";

export { DOCUMENT, isCharacterData, isChild, Kind, NO_OFFSET, type Node, NONE } from "./records.ts";

interface ChildNumbering {
  counts: number;
  positions?: Map<string | number, Map<Node, number>>;
}

/** This class keeps the links whole, and notes each change. The rules of XML are for its callers. */
export class Tree extends NodeRecords {
  declaration: Declaration | undefined = undefined;
  doctype: Doctype | undefined = undefined;
  /** The doctype as the source has it. */
  sourceDoctype: Doctype | undefined = undefined;
  /** The text of the entities that the caller of the parser supplied. */
  suppliedEntities: ReadonlyMap<string, string> | undefined = undefined;
  /** The URL that `xml:base` is resolved against. */
  base = "";
  /** Whether the whitespace between elements was left out of the tree. */
  lacksBlanks = false;
  /** Whether the order of the indexes is still document order. */
  ordered = true;
  /** Built by XPath's `id()`. It goes when an ID comes, changes or goes. */
  elementsById: Map<string, Node> | undefined = undefined;

  // Most documents need none of these, and making them all would slow a small parse.
  #skippedEntities: Set<string> | undefined = undefined;
  #verbatim: Map<Node, string | null> | undefined = undefined;
  #childNumbering: Map<Node, ChildNumbering> | undefined = undefined;
  #expansions: Expansions | undefined = undefined;
  #changes: Changes | undefined = undefined;
  readonly #freeNodes: Node[] = [];
  #discarded: Node[] = [];

  constructor(source: Source = Source.of(""), earlier?: Tree) {
    super(source, earlier);
  }

  /** The entities that the document refers to and that were not read. */
  get skippedEntities(): Set<string> {
    return this.#skippedEntities ??= new Set();
  }

  /** How to save the attributes that refer to such an entity. `null` leaves a default to the DTD. */
  get verbatim(): Map<Node, string | null> {
    return this.#verbatim ??= new Map();
  }

  /** By parent, what paths and sorts have learned of its children. An entry goes when they change. */
  get childNumbering(): Map<Node, ChildNumbering> {
    return this.#childNumbering ??= new Map();
  }

  get expansions(): Expansions {
    return this.#expansions ??= new Expansions();
  }

  get changes(): Changes {
    return this.#changes ??= new Changes(this, this.expansions);
  }

  /** The node that stands for `node` in the tree: itself, unless it is text that was joined. */
  wholeOf(node: Node): Node {
    return this.#changes === undefined ? node : this.#changes.wholeOf(node);
  }

  isId(node: Node): boolean {
    return this.kind(node) === Kind.Attribute &&
      isId(this.doctype, this.name(this.parent(node)).qualified, this.name(node).qualified);
  }

  /** Makes a node for {@linkcode link}. Elements have no `value`. `offset` gives it a line. */
  create(kind: Kind, name: number, value?: string, offset = NO_OFFSET): Node {
    this.ordered = false;
    let node = this.#freeNodes.pop();
    if (node === undefined) node = this.add(kind, name, NONE, offset, NONE);
    else this.reuse(node, kind, name, offset);
    if (value !== undefined) this.storeValue(node, value, kind);
    return node;
  }

  /** Puts a node among its parent's children or attributes: before `next`, or else last. */
  link(node: Node, parent: Node, next: Node = NONE): void {
    this.setParent(node, parent);
    const first = this.#firstInChainOf(node);
    const previous = this.backLink(next || first);
    this.setNext(node, next);
    if (next === first) this.#startChainOf(node, node);
    else this.setNext(previous, node);
    this.setBackLink(node, previous);
    this.setBackLink(next || first || node, node);
    this.#noteChange(node);
  }

  /** Takes a node out of its chain. It stays readable, and may be linked again in the same place. */
  unlink(node: Node): void {
    const previous = this.backLink(node);
    const first = this.#firstInChainOf(node);
    const next = this.next(node);
    if (node === first) this.#startChainOf(node, next);
    else this.setNext(previous, next);
    this.setBackLink(next || first, previous);
    this.changes.retireMarkup(node);
    this.#noteChange(node);
  }

  /** Takes a node out, and discards it with all that it holds. */
  remove(node: Node): void {
    this.unlink(node);
    for (let inner = node, following; inner !== NONE; inner = following) {
      following = this.following(inner, node);
      for (let held = this.firstAttribute(inner); held !== NONE; held = this.next(held)) {
        this.discard(held);
      }
      this.discard(inner);
    }
  }

  /** Marks a record as removed. Its links stay readable until {@linkcode recycle}. */
  discard(node: Node): void {
    this.#noteId(node);
    const parts = this.#changes?.forget(node);
    this.clear(node);
    this.#childNumbering?.delete(node);
    this.#verbatim?.delete(node);
    this.#discarded.push(node);
    for (const part of parts ?? []) this.discard(part);
  }

  /** Lets new nodes use the records of removed ones. Nobody may hold a node at this moment. */
  recycle(): void {
    for (const part of this.#changes?.settleJoins() ?? []) this.discard(part);
    for (const node of this.#discarded) this.#freeNodes.push(node);
    this.#discarded = [];
  }

  /** `kind` may turn a CDATA section into text. */
  setValue(node: Node, value: string, kind: Kind = this.kind(node)): void {
    for (const part of this.changes.noteValue(node)) this.discard(part);
    this.storeValue(node, value, kind);
    this.#verbatim?.delete(node);
    this.#noteChange(node);
  }

  rename(node: Node, name: number): void {
    if (this.kind(node) === Kind.Instruction) this.changes.retireMarkup(node);
    if (this.kind(node) === Kind.Element) this.changes.noteTag(node);
    this.setName(node, name);
    this.#noteChange(node);
    this.elementsById = undefined;
  }

  /**
   * Sets a parent's first child and a child's next sibling, with no note of a change. A stream hides
   * the siblings of a record this way, and shows them again.
   */
  setSiblings(node: Node, first: Node, next: Node): void {
    const parent = this.parent(node);
    this.setFirstChild(parent, first);
    this.setNext(node, next);
    this.#childNumbering?.delete(parent);
    this.elementsById = undefined;
    // Only a lone child's back link is known here. `refresh` mends those of the others.
    if (first === node && next === NONE) this.setBackLink(node, node);
  }

  /** Drops what was learned from the links, after the parser or a stream has set them directly. */
  refresh(): void {
    this.forgetBackLinks();
    this.#childNumbering = this.elementsById = undefined;
  }

  #noteChange(node: Node): void {
    const parent = this.parent(node);
    if (isChild(this.kind(node))) {
      this.#childNumbering?.delete(parent);
      this.changes.noteChildren(parent);
    } else {
      this.#noteId(node);
      this.changes.noteTag(parent);
    }
  }

  #noteId(node: Node): void {
    if (this.elementsById !== undefined && this.isId(node)) this.elementsById = undefined;
  }

  #firstInChainOf(node: Node): Node {
    const parent = this.parent(node);
    return isChild(this.kind(node)) ? this.firstChild(parent) : this.firstAttribute(parent);
  }

  #startChainOf(node: Node, first: Node): void {
    if (isChild(this.kind(node))) this.setFirstChild(this.parent(node), first);
    else this.setFirstAttribute(this.parent(node), first);
  }
}
