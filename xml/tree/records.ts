// How nodes are stored, read, and added by the parser.
import { isSpace } from "../syntax/characters.ts";
import { freeMemory } from "../memory/free_memory.ts";
import { type Name, NameTable } from "./names.ts";
import {
  flattenSpaces,
  normalizeLineEnds,
  resolveReferences,
  type Source,
  Spelling,
} from "./source.ts";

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

const FIRST_CAPACITY = 4096;
const SMALL_CAPACITY = 512;

/** The records of the last small tree to be freed. Allocating takes longer than a small parse. */
let spare: Int32Array | undefined;

/**
 * A document's nodes, twenty bytes each in one typed array. Children are chained by `next`, and so
 * are attributes.
 */
export class NodeRecords {
  readonly source: Source;
  readonly names = new NameTable();

  #records: Int32Array;
  #count = 1;
  readonly #strings: string[] = [];
  readonly #freeStrings: number[] = [];
  /** The first attributes that an edit has put elsewhere than right after their elements. */
  #firstAttributes: Map<Node, Node> | undefined = undefined;
  /** Built by the first step backwards or edit. A chain's first node points to its last. */
  #previous: Int32Array | undefined = undefined;

  /** Takes over the room of `earlier`, which cannot be used afterwards. */
  constructor(source: Source, earlier?: NodeRecords) {
    this.source = source;
    const capacity = Math.min(16 + (source.length >> 3), FIRST_CAPACITY);
    if (earlier !== undefined && earlier.source.bytes.length <= source.bytes.length) {
      this.#records = earlier.#records.fill(0, 0, earlier.#count * Field.Count);
      earlier.#records = undefined!;
    } else if (capacity <= (spare?.length ?? 0) / Field.Count) {
      this.#records = spare!;
      spare = undefined;
    } else this.#records = new Int32Array(capacity * Field.Count);
    this.add(Kind.Document, 0, NONE, source.length > 0 ? 0 : NO_OFFSET, NONE);
  }

  /** The index that the next new record gets. */
  get count(): number {
    return this.#count;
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
    return info & Info.AttributesElsewhere ? this.#firstAttributes!.get(node)! : NONE;
  }

  /** Whether an element has, or has had, a namespace declaration. */
  declares(element: Node): boolean {
    return (this.#records[element * Field.Count]! & Info.Declares) !== 0;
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

  /** Whether the value is a string of its own, and not a range of the source. */
  isStored(node: Node): boolean {
    return (this.#records[node * Field.Count]! & Info.Stored) !== 0;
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

  /** Gives back the room of the records. The tree cannot be used afterwards. */
  free(): void {
    if (this.#records.length > SMALL_CAPACITY * Field.Count) freeMemory(this.#records);
    else spare = this.#records.fill(0, 0, this.#count * Field.Count);
    if (this.#previous !== undefined) freeMemory(this.#previous);
    // If a getter closed the document in mid-call, that call must throw, not walk empty records.
    this.#records = undefined!;
  }

  // Changing one record

  setParent(node: Node, parent: Node): void {
    this.#records[node * Field.Count + Field.Parent] = parent;
  }

  /** Sets the back link: to the previous node or, from the first of a chain, to the last. */
  protected setBackLink(node: Node, target: Node): void {
    if (this.#previous !== undefined) this.#previous[node] = target;
  }

  protected backLink(node: Node): Node {
    return this.#backLinks()[node]!;
  }

  protected forgetBackLinks(): void {
    this.#previous = undefined;
  }

  protected setFirstAttribute(element: Node, first: Node): void {
    const at = element * Field.Count;
    this.#records[at]! &= ~(Info.AttributesFollow | Info.AttributesElsewhere);
    if (first === element + 1) return this.markAttributes(element);
    this.#records[at]! |= Info.AttributesElsewhere;
    (this.#firstAttributes ??= new Map()).set(element, first);
  }

  /** Starts a cleared record afresh. */
  protected reuse(node: Node, kind: Kind, name: number, offset: number): void {
    this.#records.set([kind | name << Info.NameShift, NONE, NONE, offset, 0], node * Field.Count);
  }

  protected storeValue(node: Node, value: string, kind: Kind): void {
    const at = node * Field.Count;
    const info = this.#records[at]!;
    if (this.start(node) !== NO_OFFSET) this.#records[at + Field.Start] = this.offset(node);
    if (info & Info.Stored) this.#strings[this.end(node)] = value;
    else this.#records[at + Field.End] = this.#store(value);
    this.#records[at] = info & ~(Info.SpellingMask | Info.KindMask) | Info.Stored | kind;
  }

  /** Drops the kind, the name and the value. The links to the parent and the next node stay. */
  protected clear(node: Node): void {
    const at = node * Field.Count;
    if (this.#records[at]! & Info.Stored) {
      this.#strings[this.end(node)] = "";
      this.#freeStrings.push(this.end(node));
    }
    this.#records[at] = Kind.None;
    this.#records[at + Field.End] = NONE;
    this.#firstAttributes?.delete(node);
  }

  #store(value: string): number {
    const index = this.#freeStrings.pop() ?? this.#strings.length;
    this.#strings[index] = value;
    return index;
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
    if (offset <= 0 || this.#previous !== undefined) return this.#resize(Math.ceil(count * 1.5));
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
