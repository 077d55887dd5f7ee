import { isBlank } from "../characters.ts";
import { ownSpaceRule } from "./inherited.ts";
import { DOCUMENT, Kind, type Node, NONE, type Tree } from "./tree.ts";

/** Whether an element's children are markup with nothing but whitespace between. */
export function holdsOnlyMarkup(tree: Tree, element: Node): boolean {
  let hasMarkup = false;
  for (let child = tree.firstChild(element); child !== NONE; child = tree.next(child)) {
    const kind = tree.kind(child);
    if (kind === Kind.CData || kind === Kind.EntityReference) return false;
    if (kind !== Kind.Text) hasMarkup = true;
    else if (!isBlank(tree.value(child))) return false;
  }
  return hasMarkup;
}

/** Drops the whitespace between elements, but not in mixed content or where it is preserved. */
export function dropBlanks(tree: Tree): void {
  const preserving = new Set<Node>();
  for (let node = tree.root; node !== NONE; node = tree.following(node, DOCUMENT)) {
    if (tree.kind(node) !== Kind.Element) continue;
    const rule = ownSpaceRule(tree, node);
    if (rule === 1 || (rule === -1 && preserving.has(tree.parent(node)))) preserving.add(node);
    else if (holdsOnlyMarkup(tree, node)) dropTextOf(tree, node);
  }
}

function dropTextOf(tree: Tree, element: Node): void {
  let last = NONE;
  for (let child = tree.firstChild(element); child !== NONE; child = tree.next(child)) {
    if (tree.kind(child) !== Kind.Text) last = child;
    else if (last === NONE) tree.setFirstChild(element, tree.next(child));
    else tree.setNext(last, tree.next(child));
  }
}
