import { isSpace } from "../characters.ts";
import { freeMemory } from "../free_memory.ts";
import { type Doctype, isId } from "./doctype.ts";
import { type Name, NameTable } from "./names.ts";
import { flattenSpaces, normalizeLineEnds, resolveReferences, Source, Spelling } from "./source.ts";

/** The index of a node's record in its tree. */
export type Node = number;

export const NONE: Node = 0;
export const DOCUMENT: Node = 1;

export const enum Kind {
  /** No node, or one that was removed. */
  None,
  Document,
  Element,
  Text,
  CData,
  Comment,
  Instruction,
  /** A reference to an entity that was not read. */
  EntityReference,
  // The kinds from here on are not their parent's children.
  Attribute,
  /** An `xmlns` attribute. It is in the chain of attributes, but hidden from readers. */
  Declaration,
  /** A node of XPath's namespace axis. */
  Namespace,
}

/** The words of a node's record. */
const enum Field {
  /** The kind, the flags and the id of the name. */
  Info,
  Parent,
  Next,
  /** Where the value starts in the source; for a node without one there, where the node does. */
  Start,
  /** Where the value ends, or its index among the stored strings, or the first child. */
  End,
  Count,
}

const enum Info {
  KindMask = 0x0f,
  SpellingMask = 0x70,
  /** The value is a string, not a range of the source. */
  Stored = 1 << 7,
  // An element has no value, so its flags use the same bits.
  AttributesFollow = 1 << 4,
  AttributesElsewhere = 1 << 5,
  Declares = 1 << 6,
  NameShift = 8,
}

/** The offset of a node that an edit made. */
export const NO_OFFSET = -1;

interface ChildNumbering {
  counts: number;
  positions?: Map<string | number, Map<Node, number>>;
}

const FIRST_CAPACITY = 4096;

/**
 * A document's nodes, twenty bytes each in one typed array. Children are chained by `next`, and so
 * are attributes. This class keeps the links whole; the rules of XML are for its callers.
 */
export class Tree {
  readonly source: Source;
  readonly names = new NameTable();
  doctype: Doctype | undefined = undefined;
  standalone: boolean | undefined = undefined;
  /** The URL that `xml:base` is resolved against. */
  base = "";
  /** The entities that the document refers to and that were not read. */
  readonly skippedEntities = new Set<string>();
  /** How to save the attributes that refer to such an entity. `null` leaves a default to the DTD. */
  readonly verbatim = new Map<Node, string | null>();
  /** By parent, what paths and sorts have learned of its children. An entry goes when they change. */
  readonly childNumbering = new Map<Node, ChildNumbering>();
  /** Whether the order of the indexes is still document order. */
  ordered = true;
  /** Built by XPath's `id()`. It goes when an ID comes, changes or goes. */
  elementsById: Map<string, Node> | undefined = undefined;

  #records: Int32Array;
  #count = 1;
  readonly #strings: string[] = [];
  readonly #firstAttributes = new Map<Node, Node>();
  /** Built by the first step backwards or edit. A chain's first node points to its last. */
  #previous: Int32Array | undefined = undefined;
  readonly #freeStrings: number[] = [];
  readonly #freeNodes: Node[] = [];
  #discarded: Node[] = [];

  constructor(source: Source = new Source("")) {
    this.source = source;
    const capacity = Math.min(16 + (source.length >> 3), FIRST_CAPACITY);
    this.#records = new Int32Array(capacity * Field.Count);
    this.add(Kind.Document, 0, NONE, source.length > 0 ? 0 : NO_OFFSET, NONE);
  }

  // Reading

  kind(node: Node): Kind {
    return this.#records[node * Field.Count]! & Info.KindMask;
  }

