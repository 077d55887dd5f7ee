// Gives an element, an attribute or a processing instruction another name.
import { localPartOf, prefixOf, quoted } from "../syntax/characters.ts";
import { findAttribute, forgetAttributeIndex, namespaceOf } from "../tree/attributes.ts";
import { defaultOf, isTokenized } from "../tree/doctype.ts";
import { declaredPrefix } from "../tree/names.ts";
import { Kind, type Node, NONE, type Tree } from "../tree/tree.ts";
import { attach, setValue } from "./attributes.ts";
import { assertTarget } from "./create.ts";
import { assertName, refuse } from "./refuse.ts";

export const RENAME = "rename the node";

export function rename(tree: Tree, node: Node, name: string): void {
  const kind = tree.kind(node);
  if (kind === Kind.Instruction) {
    assertTarget(name, RENAME);
    return tree.rename(node, tree.names.intern(name, "").id);
  }
  if (kind !== Kind.Element && kind !== Kind.Attribute) {
    refuse(RENAME, "the lock is not on an element, an attribute or a processing instruction");
  }
  assertName(name, RENAME);
  if (name === tree.name(node).qualified) return;
  if (kind === Kind.Element) renameElement(tree, node, name);
  else renameAttribute(tree, node, name);
}

function uriOf(tree: Tree, element: Node, prefix: string): string {
  return namespaceOf(tree, element, prefix) ??
    refuse(RENAME, `the prefix ${quoted(prefix)} is not declared`);
}

function attributeUri(tree: Tree, element: Node, name: string): string {
  return name.includes(":") ? uriOf(tree, element, prefixOf(name)) : "";
}

/** What the internal subset says of the new name applies, as it will when the file is read. */
function renameElement(tree: Tree, element: Node, name: string): void {
  const uri = uriOf(tree, element, prefixOf(name));
  const list = tree.doctype?.attributeLists.get(name);
  const own = new Map<string, Node>();
  for (let node = tree.firstAttribute(element); node !== NONE; node = tree.next(node)) {
    if (tree.verbatim.get(node) === null) refuseDefault(tree.name(node).qualified);
    own.set(tree.name(node).qualified, node);
  }
  const missing = (list?.defaults ?? []).filter((each) => !own.has(each.name)).map((each) => {
    if (each.isPartial || declaredPrefix(each.name) !== undefined) refuseDefault(each.name);
    const uri = attributeUri(tree, element, each.name);
    if (findAttribute(tree, element, localPartOf(each.name), uri) !== NONE) {
      refuseDefault(each.name);
    }
    return { ...each, uri };
  });

  const old = tree.name(element).qualified;
  tree.rename(element, tree.names.intern(name, uri).id);
  for (const [attribute, node] of own) normalize(tree, node, old, attribute);
  for (const { name, uri, value } of missing) {
    tree.changes.defaults.add(attach(tree, element, name, uri, value));
  }
}

function renameAttribute(tree: Tree, attribute: Node, name: string): void {
  if (declaredPrefix(name) !== undefined) refuse(RENAME, `${quoted(name)} declares a namespace`);
  const element = tree.parent(attribute);
  const uri = attributeUri(tree, element, name);
  const other = findAttribute(tree, element, localPartOf(name), uri);
  if (other !== NONE && other !== attribute) {
    refuse(RENAME, `the element already has the attribute ${quoted(name)}`);
  }
  const old = tree.name(attribute);
  const fallback = defaultOf(tree.doctype, tree.name(element).qualified, old.qualified);
  if (fallback !== undefined && (fallback.isPartial || other === attribute)) {
    refuseDefault(old.qualified);
  }

  tree.rename(attribute, tree.names.intern(name, uri).id);
  forgetAttributeIndex(tree, element);
  normalize(tree, attribute, tree.name(element).qualified, old.qualified);
  if (fallback === undefined) return;
  tree.changes.defaults.add(attach(tree, element, old.qualified, old.uri, fallback.value));
}

/** Sets a value again if the DTD collapses its spaces under the old names or the new, not both. */
function normalize(tree: Tree, attribute: Node, oldElement: string, oldName: string): void {
  const collapses = (element: string, name: string) =>
    isTokenized(tree.doctype?.attributeLists.get(element), name);
  const now = collapses(
    tree.name(tree.parent(attribute)).qualified,
    tree.name(attribute).qualified,
  );
  if (now === collapses(oldElement, oldName) || tree.verbatim.has(attribute)) return;
  setValue(tree, attribute, tree.value(attribute));
}

function refuseDefault(name: string): never {
  refuse(RENAME, `the DTD's default for ${quoted(name)} would not hold under the new name`);
}
