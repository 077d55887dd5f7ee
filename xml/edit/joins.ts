// Neighbours that a parser would read as one node are one node in the tree too. The caller may have
// selected either before they met, so each lives on as a half of the new node, and means just its
// own text. An edit of a half splits the joined node, and joins what is left.
import { Kind, NO_OFFSET, type Node, NONE, type Tree } from "../tree/tree.ts";

export function areOne(tree: Tree, first: Node, second: Node): boolean {
  const kind = tree.kind(first);
  if (kind !== tree.kind(second)) return false;
  if (kind !== Kind.CData) return kind === Kind.Text;
  return tree.value(second).startsWith(">") && tree.value(first).endsWith("]]");
}

/** Joins `first` and the node after it, if they are one. Gives the node in `first`'s place. */
export function joinWithNext(tree: Tree, first: Node): Node {
  const second = tree.next(first);
  if (!areOne(tree, first, second)) return first;
  const value = tree.value(first) + tree.value(second);
  const whole = tree.create(tree.kind(first), 0, value, tree.start(first));
  tree.link(whole, tree.parent(first), first);
  tree.unlink(first);
  tree.unlink(second);
  tree.changes.noteJoin(whole, first, second);
  return whole;
}

/** Joins a node whose text has changed with the neighbours that are now one with it. */
export function joinNeighbours(tree: Tree, node: Node): void {
  const previous = tree.previous(node);
  joinWithNext(tree, areOne(tree, previous, node) ? joinWithNext(tree, previous) : node);
}

/** Runs an edit with `node` in the tree on its own, even if it is a part of a joined node. */
export function whileApart<T>(tree: Tree, node: Node, edit: () => T): T {
  if (!tree.changes.joinedInto.has(node)) return edit();
  const { joinedInto } = tree.changes;
  const wholes: Node[] = [];
  for (let whole: Node | undefined = node; (whole = joinedInto.get(whole)) !== undefined;) {
    wholes.push(whole);
  }
  const parent = tree.parent(node);
  const before = tree.previous(wholes.at(-1)!);
  const after = tree.next(wholes.at(-1)!);
  for (const whole of wholes.reverse()) {
    for (const half of tree.changes.noteSplit(whole)) tree.link(half, parent, whole);
    tree.remove(whole);
  }
  try {
    return edit();
  } finally {
    joinBetween(tree, parent, before, after);
  }
}

/** Joins in pairs, round by round, so that no part lies deep and the next split is short. */
function joinBetween(tree: Tree, parent: Node, before: Node, after: Node): void {
  for (let hasJoined = true; hasJoined;) {
    hasJoined = false;
    const end = tree.wholeOf(after);
    let node = before === NONE ? tree.firstChild(parent) : tree.wholeOf(before);
    for (; node !== end && node !== NONE; node = tree.next(node)) {
      const isLast = tree.next(node) === end;
      const whole = joinWithNext(tree, node);
      hasJoined ||= whole !== node;
      node = whole;
      if (isLast) break;
    }
  }
}

/** Adds new text to the start or the end of a node, which stays the node that the caller may hold. */
export function extend(tree: Tree, node: Node, text: string, side: "start" | "end"): void {
  const { changes } = tree;
  const grow = (part: Node) => side === "end" ? tree.value(part) + text : text + tree.value(part);
  const halves = changes.halves.has(node) ? changes.noteSplit(node) : undefined;
  if (halves === undefined) {
    const pieces = changes.piecesOf(node);
    tree.setValue(node, grow(node));
    if (pieces.length === 1 && pieces[0]!.offset === NO_OFFSET) return;
    const added = { value: text, offset: NO_OFFSET };
    if (side === "end") pieces.push(added);
    else pieces.unshift(added);
    return changes.setPieces(node, pieces);
  }
  // The old halves move down into a node of their own, beside one for the new text.
  const old = tree.create(tree.kind(node), 0, tree.value(node), tree.start(node));
  const added = tree.create(tree.kind(node), 0, text);
  for (const part of [old, added]) tree.setParent(part, tree.parent(node));
  tree.setValue(node, grow(node));
  changes.noteJoin(old, ...halves);
  if (side === "end") changes.noteJoin(node, old, added);
  else changes.noteJoin(node, added, old);
}