  name(node: Node): Name {
    return this.names.all[this.#records[node * Field.Count]! >> Info.NameShift]!;
  }

  parent(node: Node): Node {
    return this.#records[node * Field.Count + Field.Parent]!;
  }

  /** The next sibling, or for an attribute the next attribute or declaration. */
  next(node: Node): Node {
    return this.#records[node * Field.Count + Field.Next]!;
  }

  previous(node: Node): Node {
    const previous = this.#backLinks()[node]!;
    return this.next(previous) === NONE ? NONE : previous;
  }

  firstChild(node: Node): Node {
    return this.kind(node) <= Kind.Element ? this.end(node) : NONE;
  }

  lastChild(node: Node): Node {
    return this.#backLinks()[this.firstChild(node)]!;
  }

  /** The first attribute or declaration. */
  firstAttribute(node: Node): Node {
    const info = this.#records[node * Field.Count]!;
    if ((info & Info.KindMask) !== Kind.Element) return NONE;
    if (info & Info.AttributesFollow) return node + 1;
    return info & Info.AttributesElsewhere ? this.#firstAttributes.get(node)! : NONE;
  }

  /** Whether an element has, or has had, a namespace declaration. */
  declares(element: Node): boolean {
    return (this.#records[element * Field.Count]! & Info.Declares) !== 0;
  }

  isId(node: Node): boolean {
    return this.kind(node) === Kind.Attribute &&
      isId(this.doctype, this.name(this.parent(node)).qualified, this.name(node).qualified);
  }

  get root(): Node {
    let node = this.firstChild(DOCUMENT);
    while (node !== NONE && this.kind(node) !== Kind.Element) node = this.next(node);
    return node;
  }

  /** The node after `node` in document order, without leaving `within` or visiting attributes. */
  following(node: Node, within: Node): Node {
    return this.firstChild(node) || this.after(node, within);
  }

  /** Like {@linkcode following}, but passes over the descendants of `node`. */
  after(node: Node, within: Node): Node {
    for (; node !== within; node = this.parent(node)) {
      const next = this.next(node);
      if (next !== 0) return next;
    }
    return NONE;
  }

  start(node: Node): number {
    return this.#records[node * Field.Count + Field.Start]!;
  }

  end(node: Node): number {
    return this.#records[node * Field.Count + Field.End]!;
  }

  /** Whether the source from `start` to `end` spells the value as saving would. */
  isRegular(node: Node): boolean {
    return (this.#records[node * Field.Count]! & (Info.Stored | Spelling.Irregular)) === 0;
  }

  /** The value of a node that is neither an element nor the document. */
  value(node: Node): string {
    const info = this.#records[node * Field.Count]!;
    const end = this.end(node);
    if (info & Info.Stored) return this.#strings[end]!;
    const { source } = this;
    const start = this.start(node);
    const text = info & Spelling.NonAscii ? source.utf8(start, end) : source.ascii(start, end);
    return info & Spelling.Encoded ? decodeValue(text, info) : text;
  }

  /** XPath's string-value: for an element, all the text within it. */
  text(node: Node): string {
    if (this.kind(node) > Kind.Element) return this.value(node);
    let text = "";
    for (let inner = this.end(node); inner !== 0; inner = this.following(inner, node)) {
      if (isCharacterData(this.kind(inner))) text += this.value(inner);
    }
    return text;
  }

  /** A byte of the line on which the node starts, or `NO_OFFSET`. */
  offset(node: Node): number {
    const info = this.#records[node * Field.Count]!;
    let offset = this.start(node);
    if ((info & Info.KindMask) < Kind.Attribute || info & Info.Stored) return offset;
    // Go back from the value to the name, over the quote and the equals sign.
    const { bytes } = this.source;
    for (offset -= 2; bytes[offset] === 0x3d || isSpace(bytes[offset]!);) offset--;
    return offset;
  }

  // Building, in document order

  /** Makes a record that nothing links to yet. `type` is a kind, with a value's spelling. */
  add(type: number, name: number, parent: Node, start: number, end: number): Node {
    const node = this.#count++;
    const at = node * Field.Count;
    if (at >= this.#records.length) this.#grow(start);
    const records = this.#records;
    records[at] = type | name << Info.NameShift;
    records[at + Field.Parent] = parent;
    records[at + Field.Start] = start;
    records[at + Field.End] = end;
    return node;
  }

  /** Like {@linkcode add}, for a value that the source does not spell in one piece. */
  addStored(kind: Kind, name: number, parent: Node, offset: number, value: string): Node {
    return this.add(kind | Info.Stored, name, parent, offset, this.#store(value));
  }

  setName(node: Node, name: number): void {
    const at = node * Field.Count;
    this.#records[at] = this.#records[at]! & (1 << Info.NameShift) - 1 | name << Info.NameShift;
  }

  setNext(node: Node, next: Node): void {
    this.#records[node * Field.Count + Field.Next] = next;
  }

  setFirstChild(parent: Node, child: Node): void {
    this.#records[parent * Field.Count + Field.End] = child;
  }

  /** Says that the record after the element's is its first attribute. */
  markAttributes(element: Node): void {
    this.#records[element * Field.Count]! |= Info.AttributesFollow;
  }

  markDeclares(element: Node): void {
    this.#records[element * Field.Count]! |= Info.Declares;
  }

  /** Gives back the room that parsing did not use, if that is worth a copy. */
  trim(): void {
    const used = this.#count * Field.Count;
    if (this.#records.length > used * 1.2 + FIRST_CAPACITY) this.#resize(this.#count);
  }

  /** Gives back all the room. The tree cannot be used afterwards. */
  free(): void {
    freeMemory(this.source.bytes);
    freeMemory(this.#records);
    if (this.#previous !== undefined) freeMemory(this.#previous);
    // If a getter closed the document in mid-call, that call must throw, not walk empty records.
    this.#records = undefined!;
  }

  // Editing

  /** Makes a node for {@linkcode link}. Elements have no `value`. */
  create(kind: Kind, name: number, value?: string): Node {
    this.ordered = false;
    const type = value === undefined ? kind : kind | Info.Stored;
    const end = value === undefined ? NONE : this.#store(value);
    const node = this.#freeNodes.pop();
    if (node === undefined) return this.add(type, name, NONE, NO_OFFSET, end);
    const record = [type | name << Info.NameShift, NONE, NONE, NO_OFFSET, end];
    this.#records.set(record, node * Field.Count);
    return node;
  }

  setParent(node: Node, parent: Node): void {
    this.#records[node * Field.Count + Field.Parent] = parent;
  }

  /** Puts a node among its parent's children or attributes: before `next`, or else last. */
  link(node: Node, parent: Node, next: Node = NONE): void {
    const back = this.#backLinks();
    this.setParent(node, parent);
    const first = this.#firstInChainOf(node);
    const previous = back[next || first]!;
    this.setNext(node, next);
    if (next === first) this.#startChainOf(node, node);
    else this.setNext(previous, node);
    back[node] = previous;
    back[next || first || node] = node;
    this.#noteChange(node);
  }

  /** Takes a node out, and discards it with all that it holds. */
  remove(node: Node): void {
    const back = this.#backLinks();
    const first = this.#firstInChainOf(node);
    const next = this.next(node);
    if (node === first) this.#startChainOf(node, next);
    else this.setNext(back[node]!, next);
    back[next || first] = back[node]!;
    this.#noteChange(node);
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
    const at = node * Field.Count;
    if (this.#records[at]! & Info.Stored) {
      this.#strings[this.end(node)] = "";
      this.#freeStrings.push(this.end(node));
    }
    this.#records[at] = Kind.None;
    this.#records[at + Field.End] = NONE;
    this.#firstAttributes.delete(node);
    this.childNumbering.delete(node);
    this.verbatim.delete(node);
    this.#discarded.push(node);
  }

  /** Lets new nodes use the records of removed ones. Nobody may hold a node at this moment. */
  recycle(): void {
    for (const node of this.#discarded) this.#freeNodes.push(node);
    this.#discarded = [];
  }

  /** `kind` may turn a CDATA section into text. */
  setValue(node: Node, value: string, kind: Kind = this.kind(node)): void {
    const at = node * Field.Count;
    const info = this.#records[at]!;
    this.#records[at + Field.Start] = this.offset(node);
    if (info & Info.Stored) this.#strings[this.end(node)] = value;
    else this.#records[at + Field.End] = this.#store(value);
    this.#records[at] = info & ~(Info.SpellingMask | Info.KindMask) | Info.Stored | kind;
    this.verbatim.delete(node);
    this.#noteId(node);
  }

  #noteChange(node: Node): void {
    if (isChild(this.kind(node))) this.childNumbering.delete(this.parent(node));
    else this.#noteId(node);
  }

  #noteId(node: Node): void {
    if (this.elementsById !== undefined && this.isId(node)) this.elementsById = undefined;
  }

  #store(value: string): number {
    const index = this.#freeStrings.pop() ?? this.#strings.length;
    this.#strings[index] = value;
    return index;
  }

  #firstInChainOf(node: Node): Node {
    const parent = this.parent(node);
    return isChild(this.kind(node)) ? this.firstChild(parent) : this.firstAttribute(parent);
  }

  #startChainOf(node: Node, first: Node): void {
    const parent = this.parent(node);
    if (isChild(this.kind(node))) return this.setFirstChild(parent, first);
    const at = parent * Field.Count;
    this.#records[at]! &= ~(Info.AttributesFollow | Info.AttributesElsewhere);
    if (first === parent + 1) return this.markAttributes(parent);
    this.#records[at]! |= Info.AttributesElsewhere;
    this.#firstAttributes.set(parent, first);
  }

  #backLinks(): Int32Array {
    if (this.#previous !== undefined) return this.#previous;
    const back = new Int32Array(this.#records.length / Field.Count);
    const linkChain = (first: Node) => {
      let last = first;
      for (let next; (next = this.next(last)) !== NONE; last = next) back[next] = last;
      back[first] = last;
    };
    for (let node = DOCUMENT; node < this.#count; node++) {
      linkChain(this.firstChild(node));
      linkChain(this.firstAttribute(node));
    }
    return this.#previous = back;
  }

  /** While parsing, the part that is read tells how many nodes the rest will bring. */
  #grow(offset: number): void {
    const count = this.#count;
    if (offset <= 0) return this.#resize(Math.ceil(count * 1.5));
    const rest = this.source.length - offset;
    // Entities can make many nodes of few bytes, which says nothing of the rest.
    const expected = Math.min(count / offset, 0.25) * rest;
    this.#resize(Math.ceil(Math.max((count + expected) * 1.1, count * 1.25)));
  }

  #resize(capacity: number): void {
    this.#records = resized(this.#records, capacity * Field.Count);
    if (this.#previous !== undefined) this.#previous = resized(this.#previous, capacity);
  }
}

export function isCharacterData(kind: Kind): boolean {
  return kind === Kind.Text || kind === Kind.CData;
}

/** Whether nodes of this kind are among their parent's children, as attributes are not. */
export function isChild(kind: Kind): boolean {
  return kind < Kind.Attribute;
}

function resized(array: Int32Array, length: number): Int32Array {
  const copy = new Int32Array(length);
  copy.set(length < array.length ? array.subarray(0, length) : array);
  return copy;
}

function decodeValue(text: string, info: number): string {
  const kind: Kind = info & Info.KindMask;
  if (info & Spelling.Irregular) {
    text = normalizeLineEnds(text);
    if (!isChild(kind)) text = flattenSpaces(text);
  }
  return kind === Kind.CData || kind === Kind.Comment ? text : resolveReferences(text);
}
