// Finds names by their bytes, without making a string of each.
import { prefixOf } from "../syntax/characters.ts";
import type { AttributeList } from "../tree/doctype.ts";
import { declaredPrefix, XML_NAMESPACE, XMLNS_NAMESPACE } from "../tree/names.ts";
import { HASH_SEED, mixHash, TextMap } from "../tree/text_map.ts";
import { NAME_BYTES, type Scanner } from "./scanner.ts";

/** The namespace that a prefix stands for at the parser's position. */
export interface Binding {
  uri: string | undefined;
}

const nameBytes = NAME_BYTES;
const NON_ASCII = /[^ -~]/;
const encoder = new TextEncoder();

/** What follows from a name's text alone, and so is the same in every document. */
class WrittenName {
  readonly text: string;
  readonly prefix: string;
  /** The prefix that an attribute of this name declares, if it declares one. */
  readonly declares: string | undefined;
  /** Its length in bytes. */
  readonly size: number;
  readonly hash: number;
  /** Its bytes, four to a word. The last one to three are in `tail`. */
  readonly words: number[] = [];
  readonly tail: number;

  constructor(text: string) {
    const bytes = NON_ASCII.test(text) ? encoder.encode(text) : undefined;
    this.text = text;
    this.prefix = prefixOf(text);
    this.declares = declaredPrefix(text);
    this.size = (bytes ?? text).length;
    let hash = HASH_SEED;
    let word = 0;
    for (let i = 0; i < this.size; i++) {
      const byte = bytes?.[i] ?? text.charCodeAt(i);
      hash = mixHash(hash, byte);
      word |= byte << 8 * (i & 3);
      if ((i & 3) < 3) continue;
      this.words.push(word);
      word = 0;
    }
    this.hash = hash;
    this.tail = word;
  }

  isAt(view: DataView, start: number, size: number): boolean {
    if (size !== this.size) return false;
    for (let i = 0; i < size >> 2; i++) {
      if (view.getInt32(start + 4 * i, true) !== this.words[i]) return false;
    }
    return (view.getInt32(start + (size & ~3), true) & (1 << 8 * (size & 3)) - 1) === this.tail;
  }
}

/**
 * Short names that were read lately, by the top bits of their hashes. A server parses the same few
 * names in message after message, and checking them anew would take most of its time.
 */
const recent = new Array<WrittenName | undefined>(512).fill(undefined);
const RECENT_SHIFT = 23;
const LONGEST_RECENT = 32;

/** The name of an element or attribute as it is written, with all that the parser knows of it. */
export class NameSymbol {
  readonly text: string;
  readonly size: number;
  readonly hash: number;
  /** The binding that gives it its namespace. */
  readonly binding: Binding;
  /** The prefix that an attribute of this name declares, if it declares one. */
  readonly declares: string | undefined;
  /** Whether it has a prefix that a declaration can give a meaning, as none can to `xml`. */
  readonly hasOpenPrefix: boolean;
  /** What the DTD says of an element of this name. */
  attributeList: AttributeList | undefined = undefined;
  /** Its id in the tree's names, good while its binding stays at `resolvedUri`. */
  id = 0;
  resolvedUri: string | null = null;
  /** The last element that had this attribute, which finds a duplicate without a search. */
  lastElement = 0;
  // Documents repeat themselves, so the name that came next last time is tried first.
  nextAttribute: NameSymbol | undefined = undefined;
  firstChild: NameSymbol | undefined = undefined;
  nextSibling: NameSymbol | undefined = undefined;
  /** The next symbol in the same bucket. */
  collision: NameSymbol | undefined = undefined;
  readonly #words: number[];
  readonly #tail: number;
  readonly #tailMask: number;

  constructor(name: WrittenName, binding: Binding, isAttribute: boolean) {
    this.text = name.text;
    this.size = name.size;
    this.hash = name.hash;
    this.binding = binding;
    this.declares = isAttribute ? name.declares : undefined;
    this.hasOpenPrefix = name.prefix !== "" && name.prefix !== "xml";
    this.#words = name.words;
    this.#tail = name.tail;
    this.#tailMask = (1 << 8 * (name.size & 3)) - 1;
  }

