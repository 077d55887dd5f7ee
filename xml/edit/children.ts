// Puts nodes in and takes them out.
import { discardNamespaceNodes } from "../tree/namespace_nodes.ts";
import { DOCUMENT, isChild, Kind, type Node, NONE, type Tree } from "../tree/tree.ts";
import type { AppendOptions } from "../types.ts";
import { areOne, extend, joinNeighbours, joinWithNext, whileApart } from "./joins.ts";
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
  const kept = areOne(tree, previous, node) ? previous : areOne(tree, node, next) ? next : node;
  if (kept === node) return node;
  const text = tree.value(node);
  tree.remove(node);
  extend(tree, kept, text, kept === previous ? "end" : "start");
  joinNeighbours(tree, kept);
  return kept;
}

export function removeChild(tree: Tree, node: Node): void {
  whileApart(tree, node, () => {
    const previous = tree.previous(node);
    discardNamespaceNodes(tree, node);
    tree.remove(node);
    joinWithNext(tree, previous);
  });
}

/** Sets the text of a child that is no element. `kind` may turn a CDATA section into text. */
export function setLeafText(tree: Tree, node: Node, text: string, kind = tree.kind(node)): void {
  whileApart(tree, node, () => {
    tree.setValue(node, text, kind);
    joinNeighbours(tree, node);
  });
}

export function removeChildren(tree: Tree, parent: Node): void {
  for (let child; (child = tree.firstChild(parent)) !== NONE;) {
    discardNamespaceNodes(tree, child);
    tree.remove(child);
  }
}
