// Finds, adds and removes an element's attributes, and looks up the namespaces in scope.
import { getOrInsert } from "../../internal/get_or_insert.ts";
import { XML_NAMESPACE, XMLNS_NAMESPACE } from "./names.ts";
import { Kind, type Node, NONE, type Tree } from "./tree.ts";

/** An element with more attributes than this gets an index, so that a look-up is not a long walk. */
const MOST_WALKED = 32;

/** For each indexed element, its attributes and declarations by the keys of their names. */
const indexes = new WeakMap<Tree, Map<Node, Map<number, Node>>>();

/** Finds an attribute or, in the namespace of `xmlns`, a declaration. */
export function findAttribute(tree: Tree, element: Node, local: string, uri: string): Node {
  let walked = 0;
  for (let node = tree.firstAttribute(element); node !== NONE; node = tree.next(node)) {
    const name = tree.name(node);
    if (name.local === local && name.uri === uri) return node;
    if (++walked > MOST_WALKED) {
      return indexOf(tree, element).get(tree.names.keyOf(local, uri)) ?? NONE;
    }
  }
  return NONE;
}

export function addAttribute(tree: Tree, element: Node, attribute: Node): void {
  tree.link(attribute, element);
  if (tree.kind(attribute) === Kind.Declaration) tree.markDeclares(element);
  indexes.get(tree)?.get(element)?.set(tree.name(attribute).key, attribute);
}

export function removeAttribute(tree: Tree, attribute: Node): void {
  indexes.get(tree)?.get(tree.parent(attribute))?.delete(tree.name(attribute).key);
  tree.remove(attribute);
}

/** Must follow the renaming of one of the element's attributes. */
export function forgetAttributeIndex(tree: Tree, element: Node): void {
  indexes.get(tree)?.delete(element);
}

/** Must go with {@linkcode Tree.recycle}, or a new element could inherit a removed one's index. */
export function forgetAttributeIndexes(tree: Tree): void {
  indexes.delete(tree);
}

function indexOf(tree: Tree, element: Node): Map<number, Node> {
  const byElement = getOrInsert(indexes, tree, () => new Map());
  return getOrInsert(byElement, element, () => {
    const index = new Map<number, Node>();
    for (let node = tree.firstAttribute(element); node !== NONE; node = tree.next(node)) {
      index.set(tree.name(node).key, node);
    }
    return index;
  });
}

export function findDeclaration(tree: Tree, element: Node, prefix: string): Node {
  if (tree.kind(element) !== Kind.Element || !tree.declares(element)) return NONE;
  if (prefix === "xmlns") return NONE;
  return findAttribute(tree, element, prefix === "" ? "xmlns" : prefix, XMLNS_NAMESPACE);
}

/** The namespace that `prefix` stands for at `node`. Where none is the default, that is `""`. */
export function namespaceOf(tree: Tree, node: Node, prefix: string): string | undefined {
  if (prefix === "xml") return XML_NAMESPACE;
  for (; node !== NONE; node = tree.parent(node)) {
    if (tree.kind(node) !== Kind.Element) continue;
    const name = tree.name(node);
    if (name.prefix === prefix) return name.uri;
    const declaration = findDeclaration(tree, node, prefix);
    if (declaration !== NONE) return tree.value(declaration);
  }
  return prefix === "" ? "" : undefined;
}

/** The declarations in force at `element`, by prefix, nearest first. */
export function namespacesInScope(tree: Tree, element: Node): Map<string, string> {
  const scope = new Map<string, string>();
  for (; tree.kind(element) === Kind.Element; element = tree.parent(element)) {
    if (!tree.declares(element)) continue;
    for (let node = tree.firstAttribute(element); node !== NONE; node = tree.next(node)) {
      if (tree.kind(node) !== Kind.Declaration) continue;
      const { prefix, local } = tree.name(node);
      getOrInsert(scope, prefix === "" ? "" : local, () => tree.value(node));
    }
  }
  return scope;
}

/** Finds an attribute as users name it: with a namespace, or else as the document spells it. */
export function lookUpAttribute(tree: Tree, element: Node, name: string, uri?: string): Node {
  const colon = name.indexOf(":");
  uri ??= colon > 0 ? namespaceOf(tree, element, name.slice(0, colon)) : "";
  if (uri === undefined || uri === XMLNS_NAMESPACE) return NONE;
  return findAttribute(tree, element, colon > 0 ? name.slice(colon + 1) : name, uri);
}
