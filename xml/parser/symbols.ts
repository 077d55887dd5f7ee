import { prefixOf } from "../characters.ts";
import type { AttributeList } from "../tree/doctype.ts";
import { declaredPrefix, XML_NAMESPACE, XMLNS_NAMESPACE } from "../tree/names.ts";
import { NAME_BYTES, type Scanner } from "./scanner.ts";

/** The namespace that a prefix stands for at the parser's position. */
export interface Binding {
  uri: string | undefined;
}

const nameBytes = NAME_BYTES;
const NON_ASCII = /[^ -~]/;
const encoder = new TextEncoder();

/** The name of an element or attribute as it is written, with all that the parser knows of it. */
export class NameSymbol {
  readonly text: string;
  /** Its length in bytes. */
  readonly size: number;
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
  /** The next symbol with the same hash. */
  collision: NameSymbol | undefined = undefined;
  /** Its bytes, four to a word. The last one to three are in `#tail`. */
  readonly #words: number[] = [];
  readonly #tail: number;
  readonly #tailMask: number;

  constructor(text: string, binding: Binding, isAttribute: boolean) {
    const bytes = NON_ASCII.test(text) ? encoder.encode(text) : undefined;
    this.text = text;
    this.size = (bytes ?? text).length;
    this.binding = binding;
    this.declares = isAttribute ? declaredPrefix(text) : undefined;
    this.hasOpenPrefix = text.includes(":") && !text.startsWith("xml:");
    let word = 0;
    for (let i = 0; i < this.size; i++) {
      word |= (bytes?.[i] ?? text.charCodeAt(i)) << 8 * (i & 3);
      if ((i & 3) < 3) continue;
      this.#words.push(word);
      word = 0;
    }
    this.#tail = word;
    this.#tailMask = (1 << 8 * (this.size & 3)) - 1;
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
  readonly #byPrefix = new Map<string, Binding>()
    .set("", { uri: "" })
    .set("xml", { uri: XML_NAMESPACE });

  of(prefix: string): Binding {
    let binding = this.#byPrefix.get(prefix);
    if (binding === undefined) this.#byPrefix.set(prefix, binding = { uri: undefined });
    return binding;
  }
}

const NO_NAMESPACE: Binding = { uri: "" };
const DECLARATIONS: Binding = { uri: XMLNS_NAMESPACE };

/** Unknown to a document's author, who thus cannot choose names that all collide. */
const SEED = Math.random() * 2 ** 32 | 0;

function mix(hash: number, byte: number): number {
  return Math.imul(hash ^ hash >>> 15 ^ byte, 0x9e3779b1);
}

/** Finds the symbol of a name from its bytes, so that a name is decoded and checked only once. */
export class SymbolTable {
  readonly #byHash = new Map<number, NameSymbol>();
  readonly #byText = new Map<string, NameSymbol>();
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
    let hash = SEED;
    for (let i = start, byte; nameBytes[byte = bytes[i]!] === 1; i++) hash = mix(hash, byte);
    const first = this.#byHash.get(hash);
    for (let symbol = first; symbol !== undefined; symbol = symbol.collision) {
      if (symbol.isAt(view, start)) return symbol;
    }

    scanner.position = start;
    const what = this.#forAttributes ? "the name of an attribute" : "the name of an element";
    const text = scanner.readQualifiedName(what);
    const symbol = this.named(text);
    symbol.collision = first;
    this.#byHash.set(hash, symbol);
    return symbol;
  }

  /** The symbol of a name that is known to be legal. */
  named(text: string): NameSymbol {
    let symbol = this.#byText.get(text);
    if (symbol !== undefined) return symbol;
    const binding = this.#bindingOf(text);
    symbol = new NameSymbol(text, binding, this.#forAttributes);
    symbol.attributeList = this.#attributeLists?.get(text);
    this.#byText.set(text, symbol);
    return symbol;
  }

  #bindingOf(text: string): Binding {
    const prefix = prefixOf(text);
    if (!this.#forAttributes) return this.#bindings.of(prefix);
    if (declaredPrefix(text) !== undefined) return DECLARATIONS;
    return prefix === "" ? NO_NAMESPACE : this.#bindings.of(prefix);
  }
}
