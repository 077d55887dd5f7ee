// Keeps a document's indentation as markup comes and goes. Only the neighbours are looked at, so an
// edit costs the same among any number of siblings.
import { isBlank } from "../syntax/characters.ts";
import { holdsOnlyMarkup } from "../tree/blanks.ts";
import { ownSpaceRule, spaceRuleOf } from "../tree/inherited.ts";
import { DOCUMENT, Kind, type Node, NONE, type Tree } from "../tree/tree.ts";
import { insert, type Place, removeChild, setLeafText } from "./children.ts";

/** One level of indentation, where the document shows none. */
const DEFAULT_STEP = "  ";

/** Whether nodes of this kind get lines of their own. */
export function isMarkup(kind: Kind): boolean {
  return kind === Kind.Element || kind === Kind.Comment || kind === Kind.Instruction;
}

/** Inserts markup on a line of its own, if its siblings have theirs, and indents the lines in it. */
export function insertOnLine(tree: Tree, node: Node, place: Place, at: string | undefined): Node {
  if (!hasLayout(tree, place.parent)) return insert(tree, node, place);
  placeOnLine(tree, node, place, at);
  const indent = indentOf(tree, node);
  if (indent !== undefined) indentWithin(tree, node, indent);
  return node;
}

function placeOnLine(tree: Tree, node: Node, place: Place, at: string | undefined): Node {
  const { parent, next } = place;
  const addBlank = (text: string, next: Node) =>
    insert(tree, tree.create(Kind.Text, 0, text), { parent, next });
  const previous = next === NONE ? tree.lastChild(parent) : tree.previous(next);
  const above = isSpace(tree, previous) ? tree.previous(previous) : previous;
  const below = isSpace(tree, next) ? tree.next(next) : next;

  if (below !== NONE && (at === "before" || above === NONE)) {
    const indent = indentOf(tree, below);
    if (indent === undefined) return insert(tree, node, place);
    insert(tree, node, { parent, next: below });
    addBlank(`\n${indent}`, below);
  } else if (above !== NONE) {
    const indent = indentOf(tree, startOfLine(tree, above));
    if (indent === undefined) return insert(tree, node, place);
    const after = tree.next(endOfLine(tree, above));
    if (tree.kind(after) === Kind.Text && !isSpace(tree, after)) return insert(tree, node, place);
    // Spaces at the end of the line above stay on that line.
    const trailing = /^[ \t]+(?=\n)/.exec(isSpace(tree, after) ? tree.value(after) : "")?.[0] ?? "";
    if (trailing !== "") setLeafText(tree, after, tree.value(after).slice(trailing.length));
    insert(tree, node, { parent, next: after });
    addBlank(`${trailing}\n${indent}`, node);
  } else {
    const outer = indentOf(tree, parent);
    if (outer === undefined) return insert(tree, node, place);
    const blank = tree.firstChild(parent);
    insert(tree, node, { parent, next: blank });
    addBlank(`\n${outer}${stepAt(tree, parent, outer)}`, node);
    if (!endsLine(tree, blank)) addBlank(`\n${outer}`, NONE);
  }
  return node;
}

/** Gives the lines within new markup the document's indentation. It adds and removes no line. */
function indentWithin(tree: Tree, top: Node, indent: string): void {
  const step = stepAt(tree, top, indent);
  const pending: [element: Node, outer: string][] = [[top, indent]];
  for (const [element, outer] of pending) {
    if (tree.kind(element) !== Kind.Element || ownSpaceRule(tree, element) === 1) continue;
    if (!holdsOnlyMarkup(tree, element)) continue;
    for (let node = tree.firstChild(element), own = outer; node !== NONE; node = tree.next(node)) {
      if (endsLine(tree, node)) {
        const blank = tree.value(node);
        own = tree.next(node) === NONE ? outer : outer + step;
        setLeafText(tree, node, blank.slice(0, blank.lastIndexOf("\n") + 1) + own);
      } else pending.push([node, own]);
    }
  }
}

/** Removes markup, and its line if nothing else is on that. */
export function removeWithLine(tree: Tree, node: Node): void {
  const next = tree.next(node);
  let previous = tree.previous(node);
  if (hasLayout(tree, tree.parent(node)) && endsLine(tree, previous) && endsLine(tree, next)) {
    // Of a joined node, only the part with the line end changes.
    for (let halves; (halves = tree.changes.halves.get(previous)) !== undefined;) {
      if (!endsLine(tree, halves[1])) break;
      previous = halves[1];
    }
    const before = tree.value(previous);
    const kept = before.slice(0, before.lastIndexOf("\n"));
    const after = tree.value(next);
    if (!after.startsWith("\n")) setLeafText(tree, next, after.slice(after.indexOf("\n")));
    if (kept === "") removeChild(tree, previous);
    else setLeafText(tree, previous, kept);
  }
  removeChild(tree, node);
}

function hasLayout(tree: Tree, parent: Node): boolean {
  return parent !== DOCUMENT && spaceRuleOf(tree, parent) !== 1;
}

function isSpace(tree: Tree, node: Node): boolean {
  return tree.kind(node) === Kind.Text && isBlank(tree.value(node));
}

function endsLine(tree: Tree, node: Node): boolean {
  return isSpace(tree, node) && tree.value(node).includes("\n");
}

/** The indentation of markup that starts its line. */
function indentOf(tree: Tree, node: Node): string | undefined {
  if (tree.parent(node) === DOCUMENT) return "";
  const previous = tree.previous(node);
  if (!isMarkup(tree.kind(node)) || !endsLine(tree, previous)) return undefined;
  const blank = tree.value(previous);
  return blank.slice(blank.lastIndexOf("\n") + 1);
}

/** From a comment at the end of a line, the markup that it is about. */
function startOfLine(tree: Tree, node: Node): Node {
  if (tree.kind(node) !== Kind.Comment || indentOf(tree, node) !== undefined) return node;
  const previous = tree.previous(node);
  return (isSpace(tree, previous) ? tree.previous(previous) : previous) || node;
}

/** The comment after `node` on its line, or else `node`. */
function endOfLine(tree: Tree, node: Node): Node {
  let next = tree.next(node);
  if (isSpace(tree, next) && !endsLine(tree, next)) next = tree.next(next);
  return tree.kind(next) === Kind.Comment ? next : node;
}

/** How much further an element is indented than its parent. */
function stepAt(tree: Tree, element: Node, indent: string): string {
  const parent = tree.parent(element);
  const outer = parent === DOCUMENT ? undefined : indentOf(tree, parent);
  return outer !== undefined && indent.startsWith(outer)
    ? indent.slice(outer.length)
    : DEFAULT_STEP;
}
