// Parses start tags, with their attributes and namespace declarations.
import { collapseSpaces, prefixOf, quoted } from "../syntax/characters.ts";
import { type AttributeList, isTokenized } from "../tree/doctype.ts";
import { bindingFault } from "../tree/names.ts";
import { TextMap } from "../tree/text_map.ts";
import { Kind, type Node, type Tree } from "../tree/tree.ts";
import { scanValue } from "./character_data.ts";
import { type Entities, MARKUP_COST } from "./entities.ts";
import { ANY_SPELLING, Byte, type Scanner } from "./scanner.ts";
import { type Binding, Bindings, type NameSymbol, SymbolTable } from "./symbols.ts";

/** Reads start tags into the tree, and keeps the namespaces that they bring into scope. */
export class StartTagReader {
  readonly elements: SymbolTable;
  /** The innermost open element that has declared a namespace. */
  declaringElement: Node = 0;
  readonly #tree: Tree;
  readonly #entities: Entities;
  readonly #bindings = new Bindings();
  readonly #attributes = new SymbolTable("attributes", this.#bindings);
  /** The bindings that declarations have hidden, to be put back when their elements end. */
  readonly #hidden: { binding: Binding; uri: string | undefined; declaringElement: Node }[] = [];
  /** One string for each namespace, as equal strings compare quickest when they are the same. */
  #uris: TextMap<string> | undefined = undefined;
  /** This tag's prefixed attributes, which a later declaration in the tag may still bind. */
  readonly #prefixedNodes: Node[] = [];
  readonly #prefixedSymbols: NameSymbol[] = [];
  #prefixedCount = 0;
  /** By the key of a prefixed name, the last element that had such an attribute. */
  #lastElementByKey: Map<number, Node> | undefined = undefined;

  constructor(tree: Tree, entities: Entities) {
    this.#tree = tree;
    this.#entities = entities;
    this.elements = new SymbolTable("elements", this.#bindings, tree.doctype?.attributeLists);
  }

  /** Reads the tag whose `<` is at `start`, and stops at its `>` or `/`. */
  read(scanner: Scanner, start: number, symbol: NameSymbol, parent: Node): Node {
    const tree = this.#tree;
    const offset = scanner.inEntity ? scanner.documentOffset(start) : start;
    const element = tree.add(Kind.Element, symbol.id, parent, offset, 0);
    scanner.position = start + 1 + symbol.size;
    let last = element;
    if (scanner.byte !== Byte.Greater) last = this.#readAttributes(scanner, symbol, element);
    if (symbol.attributeList !== undefined) {
      last = this.#addDefaults(scanner, symbol.attributeList, element, last);
    }
    if (last !== element) tree.markAttributes(element);
    if (symbol.resolvedUri !== symbol.binding.uri || this.declaringElement === element) {
      tree.setName(element, this.#resolve(scanner, symbol, start));
    }
    if (this.#prefixedCount > 0) this.#resolvePrefixed(scanner, element, start);
    return element;
  }

  /** Ends the scope of the declarations of {@linkcode declaringElement}. */
  endScope(): void {
    for (const element = this.declaringElement; this.declaringElement === element;) {
      const { binding, uri, declaringElement } = this.#hidden.pop()!;
      binding.uri = uri;
      this.declaringElement = declaringElement;
    }
  }

  /** Gives the last attribute, or the element if there is none. */
  #readAttributes(scanner: Scanner, owner: NameSymbol, element: Node): Node {
    const tree = this.#tree;
    const { bytes, view } = scanner;
    const isOrdinary = !scanner.inEntity && owner.attributeList?.hasTokens !== true;
    let last = element;
    for (let before = owner, { position } = scanner;;) {
      let byte = bytes[position]!;
      const afterLast = position;
      while (
        byte === Byte.Space || byte === Byte.LineFeed || byte === Byte.Tab || byte === Byte.Return
      ) {
        byte = bytes[++position]!;
      }
      scanner.position = position;
      if (byte === Byte.Greater || byte === Byte.Slash) return last;
      if (position === afterLast) scanner.failExpecting('a space, ">" or "/>"');

      const nameStart = position;
      let symbol = before.nextAttribute;
      if (symbol === undefined || !symbol.isAt(view, position)) {
        symbol = before.nextAttribute = this.#attributes.at(scanner, position);
      }
      if (symbol.lastElement === element) {
        scanner.fail(`the attribute ${quoted(symbol.text)} appears twice`, nameStart);
      }
      symbol.lastElement = element;
      before = symbol;

      position += symbol.size;
      let quote = bytes[position + 1]!;
      if (bytes[position] === Byte.Equals && (quote === Byte.Quote || quote === Byte.Apostrophe)) {
        scanner.position = position + 2;
      } else {
        scanner.position = position;
        scanner.expectEquals();
        quote = scanner.expectQuote();
      }

      const start = scanner.position;
      const spelling = scanValue(scanner, quote);
      const kind = symbol.declares === undefined ? Kind.Attribute : Kind.Declaration;
      let node;
      if (
        scanner.byte === quote && (isOrdinary || this.#isAsWritten(scanner, start, owner, symbol))
      ) {
        node = tree.add(kind | spelling, symbol.id, element, start, scanner.position);
      } else {
        scanner.position = start;
        const tokenized = isTokenized(owner.attributeList, symbol.text);
        node = this.#readExpandedValue(scanner, { kind, symbol, element, nameStart, tokenized });
      }
      position = scanner.position + 1;
      if (last !== element) tree.setNext(last, node);
      last = node;
      if (symbol.id === 0 || symbol.hasOpenPrefix || kind === Kind.Declaration) {
        this.#settleName(scanner, symbol, node, nameStart);
      }
    }
  }

  /** Whether the value just scanned needs no more than a reader will do to it. */
  #isAsWritten(scanner: Scanner, start: number, owner: NameSymbol, symbol: NameSymbol): boolean {
    if (scanner.inEntity) return false;
    for (let i = start; i < scanner.position; i++) {
      const byte = scanner.bytes[i]!;
      if (byte <= Byte.Space || byte === Byte.Ampersand) {
        return !isTokenized(owner.attributeList, symbol.text);
      }
    }
    return true;
  }

  #readExpandedValue(
    scanner: Scanner,
    attribute: {
      kind: Kind;
      symbol: NameSymbol;
      element: Node;
      nameStart: number;
      tokenized: boolean;
    },
  ): Node {
    const { kind, symbol, element, nameStart, tokenized } = attribute;
    if (scanner.inEntity) this.#entities.charge(MARKUP_COST, scanner);
    const { skips } = this.#entities;
    const start = scanner.position;
    const expanded = this.#entities.readValue(scanner, scanner.bytes[start - 1]!);
    const value = tokenized ? collapseSpaces(expanded) : expanded;
    const offset = scanner.documentOffset(nameStart);
    const node = this.#tree.addStored(kind, symbol.id, element, offset, value);
    if (this.#entities.skips > skips) {
      const written = scanner.text(start, scanner.position, ANY_SPELLING);
      this.#tree.verbatim.set(node, written.replaceAll('"', "&quot;"));
    }
    return node;
  }

  #addDefaults(scanner: Scanner, list: AttributeList, element: Node, last: Node): Node {
    const tree = this.#tree;
    for (const { name, value, isPartial } of list.defaults) {
      const symbol = this.#attributes.named(name);
      if (symbol.lastElement === element) continue;
      this.#entities.charge(name.length + value.length + MARKUP_COST, scanner);
      const kind = symbol.declares === undefined ? Kind.Attribute : Kind.Declaration;
      const node = tree.addStored(kind, symbol.id, element, tree.start(element), value);
      if (isPartial) tree.verbatim.set(node, null);
      if (last !== element) tree.setNext(last, node);
      last = node;
      this.#settleName(scanner, symbol, node, scanner.position);
    }
    return last;
  }

