import { isBlank, quoted } from "../characters.ts";
import { XPathError } from "../errors.ts";
import { lookUpAttribute } from "../tree/attributes.ts";
import { baseOf, languageOf, spaceRuleOf } from "../tree/inherited.ts";
import { implicitNamespace, pathOf } from "../tree/path.ts";
import { DOCUMENT, isCharacterData, Kind, NO_OFFSET, NONE, type Tree } from "../tree/tree.ts";
import type { NodeType, XmlAttribute, XmlNode, XPathOptions, XPathValue } from "../types.ts";
import { evaluate } from "../xpath/evaluate.ts";
import { inDocumentOrder } from "../xpath/order.ts";
import type { Value } from "../xpath/values.ts";
import { Cursor } from "./cursor.ts";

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
    if (typeof node === "object" && node !== null && #cursor in node) return node.#cursor;
    throw new TypeError(`Cannot ${action}: expected a node or a lock`);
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
    return pathOf(this.#cursor.open(READ), this.#cursor.node);
  }

  get line(): number {
    const tree = this.#cursor.open(READ);
    const { node } = this.#cursor;
    if (node === NONE) return 0;
    const offset = tree.offset(tree.kind(node) === Kind.Namespace ? tree.parent(node) : node);
    return offset === NO_OFFSET ? 0 : tree.source.lineAt(offset);
  }

  get text(): string {
    return this.#cursor.open(READ).text(this.#cursor.node);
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
    return tree.text(lookUpAttribute(tree, this.#cursor.node, name, namespace));
  }

  getAnyAttribute(name: string): string {
    const tree = this.#cursor.open(READ);
    for (let node = tree.firstAttribute(this.#cursor.node); node !== NONE; node = tree.next(node)) {
      if (tree.name(node).local === name && tree.kind(node) === Kind.Attribute) {
        return tree.value(node);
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
      attributes.push({ name: local, namespace: uri, prefix, value: tree.value(node) });
    }
    return attributes;
  }

  select(expression: string, options?: XPathOptions): XmlNode[] {
    const value = this.evaluate(expression, options);
    if (Array.isArray(value)) return value;
    throw new XPathError(`select() needs nodes, but is given a ${typeof value}; use evaluate()`);
  }

  evaluate(expression: string, { namespaces, variables }: XPathOptions = {}): XPathValue {
    const tree = this.#cursor.open("evaluate XPath");
    const { hold } = this.#cursor;
    const context = this.#cursor.node || DOCUMENT;
    if (own(namespaces, "") !== undefined) {
      throw new XPathError("XPath 1.0 has no default namespace; bind a prefix, and use it");
    }
    const value = evaluate(expression, context, {
      tree,
      namespace: (prefix) => own(namespaces, prefix) ?? implicitNamespace(tree, context, prefix),
      variable: (name) => variableValue(tree, name, own(variables, name)),
    });
    return Array.isArray(value) ? value.map((node) => new NodeView(new Cursor(hold, node))) : value;
  }

  [Symbol.for("Deno.customInspect")](): string {
    const { hold: { tree }, node } = this.#cursor;
    if (tree === undefined) return "XmlNode <closed>";
    if (tree.kind(node) === Kind.None) return `XmlNode <${node === NONE ? "none" : "removed"}>`;
    return `XmlNode <${this.type} ${this.path}>`;
  }
}

function own<T>(record: Readonly<Record<string, T>> | undefined, key: string): T | undefined {
  return record !== undefined && Object.hasOwn(record, key) ? record[key] : undefined;
}

function variableValue(tree: Tree, name: string, value: unknown): Value | undefined {
  if (value === undefined || typeof value === "string") return value;
  if (typeof value === "number" || typeof value === "boolean") return value;
  const fail = (fault: string) => new XPathError(`the variable ${quoted(name)} ${fault}`);
  const nodes = (Array.isArray(value) ? value : [value]).map((member) => {
    if (!(member instanceof NodeView)) throw fail("is not a string, number, boolean or nodes");
    const cursor = NodeView.cursorOf(member, "evaluate XPath");
    if (cursor.open("evaluate XPath") !== tree) throw fail("holds a node of another document");
    return cursor.node;
  });
  return inDocumentOrder(tree, nodes.filter((node) => node !== NONE));
}
