// Copies a node and its descendants, within a tree or into another.
import { quoted } from "../syntax/characters.ts";
import { namespacesInScope } from "../tree/attributes.ts";
import { Kind, type Node, NONE, type Tree } from "../tree/tree.ts";
import { createElement, type ElementPlan } from "./create.ts";
import { refuse } from "./refuse.ts";

export const COPY = "append the copy";

/** Copies a node with all that it holds, ready to go under `parent`. The trees may be the same. */
export function createCopy(tree: Tree, parent: Node, from: Tree, original: Node): Node {
  if (tree !== from && from.skippedEntities.size > 0) assertAllRead(from, original);
  const top = copyOne(tree, parent, from, original, true);
  let copy = top;
  for (let node = original, next; (next = from.following(node, original)) !== NONE; node = next) {
    for (; node !== from.parent(next); node = from.parent(node)) copy = tree.parent(copy);
    const child = copyOne(tree, copy, from, next, false);
    tree.setParent(child, copy);
    // The write lock may be on an empty text, which is no part of the document.
    if (tree.kind(child) === Kind.Text && tree.value(child) === "") tree.discard(child);
    else tree.link(child, copy);
    copy = child;
  }
  return top;
}

function copyOne(tree: Tree, parent: Node, from: Tree, node: Node, isTop: boolean): Node {
  const kind = from.kind(node);
  const { qualified } = from.name(node);
  if (kind !== Kind.Element) {
    return tree.create(
      kind,
      qualified === "" ? 0 : tree.names.intern(qualified, "").id,
      from.value(node),
    );
  }
  const element = createElement(tree, parent, planOf(from, node, isTop), COPY);
  for (let held = from.firstAttribute(node); held !== NONE; held = from.next(held)) {
    const verbatim = from.verbatim.get(held);
    if (verbatim === undefined) continue;
    let twin = tree.firstAttribute(element);
    while (tree.name(twin) !== from.name(held)) twin = tree.next(twin);
    tree.verbatim.set(twin, verbatim);
  }
  return element;
}

function planOf(tree: Tree, element: Node, isTop: boolean): ElementPlan {
  const { qualified, prefix, uri } = tree.name(element);
  // All that is in scope goes along, as values and text can use prefixes too.
  const bindings = isTop ? namespacesInScope(tree, element) : new Map<string, string>();
  bindings.set(prefix, uri);
  const attributes = new Map<string, string>();
  for (let node = tree.firstAttribute(element); node !== NONE; node = tree.next(node)) {
    const name = tree.name(node);
    attributes.set(name.qualified, tree.value(node));
    if (name.prefix !== "" && tree.kind(node) === Kind.Attribute) {
      bindings.set(name.prefix, name.uri);
    }
  }
  return { name: qualified, attributes, bindings };
}

function assertAllRead(tree: Tree, top: Node): void {
  const fail = (what: string, node: Node) => {
    const name = quoted(tree.name(node).qualified);
    refuse(COPY, `${what} ${name} was not read, and means nothing in another document`);
  };
  for (let node = top; node !== NONE; node = tree.following(node, top)) {
    if (tree.kind(node) === Kind.EntityReference) fail("the entity", node);
    for (let held = tree.firstAttribute(node); held !== NONE; held = tree.next(held)) {
      if (tree.verbatim.has(held)) fail("an entity in the attribute", held);
    }
  }
}
