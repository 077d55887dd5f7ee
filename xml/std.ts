import { prefixOf } from "./characters.ts";
import { Document } from "./document.ts";
import { insert } from "./edit/children.ts";
import { createElement, createLeaf } from "./edit/create.ts";
import { refuse } from "./edit/refuse.ts";
import { NodeView } from "./locks/node_view.ts";
import { DOCUMENT, Kind, type Node, NONE, Tree } from "./tree/tree.ts";
import type { XmlDocument, XmlNode } from "./types.ts";

/** A document in the shape that `@std/xml` uses. */
export interface StdDocument {
  /** The root element. */
  root: StdElement;
}

/** An element in the shape that `@std/xml` uses. */
export interface StdElement {
  /** Always `"element"`. */
  type: "element";
  /** The name as it is written, and its parts. */
  name: { raw: string; local: string; prefix?: string; uri?: string };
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
  return { root: top[0] as StdElement };
}

function toStdElement(tree: Tree, element: Node, children: Children): StdElement {
  const { qualified, local, prefix, uri } = tree.name(element);
  const attributes: [string, string][] = [];
  for (let node = tree.firstAttribute(element); node !== NONE; node = tree.next(node)) {
    attributes.push([tree.name(node).qualified, tree.value(node)]);
  }
  const name = { raw: qualified, local, ...prefix && { prefix }, ...uri && { uri } };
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
export function fromStd(document: { readonly root: ReadonlyStdElement }): XmlDocument {
  if (document?.root?.type !== "element") refuse(FROM, 'its "root" is not an element');
  const tree = new Tree();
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
  return createElement(tree, parent, {
    name: name.raw,
    attributes: new Map(Object.entries(attributes)),
    bindings: name.uri === undefined ? [] : [[prefixOf(name.raw), name.uri]],
  }, FROM);
}
