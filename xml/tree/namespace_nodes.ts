// The nodes of XPath's namespace axis, which are made on demand.
import { getOrInsert } from "../../internal/get_or_insert.ts";
import { namespacesInScope } from "./attributes.ts";
import { XML_NAMESPACE } from "./names.ts";
import { Kind, type Node, NONE, type Tree } from "./tree.ts";

/** Namespace nodes are made when XPath first asks for them, and kept so each has one identity. */
const firstByElement = new WeakMap<Tree, Map<Node, Node>>();

/** The first of an element's namespace nodes, which are chained by `next`. */
export function firstNamespaceNode(tree: Tree, element: Node): Node {
  if (tree.kind(element) !== Kind.Element) return NONE;
  const made = getOrInsert(firstByElement, tree, () => new Map());
  return getOrInsert(made, element, () => {
    let first = NONE;
    for (const [prefix, uri] of namespacesInScope(tree, element).set("xml", XML_NAMESPACE)) {
      if (uri === "") continue;
      const node = tree.create(Kind.Namespace, tree.names.intern(prefix, "").id, uri);
      tree.setParent(node, element);
      tree.setNext(node, first);
      first = node;
    }
    return first;
  });
}

/** Removes those made in and under `top`, which a new declaration or a removal outdates. */
export function discardNamespaceNodes(tree: Tree, top: Node): void {
  const made = firstByElement.get(tree);
  for (let element = top; made?.size && element !== NONE; element = tree.following(element, top)) {
    for (let node = made.get(element) ?? NONE; node !== NONE; node = tree.next(node)) {
      tree.discard(node);
    }
    made.delete(element);
  }
}
