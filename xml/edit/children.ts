// Puts nodes in and takes them out. Neighbours that a parser would read as one node are joined.
import { discardNamespaceNodes } from "../tree/namespace_nodes.ts";
import { DOCUMENT, isChild, Kind, type Node, NONE, type Tree } from "../tree/tree.ts";
import type { AppendOptions } from "../types.ts";
import { refuse } from "./refuse.ts";

/** Among the children of `parent`: before `next`, or last if that is `NONE`. */
export interface Place {
  parent: Node;
  next: Node;
}

/** Finds the place for a new node of this kind, and throws if it cannot go there. */
export function placeFor(
  tree: Tree,
  kind: Kind,
  current: Node,
  { at = "child" }: AppendOptions,
  action: string,
): Place {
  let place: Place;
  if (at === "child") {
    if (tree.kind(current) > Kind.Element) {
      refuse(action, 'only an element has children; move to one, or pass { at: "after" }');
    }
    place = { parent: current || DOCUMENT, next: NONE };
  } else if (at === "before" || at === "after") {
    if (current <= DOCUMENT || !isChild(tree.kind(current))) {
      refuse(action, "the lock is not on a node that can have siblings");
    }
    place = { parent: tree.parent(current), next: at === "before" ? current : tree.next(current) };
  } else refuse(action, '"at" must be "child", "before" or "after"');

  if (place.parent !== DOCUMENT || kind === Kind.Comment || kind === Kind.Instruction) return place;
  if (kind !== Kind.Element) refuse(action, "text can only be inside the root element");
  if (tree.root !== NONE) refuse(action, "the document already has a root; move into it first");
  return place;
}

/** Gives the node that holds what was inserted. */
export function insert(tree: Tree, node: Node, { parent, next }: Place): Node {
  tree.link(node, parent, next);
  const previous = tree.previous(node);
  // The neighbour lives on rather than the new node, as the caller may hold it.
  const kept = areOne(tree, previous, node) ? previous : areOne(tree, node, next) ? next : node;
  return kept === node ? node : joinNeighbours(tree, kept);
}

/** Removes a child. If its neighbours join and one of them is `kept`, that one lives on. */
export function removeChild(tree: Tree, node: Node, kept: Node = NONE): void {
  const previous = tree.previous(node);
  const next = tree.next(node);
  discardNamespaceNodes(tree, node);
  tree.remove(node);
  if (areOne(tree, previous, next)) join(tree, previous, next, kept === next ? next : previous);
}

export function removeChildren(tree: Tree, parent: Node): void {
  for (let child; (child = tree.firstChild(parent)) !== NONE;) {
    discardNamespaceNodes(tree, child);
    tree.remove(child);
  }
}

/** Lets a node whose text has changed take in the neighbours that are now one with it. */
export function joinNeighbours(tree: Tree, node: Node): Node {
  while (areOne(tree, tree.previous(node), node)) join(tree, tree.previous(node), node, node);
  while (areOne(tree, node, tree.next(node))) join(tree, node, tree.next(node), node);
  return node;
}

function areOne(tree: Tree, first: Node, second: Node): boolean {
  const kind = tree.kind(first);
  if (kind !== tree.kind(second)) return false;
  if (kind !== Kind.CData) return kind === Kind.Text;
  return tree.value(second).startsWith(">") && tree.value(first).endsWith("]]");
}

function join(tree: Tree, first: Node, second: Node, kept: Node): void {
  tree.setValue(kept, tree.value(first) + tree.value(second));
  tree.remove(kept === first ? second : first);
}
