import { namespacesInScope } from "./attributes.ts";
import { XML_NAMESPACE } from "./names.ts";
import { Kind, type Node, NONE, type Tree } from "./tree.ts";

/** Namespace nodes are made when XPath first asks for them, and kept so each has one identity. */
const firstByElement = new WeakMap<Tree, Map<Node, Node>>();

/** The first of an element's namespace nodes, which are chained by `next`. */
export function firstNamespaceNode(tree: Tree, element: Node): Node {
  if (tree.kind(element) !== Kind.Element) return NONE;
  const made = firstByElement.getOrInsertComputed(tree, () => new Map());
  return made.getOrInsertComputed(element, () => {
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

/** Removes the nodes made so far, which a new declaration or a removal may have outdated. */
export function discardNamespaceNodes(tree: Tree): void {
  for (const first of firstByElement.get(tree)?.values() ?? []) {
    for (let node = first; node !== NONE; node = tree.next(node)) tree.discard(node);
  }
  firstByElement.delete(tree);
}
