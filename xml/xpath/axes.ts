// XPath's axes: how each one walks the tree.
import { firstNamespaceNode } from "../tree/namespace_nodes.ts";
import { DOCUMENT, isChild, Kind, type Node, NONE, type Tree } from "../tree/tree.ts";

/** Gives the node that follows `node` on the axis of `origin`, or `NONE`. */
type Advance = (tree: Tree, node: Node, origin: Node) => Node;

export interface Axis {
  first(tree: Tree, origin: Node): Node;
  next: Advance;
  /** Whether it runs against document order. */
  isReverse?: true;
  /** Whether a walk that meets an earlier node's walk would only repeat it from there. */
  converges?: true;
}

const self = (_: Tree, origin: Node) => origin;
const none = () => NONE;
const parent = (tree: Tree, node: Node) => tree.parent(node);
const next = (tree: Tree, node: Node) => tree.next(node);
const previous = (tree: Tree, node: Node) => isChild(tree.kind(node)) ? tree.previous(node) : NONE;
const firstChild = (tree: Tree, node: Node) => tree.firstChild(node);
const descendant: Advance = (tree, node, origin) => tree.following(node, origin);

function firstFollowing(tree: Tree, origin: Node): Node {
  if (isChild(tree.kind(origin))) return tree.after(origin, DOCUMENT);
  return tree.following(tree.parent(origin), DOCUMENT);
}

/** Goes backwards through the document. The walk's user must leave out the origin's ancestors. */
function backwards(tree: Tree, node: Node): Node {
  let before = previous(tree, node);
  if (before === NONE) return tree.parent(node);
  for (let last; (last = tree.lastChild(before)) !== NONE;) before = last;
  return before;
}

export const AXES = {
  "ancestor": { first: parent, next: parent, isReverse: true, converges: true },
  "ancestor-or-self": { first: self, next: parent, isReverse: true, converges: true },
  "attribute": { first: (tree, origin) => tree.firstAttribute(origin), next },
  "child": { first: firstChild, next },
  "descendant": { first: firstChild, next: descendant, converges: true },
  "descendant-or-self": { first: self, next: descendant, converges: true },
  "following": {
    first: firstFollowing,
    next: (tree, node) => tree.following(node, DOCUMENT),
    converges: true,
  },
  "following-sibling": {
    first: (tree, origin) => isChild(tree.kind(origin)) ? tree.next(origin) : NONE,
    next,
    converges: true,
  },
  "namespace": { first: firstNamespaceNode, next },
  "parent": { first: parent, next: none, converges: true },
  "preceding": { first: backwards, next: backwards, isReverse: true },
  "preceding-sibling": { first: previous, next: previous, isReverse: true, converges: true },
  "self": { first: self, next: none },
} satisfies Record<string, Axis>;

export type AxisName = keyof typeof AXES;

/** The kind of node that a name selects on an axis. */
export function principalKind(axis: AxisName): Kind {
  if (axis === "attribute") return Kind.Attribute;
  return axis === "namespace" ? Kind.Namespace : Kind.Element;
}
