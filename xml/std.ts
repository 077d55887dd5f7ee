// Converts to and from the tree of `@std/xml`.
import { localPartOf, prefixOf } from "./syntax/characters.ts";
import { Document } from "./document.ts";
import { insert } from "./edit/children.ts";
import { createElement, createLeaf } from "./edit/create.ts";
import { refuse } from "./edit/refuse.ts";
import { NodeView } from "./locks/node_view.ts";
import { ENCODING_NAME, VERSION } from "./parser/declaration.ts";
import type { Declaration } from "./tree/doctype.ts";
import { DOCUMENT, Kind, type Node, NONE, Tree } from "./tree/tree.ts";
import type { XmlDocument, XmlNode } from "./types.ts";

/** A document in the shape that `@std/xml` uses. */
export interface StdDocument {
  /** The XML declaration, if the document has one. */
  declaration?: StdDeclaration;
  /** The root element. */
  root: StdElement;
}

/** An XML declaration in the shape that `@std/xml` uses. */
export interface StdDeclaration {
  /** Always `"declaration"`. */
  type: "declaration";
  /** The version of XML. */
  version: string;
  /** The encoding, as it was declared. */
  encoding?: string;
  /** Whether the document says that it needs no external DTD. */
  standalone?: "yes" | "no";
  /** Always 1. */
  line: number;
  /** Always 1. */
  column: number;
  /** Always 0. */
  offset: number;
}

/** An element in the shape that `@std/xml` uses. */
export interface StdElement {
  /** Always `"element"`. */
  type: "element";
  /** The name as it is written, and its parts. */
  name: { raw: string; local: string; prefix?: string | undefined; uri?: string | undefined };
  /** The values by the names as they are written, namespace declarations included. */
  attributes: Record<string, string>;
  /** The children. */
  children: (StdElement | StdText)[];
}

/** Text, a CDATA section or a comment in the shape that `@std/xml` uses. */
export interface StdText {
  /** Which of the three it is. */
  type: "text" | "cdata" | "comment";
  /** The content. */
  text: string;
}

/** An element that is only read. `@std/xml` types its own trees so. */
export interface ReadonlyStdElement extends Readonly<Omit<StdElement, "children">> {
  /** The children. */
  readonly children: readonly (ReadonlyStdElement | StdText)[];
}

type Children = (StdElement | StdText)[];

const KINDS = new Map<StdText["type"], Kind>([["text", Kind.Text], ["cdata", Kind.CData], [
  "comment",
  Kind.Comment,
]]);
const TYPES = new Map([...KINDS].map(([type, kind]) => [kind, type]));

/** What each name of `toStd` was, to tell whether its `raw` or its parts have been changed. */
const givenNames = new WeakMap<object, string>();

const TO = "convert the document";
const FROM = "convert the tree";

/**
 * Gives the whole document of a lock as a tree of `@std/xml`. That has no place for the doctype,
 * processing instructions, skipped entities or comments outside the root, so they are left out.
 *
 * @example
 * ```ts
 * import { parse, toStd } from "@scopekit/core/xml";
 *
 * using doc = parse('<memo to="all">Hello</memo>');
 * using reader = await doc.readLock();
 * console.log(toStd(reader).root.attributes); // { to: "all" }
 * ```
 */
export function toStd(lock: XmlNode): StdDocument {
  const tree = NodeView.cursorOf(lock, TO).open(TO);
  const { root } = tree;
  if (root === NONE) refuse(TO, "it has no root element");
  const top: Children = [];
  const open = [{ node: DOCUMENT, children: top }];
  for (let node = root; node !== NONE; node = tree.following(node, root)) {
    while (open.at(-1)!.node !== tree.parent(node)) open.pop();
    const siblings = open.at(-1)!.children;
    const type = TYPES.get(tree.kind(node));
    if (type !== undefined) {
      const text = tree.value(node);
      // The write lock may be on an empty text, which is no part of the document.
      if (type !== "text" || text !== "") siblings.push({ type, text });
    } else if (tree.kind(node) === Kind.Element) {
      const children: Children = [];
      siblings.push(toStdElement(tree, node, children));
      open.push({ node, children });
    }
  }
  const element = top[0] as StdElement;
  if (tree.declaration === undefined) return { root: element };
  return { declaration: toStdDeclaration(tree.declaration), root: element };
}

