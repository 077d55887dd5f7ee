// Tells whitespace that only lays out markup from whitespace that is text, and drops the first.
import { isBlank } from "../syntax/characters.ts";
import { ownSpaceRule, spaceRuleOf } from "./inherited.ts";
import { Kind, type Node, NONE, type Tree } from "./tree.ts";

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

/** Whether elements have a space between them on one line, as in `<b>two</b> <i>words</i>`. */
export function separatesWords(tree: Tree, element: Node): boolean {
  let hasSpace = false;
  for (let child = tree.firstChild(element); child !== NONE; child = tree.next(child)) {
    if (tree.kind(child) !== Kind.Text) continue;
    const isOuter = child === tree.firstChild(element) || tree.next(child) === NONE;
    if (isOuter || tree.value(child).includes("\n")) return false;
    hasSpace = true;
  }
  return hasSpace;
}

/** Drops the whitespace between elements, but not in mixed content or where it is preserved. */
export function dropBlanks(tree: Tree, top: Node): void {
  tree.lacksBlanks = true;
  const preserving = new Set<Node>();
  if (spaceRuleOf(tree, tree.parent(top)) === 1) preserving.add(tree.parent(top));
  /** The elements that have mixed content, or are within it. */
  const inProse = new Set<Node>();
  for (let node = top; node !== NONE; node = tree.following(node, top)) {
    if (tree.kind(node) !== Kind.Element || holdsOnlyText(tree, node)) continue;
    const isMixed = !holdsOnlyMarkup(tree, node);
    const isInline = inProse.has(tree.parent(node));
    if (isMixed || isInline) inProse.add(node);
    const rule = ownSpaceRule(tree, node);
    if (rule === 1 || (rule === -1 && preserving.has(tree.parent(node)))) preserving.add(node);
    else if (!isMixed && !(isInline && separatesWords(tree, node))) dropTextOf(tree, node);
  }
}

function holdsOnlyText(tree: Tree, element: Node): boolean {
  const child = tree.firstChild(element);
  return child === NONE || (tree.kind(child) === Kind.Text && tree.next(child) === NONE);
}

function dropTextOf(tree: Tree, element: Node): void {
  let last = NONE;
  for (let child = tree.firstChild(element); child !== NONE; child = tree.next(child)) {
    if (tree.kind(child) !== Kind.Text) last = child;
    else if (last === NONE) tree.setFirstChild(element, tree.next(child));
    else tree.setNext(last, tree.next(child));
  }
}
