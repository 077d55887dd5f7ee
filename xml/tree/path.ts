// Writes the XPath expression that leads to a node.
import { getOrInsert } from "../../internal/get_or_insert.ts";
import { namespaceOf } from "./attributes.ts";
import type { Name } from "./names.ts";
import { DOCUMENT, isCharacterData, Kind, type Node, NONE, type Tree } from "./tree.ts";

/**
 * Siblings are counted afresh this many times. Then they are numbered all at once, or listing their
 * paths would take quadratic time.
 */
const MOST_COUNTS = 16;

/** A node test that siblings can share: its text, or for an element's name the name's key. */
type Group = string | number;

/** What a prefix in an XPath expression stands for at `context`, unless the caller binds it. */
export function implicitNamespace(tree: Tree, context: Node, prefix: string): string | undefined {
  return namespaceOf(tree, context === DOCUMENT ? tree.root : context, prefix) ??
    tree.names.soleUriOf(prefix);
}

/** An XPath expression that selects the node, in the form that libxml2 writes. */
export function pathOf(tree: Tree, node: Node): string {
  if (node === DOCUMENT) return "/";
  if (tree.kind(node) === Kind.EntityReference) return "";
  let path = "";
  for (; node > DOCUMENT; node = tree.parent(node)) path = `/${stepTo(tree, node)}${path}`;
  return path;
}

function stepTo(tree: Tree, node: Node): string {
  const name = tree.name(node);
  if (tree.kind(node) === Kind.Attribute) {
    const isPlain = name.prefix === "" || hasUsablePrefix(tree, name);
    return isPlain ? `@${name.qualified}` : `@*[name()='${name.qualified}']`;
  }
  if (tree.kind(node) === Kind.Namespace) {
    return name.local === "" ? "namespace::*[name()='']" : `namespace::${name.local}`;
  }
  const test = testFor(tree, node);
  const { position, size } = rank(tree, node, test === "*" ? test : groupOf(tree, node));
  return size === 1 ? test : `${test}[${position}]`;
}

/** Whether the prefix means the same to an expression at any node. */
function hasUsablePrefix(tree: Tree, { prefix, uri }: Name): boolean {
  return tree.names.soleUriOf(prefix) === uri;
}

/** The positions of a group of children, once they have been asked for often enough. */
export function knownPositions(
  tree: Tree,
  parent: Node,
  group: Group,
): Map<Node, number> | undefined {
  const numbering = getOrInsert(tree.childNumbering, parent, () => ({ counts: 0 }));
  if (++numbering.counts <= MOST_COUNTS) return undefined;
  return (numbering.positions ??= numberChildren(tree, parent)).get(group);
}

function rank(tree: Tree, node: Node, group: Group): { position: number; size: number } {
  const parent = tree.parent(node);
  const positions = knownPositions(tree, parent, group);
  if (positions !== undefined) return { position: positions.get(node)!, size: positions.size };
  let position = 0;
  let size = 0;
  for (let child = tree.firstChild(parent); child !== NONE; child = tree.next(child)) {
    if (group === "*" ? tree.kind(child) === Kind.Element : groupOf(tree, child) === group) size++;
    if (child === node) position = size;
  }
  return { position, size };
}

function numberChildren(tree: Tree, parent: Node): Map<Group, Map<Node, number>> {
  const groups = new Map<Group, Map<Node, number>>();
  const add = (group: Group, node: Node) => {
    const positions = getOrInsert(groups, group, () => new Map());
    positions.set(node, positions.size + 1);
  };
  for (let child = tree.firstChild(parent); child !== NONE; child = tree.next(child)) {
    add("node()", child);
    add(groupOf(tree, child), child);
    if (tree.kind(child) === Kind.Element) add("*", child);
  }
  return groups;
}

function groupOf(tree: Tree, node: Node): Group {
  return tree.kind(node) === Kind.Element ? tree.name(node).key : testFor(tree, node);
}

function testFor(tree: Tree, node: Node): string {
  const kind = tree.kind(node);
  const name = tree.name(node);
  if (isCharacterData(kind)) return "text()";
  if (kind === Kind.Comment) return "comment()";
  if (kind === Kind.Instruction) return `processing-instruction('${name.local}')`;
  if (kind === Kind.EntityReference) return "";
  const canBeNamed = name.prefix === "" ? name.uri === "" : hasUsablePrefix(tree, name);
  return canBeNamed ? name.qualified : "*";
}