  /** Whether this name, and no longer one, stands at `position`. */
  isAt(view: DataView, position: number): boolean {
    const words = this.#words;
    for (let i = 0; i < words.length; i++, position += 4) {
      if (view.getInt32(position, true) !== words[i]) return false;
    }
    const last = view.getInt32(position, true);
    return (last & this.#tailMask) === this.#tail &&
      nameBytes[last >> 8 * (this.size & 3) & 0xff] === 0;
  }
}

/** The binding of each prefix. The default namespace has the prefix `""`. */
export class Bindings {
  readonly #default: Binding = { uri: "" };
  #byPrefix: TextMap<Binding> | undefined;

  of(prefix: string): Binding {
    if (prefix === "") return this.#default;
    const byPrefix = this.#byPrefix ??= new TextMap();
    return byPrefix.get(prefix) ??
      byPrefix.set(prefix, { uri: prefix === "xml" ? XML_NAMESPACE : undefined });
  }
}

const NO_NAMESPACE: Binding = { uri: "" };
const DECLARATIONS: Binding = { uri: XMLNS_NAMESPACE };

/** Finds the symbol of a name from its bytes, so that a name is decoded and checked only once. */
export class SymbolTable {
  /** Chains of symbols, by the top bits of their hashes. */
  #buckets = new Array<NameSymbol | undefined>(16);
  #shift = 28;
  #count = 0;
  /** The symbols that {@linkcode named} has given. */
  #byText: Map<string, NameSymbol> | undefined;
  readonly #bindings: Bindings;
  readonly #forAttributes: boolean;
  readonly #attributeLists: ReadonlyMap<string, AttributeList> | undefined;

  constructor(
    names: "elements" | "attributes",
    bindings: Bindings,
    attributeLists?: ReadonlyMap<string, AttributeList>,
  ) {
    this.#forAttributes = names === "attributes";
    this.#bindings = bindings;
    this.#attributeLists = attributeLists;
  }

  /** The symbol of the name at `start`. The scanner's position is left undefined. */
  at(scanner: Scanner, start: number): NameSymbol {
    const { bytes, view } = scanner;
    let hash = HASH_SEED;
    let end = start;
    for (let byte; nameBytes[byte = bytes[end]!] === 1; end++) hash = mixHash(hash, byte);
    for (let symbol = this.#buckets[hash >>> this.#shift]; symbol; symbol = symbol.collision) {
      if (symbol.hash === hash && symbol.isAt(view, start)) return symbol;
    }
    const known = recent[hash >>> RECENT_SHIFT];
    if (known?.isAt(view, start, end - start)) return this.#add(known);

    scanner.position = start;
    const what = this.#forAttributes ? "the name of an attribute" : "the name of an element";
    const text = scanner.readQualifiedName(what);
    if (end - start > LONGEST_RECENT) return this.#add(new WrittenName(text));
    // Short UTF-8 is decoded on its own, whereas `text` may keep a slice of the document alive.
    return this.#add(
      recent[hash >>> RECENT_SHIFT] = new WrittenName(scanner.source.utf8(start, end)),
    );
  }

  /** The symbol of a name that is known to be legal. */
  named(text: string): NameSymbol {
    const known = (this.#byText ??= new Map<string, NameSymbol>()).get(text);
    if (known !== undefined) return known;
    const name = new WrittenName(text);
    let symbol = this.#buckets[name.hash >>> this.#shift];
    while (symbol !== undefined && symbol.text !== text) symbol = symbol.collision;
    this.#byText.set(text, symbol ??= this.#add(name));
    return symbol;
  }

  #add(name: WrittenName): NameSymbol {
    const symbol = new NameSymbol(name, this.#bindingOf(name), this.#forAttributes);
    symbol.attributeList = this.#attributeLists?.get(name.text);
    if (++this.#count > this.#buckets.length) this.#grow();
    this.#file(symbol);
    return symbol;
  }

  #file(symbol: NameSymbol): void {
    symbol.collision = this.#buckets[symbol.hash >>> this.#shift];
    this.#buckets[symbol.hash >>> this.#shift] = symbol;
  }

  #grow(): void {
    const old = this.#buckets;
    this.#buckets = new Array(old.length * 4);
    this.#shift -= 2;
    for (let symbol of old) {
      while (symbol !== undefined) {
        const next = symbol.collision;
        this.#file(symbol);
        symbol = next;
      }
    }
  }

  #bindingOf({ prefix, declares }: WrittenName): Binding {
    if (!this.#forAttributes) return this.#bindings.of(prefix);
    if (declares !== undefined) return DECLARATIONS;
    return prefix === "" ? NO_NAMESPACE : this.#bindings.of(prefix);
  }
}