function toStdDeclaration({ version, encoding, standalone }: Declaration): StdDeclaration {
  const given = { ...encoding && { encoding }, ...standalone && { standalone } };
  return { type: "declaration", version, ...given, line: 1, column: 1, offset: 0 };
}

function toStdElement(tree: Tree, element: Node, children: Children): StdElement {
  const { qualified, local, prefix, uri } = tree.name(element);
  const attributes: [string, string][] = [];
  for (let node = tree.firstAttribute(element); node !== NONE; node = tree.next(node)) {
    attributes.push([tree.name(node).qualified, tree.value(node)]);
  }
  const name = { raw: qualified, local, ...prefix && { prefix }, ...uri && { uri } };
  givenNames.set(name, qualified);
  return { type: "element", name, attributes: Object.fromEntries(attributes), children };
}

/**
 * Makes a document from a tree of `@std/xml`. Throws a `TypeError` for what XML cannot hold.
 *
 * @example
 * ```ts
 * import { fromStd } from "@scopekit/core/xml";
 *
 * using doc = fromStd({
 *   root: { type: "element", name: { raw: "memo", local: "memo" }, attributes: {}, children: [] },
 * });
 * using reader = await doc.readLock();
 * console.log(reader.serialize());
 * ```
 */
export function fromStd(document: {
  readonly declaration?:
    | (Pick<StdDeclaration, "version"> & Partial<StdDeclaration>)
    | undefined;
  readonly root: ReadonlyStdElement;
}): XmlDocument {
  if (document?.root?.type !== "element") refuse(FROM, 'its "root" is not an element');
  const tree = new Tree();
  if (document.declaration) {
    const { version, encoding, standalone } = document.declaration;
    const isLegal = VERSION.test(version) && ENCODING_NAME.test(encoding ?? "UTF-8") &&
      [undefined, "yes", "no"].includes(standalone);
    if (!isLegal) refuse(FROM, "its declaration is not one that XML allows");
    tree.declaration = { version, encoding, standalone };
  }
  const open: {
    parent: Node;
    element?: ReadonlyStdElement;
    rest: Iterator<ReadonlyStdElement | StdText>;
  }[] = [
    { parent: DOCUMENT, rest: [document.root].values() },
  ];
  const ancestors = new Set<ReadonlyStdElement | undefined>();
  while (open.length > 0) {
    const { parent, rest } = open.at(-1)!;
    const { done, value: child } = rest.next();
    const place = { parent, next: NONE };
    if (done) ancestors.delete(open.pop()!.element);
    else if (child.type === "element") {
      if (!child.name || !child.attributes || !Array.isArray(child.children)) {
        refuse(FROM, 'an element needs "name", "attributes" and "children"');
      }
      if (ancestors.has(child)) refuse(FROM, "an element holds itself");
      ancestors.add(child);
      const node = insert(tree, fromStdElement(tree, parent, child), place);
      open.push({ parent: node, element: child, rest: child.children.values() });
    } else if (child.type !== "text" || child.text !== "") {
      const kind = KINDS.get(child.type) ??
        refuse(FROM, `a node has the unknown type "${child.type}"`);
      insert(tree, createLeaf(tree, kind, child.text, FROM), place);
    }
  }
  return new Document(tree);
}

function fromStdElement(tree: Tree, parent: Node, { name, attributes }: ReadonlyStdElement): Node {
  const qualified = qualifiedName(name);
  return createElement(tree, parent, {
    name: qualified,
    attributes: new Map(Object.entries(attributes)),
    bindings: name.uri === undefined ? [] : [[prefixOf(qualified), name.uri]],
  }, FROM);
}

/** `@std/xml` writes `prefix` and `local`. `raw` counts where it alone says something new. */
function qualifiedName(name: StdElement["name"]): string {
  const { raw, local, prefix } = name;
  if (local === undefined) return raw;
  const fromParts = prefix ? `${prefix}:${local}` : local;
  const given = givenNames.get(name);
  if (given !== undefined) return fromParts === given ? raw : fromParts;
  return prefix === undefined && typeof raw === "string" && localPartOf(raw) === local
    ? raw
    : fromParts;
}