  /** Gives an attribute its namespace, now or at the tag's end, and heeds it if it declares one. */
  #settleName(scanner: Scanner, symbol: NameSymbol, node: Node, start: number): void {
    if (symbol.hasOpenPrefix && symbol.declares === undefined) {
      this.#prefixedNodes[this.#prefixedCount] = node;
      this.#prefixedSymbols[this.#prefixedCount++] = symbol;
      return;
    }
    const tree = this.#tree;
    tree.setName(node, this.#resolve(scanner, symbol, start));
    if (symbol.declares === undefined) return;

    const written = tree.value(node);
    const fault = bindingFault(symbol.declares, written);
    if (fault !== undefined) scanner.fail(fault, start);
    tree.names.noteDeclaration(symbol.declares, written);
    const binding = this.#bindings.of(symbol.declares);
    this.#hidden.push({ binding, uri: binding.uri, declaringElement: this.declaringElement });
    const uris = this.#uris ??= new TextMap();
    binding.uri = uris.get(written) ?? uris.set(written, written);
    this.declaringElement = tree.parent(node);
    tree.markDeclares(this.declaringElement);
  }

  #resolvePrefixed(scanner: Scanner, element: Node, start: number): void {
    const count = this.#prefixedCount;
    this.#prefixedCount = 0;
    for (let i = 0; i < count; i++) {
      const node = this.#prefixedNodes[i]!;
      this.#tree.setName(node, this.#resolve(scanner, this.#prefixedSymbols[i]!, start));
      if (count === 1) return;
      const { key, local } = this.#tree.name(node);
      if ((this.#lastElementByKey ??= new Map()).get(key) === element) {
        scanner.fail(`two attributes have the name ${quoted(local)} in one namespace`, start);
      }
      this.#lastElementByKey.set(key, element);
    }
  }

  #resolve(scanner: Scanner, symbol: NameSymbol, start: number): number {
    const { uri } = symbol.binding;
    if (uri === symbol.resolvedUri) return symbol.id;
    if (uri === undefined) {
      scanner.fail(`the prefix ${quoted(prefixOf(symbol.text))} is not declared`, start);
    }
    symbol.resolvedUri = uri;
    return symbol.id = this.#tree.names.intern(symbol.text, uri).id;
  }
}
