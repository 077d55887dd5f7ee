// What every node, lock and record can be asked.
import { isBlank } from "../syntax/characters.ts";
import { toData } from "../data/to_data.ts";
import { outerXml } from "../save/outer_xml.ts";
import { lookUpAttribute } from "../tree/attributes.ts";
import { baseOf, languageOf, spaceRuleOf } from "../tree/inherited.ts";
import { pathOf } from "../tree/path.ts";
import { isCharacterData, Kind, NO_OFFSET, type Node, NONE } from "../tree/tree.ts";
import type {
  NodeType,
  ToObjectOptions,
  XmlAttribute,
  XmlData,
  XmlNode,
  XPathOptions,
  XPathValue,
} from "../types.ts";
import { Cursor } from "./cursor.ts";
import { Query } from "./query.ts";

/** In the order of {@linkcode Kind}. */
const TYPES: readonly NodeType[] = [
  "",
  "document_node",
  "element_node",
  "text_node",
  "cdata_section_node",
  "comment_node",
  "pi_node",
  "entity_ref_node",
  "attribute_node",
  "namespace_decl",
  "namespace_decl",
];

const READ = "read the node";

/** The properties of the node under a cursor. */
export class NodeView implements XmlNode {
  readonly #cursor: Cursor;

  constructor(cursor: Cursor) {
    this.#cursor = cursor;
  }

  static cursorOf(node: unknown, action: string): Cursor {
    const cursor = NodeView.#findCursor(node);
    if (cursor !== undefined) return cursor;
    throw new TypeError(`Cannot ${action}: expected a node or a lock`);
  }

  static #findCursor(node: unknown): Cursor | undefined {
    return typeof node === "object" && node !== null && #cursor in node ? node.#cursor : undefined;
  }

  get type(): NodeType {
    return TYPES[this.#cursor.open(READ).kind(this.#cursor.node)]!;
  }

  get name(): string {
    return this.#cursor.open(READ).name(this.#cursor.node).local;
  }

  get prefix(): string {
    return this.#cursor.open(READ).name(this.#cursor.node).prefix;
  }

  get uri(): string {
    return this.#cursor.open(READ).name(this.#cursor.node).uri;
  }

  get path(): string {
    const tree = this.#cursor.open(READ);
    return pathOf(tree, tree.wholeOf(this.#cursor.node));
  }

  get line(): number {
    const tree = this.#cursor.open(READ);
    const { node } = this.#cursor;
    if (node === NONE) return 0;
    const offset = tree.offset(tree.kind(node) === Kind.Namespace ? tree.parent(node) : node);
    return offset === NO_OFFSET ? 0 : tree.source.lineAt(offset);
  }

  get text(): string {
    const tree = this.#cursor.open(READ);
    return tree.source.forUser(tree.text(this.#cursor.node));
  }

  get outerXml(): string {
    return outerXml(this.#cursor.open(READ), this.#cursor.node);
  }

  get lang(): string {
    return languageOf(this.#cursor.open(READ), this.#cursor.node) ?? "";
  }

  get base(): string {
    const tree = this.#cursor.open(READ);
    return this.#cursor.node === NONE ? "" : baseOf(tree, this.#cursor.node);
  }

  get isText(): boolean {
    return this.#cursor.open(READ).kind(this.#cursor.node) === Kind.Text;
  }

  get isBlank(): boolean {
    return isCharacterData(this.#cursor.open(READ).kind(this.#cursor.node)) && isBlank(this.text);
  }

  get spacePreserve(): 1 | 0 | -1 {
    return spaceRuleOf(this.#cursor.open(READ), this.#cursor.node);
  }

  get childElementCount(): number {
    const tree = this.#cursor.open(READ);
    let count = 0;
    for (let child = tree.firstChild(this.#cursor.node); child !== NONE; child = tree.next(child)) {
      if (tree.kind(child) === Kind.Element) count++;
    }
    return count;
  }

  getAttribute(name: string, namespace?: string): string {
    const tree = this.#cursor.open(READ);
    return tree.source.forUser(
      tree.text(lookUpAttribute(tree, this.#cursor.node, name, namespace)),
    );
  }

  getAnyAttribute(name: string): string {
    const tree = this.#cursor.open(READ);
    for (let node = tree.firstAttribute(this.#cursor.node); node !== NONE; node = tree.next(node)) {
      if (tree.name(node).local === name && tree.kind(node) === Kind.Attribute) {
        return tree.source.forUser(tree.value(node));
      }
    }
    return "";
  }

  hasAttribute(name: string, namespace?: string): boolean {
    return lookUpAttribute(this.#cursor.open(READ), this.#cursor.node, name, namespace) !== NONE;
  }

  attributes(): XmlAttribute[] {
    const tree = this.#cursor.open(READ);
    const attributes: XmlAttribute[] = [];
    for (let node = tree.firstAttribute(this.#cursor.node); node !== 0; node = tree.next(node)) {
      if (tree.kind(node) !== Kind.Attribute) continue;
      const { local, uri, prefix } = tree.name(node);
      const value = tree.source.forUser(tree.value(node));
      attributes.push({ name: local, namespace: uri, prefix, value });
    }
    return attributes;
  }

  toObject<T = XmlData>(options?: ToObjectOptions): T {
    return toData(this.#cursor.open(READ), this.#cursor.node, options) as T;
  }

  select(expression: string, options?: XPathOptions): XmlNode[] {
    return this.#query(options).nodes(expression, "select").map((node) => this.#view(node));
  }

  only(expression: string, options?: XPathOptions): XmlNode {
    return this.#view(this.#query(options).one(expression, "only"));
  }

  maybe(expression: string, options?: XPathOptions): XmlNode | undefined {
    const node = this.#query(options).one(expression, "maybe");
    return node === NONE ? undefined : this.#view(node);
  }

  string(expression: string, options?: XPathOptions): string {
    const query = this.#query(options);
    return query.tree.source.forUser(query.string(expression));
  }

  number(expression: string, options?: XPathOptions): number {
    return this.#query(options).number(expression);
  }

  boolean(expression: string, options?: XPathOptions): boolean {
    return this.#query(options).boolean(expression);
  }

  evaluate(expression: string, options?: XPathOptions): XPathValue {
    const query = this.#query(options);
    const value = query.value(expression);
    if (typeof value === "string") return query.tree.source.forUser(value);
    return Array.isArray(value) ? value.map((node) => this.#view(node)) : value;
  }

  #query(options: XPathOptions | undefined): Query {
    return new Query(this.#cursor, options, NodeView.#findCursor);
  }

  #view(node: Node): XmlNode {
    return new NodeView(new Cursor(this.#cursor.hold, node));
  }

  [Symbol.for("Deno.customInspect")](): string {
    const { hold: { tree }, node } = this.#cursor;
    if (tree === undefined) return "XmlNode <closed>";
    if (tree.kind(node) === Kind.None) return `XmlNode <${node === NONE ? "none" : "removed"}>`;
    return `XmlNode <${this.type} ${this.path}>`;
  }
}
