// Edits of attributes and namespace declarations. Each leaves what parsing the saved document would
// give, so the DTD's defaults and types apply here too.
import {
  assertCharacters,
  collapseSpaces,
  isLocalName,
  localPartOf,
  prefixOf,
  quoted,
} from "../syntax/characters.ts";
import {
  addAttribute,
  findAttribute,
  findDeclaration,
  namespaceOf,
  namespacesInScope,
  removeAttribute,
} from "../tree/attributes.ts";
import { type AttributeList, defaultOf, isTokenized } from "../tree/doctype.ts";
import {
  bindingFault,
  declarationName,
  declaredPrefix,
  XML_NAMESPACE,
  XMLNS_NAMESPACE,
} from "../tree/names.ts";
import { discardNamespaceNodes } from "../tree/namespace_nodes.ts";
import { Kind, type Node, NONE, type Tree } from "../tree/tree.ts";
import { assertName, refuse } from "./refuse.ts";

const SET = "set the attribute";
const DECLARE = "declare the namespace";

function attributeListOf(tree: Tree, element: Node): AttributeList | undefined {
  return tree.doctype?.attributeLists.get(tree.name(element).qualified);
}

function normalized(tree: Tree, element: Node, name: string, value: string): string {
  return isTokenized(attributeListOf(tree, element), name) ? collapseSpaces(value) : value;
}

/** Adds an attribute or a declaration that is known to be legal, and new to the element. */
export function attach(tree: Tree, element: Node, name: string, uri: string, value: string): Node {
  const kind = uri === XMLNS_NAMESPACE ? Kind.Declaration : Kind.Attribute;
  const node = tree.create(kind, tree.names.intern(name, uri).id, value);
  addAttribute(tree, element, node);
  return node;
}

export function setValue(tree: Tree, attribute: Node, value: string): void {
  const { qualified } = tree.name(attribute);
  tree.setValue(attribute, normalized(tree, tree.parent(attribute), qualified, value));
}

export function setAttribute(
  tree: Tree,
  element: Node,
  name: string,
  value: string,
  namespace?: string,
): void {
  assertName(name, SET);
  assertCharacters(value, SET);
  const declares = declaredPrefix(name);
  if (declares !== undefined) return declareNamespace(tree, element, declares, value);
  if (namespace !== undefined) assertCharacters(namespace, SET);
  let prefix = prefixOf(name);
  const uri = namespace ?? (prefix === "" ? "" : namespaceOf(tree, element, prefix));
  if (uri === undefined) refuse(SET, `the prefix ${quoted(prefix)} is not declared`);
  if (prefix !== "" || uri === XMLNS_NAMESPACE) {
    const fault = bindingFault(prefix, uri);
    if (fault !== undefined) refuse(SET, fault);
  }

  const local = localPartOf(name);
  const existing = findAttribute(tree, element, local, uri);
  if (existing !== NONE) return setValue(tree, existing, value);
  if (prefix === "" && uri !== "") prefix = prefixFor(tree, element, uri);
  if (prefix !== "" && namespaceOf(tree, element, prefix) !== uri) {
    declareNamespace(tree, element, prefix, uri);
  }
  const qualified = prefix === "" ? local : `${prefix}:${local}`;
  attach(tree, element, qualified, uri, normalized(tree, element, qualified, value));
}

/** A prefix that stands for `uri` at the element, or else one that is free. */
function prefixFor(tree: Tree, element: Node, uri: string): string {
  if (uri === XML_NAMESPACE) return "xml";
  const scope = namespacesInScope(tree, element);
  for (const [prefix, bound] of scope) if (prefix !== "" && bound === uri) return prefix;
  let number = 1;
  while (scope.has(`ns${number}`)) number++;
  return `ns${number}`;
}

/** Removes an attribute, or gives it its default again. */
export function unsetAttribute(tree: Tree, attribute: Node): void {
  const { qualified } = tree.name(attribute);
  const fallback = defaultOf(tree.doctype, tree.name(tree.parent(attribute)).qualified, qualified);
  if (fallback === undefined) return removeAttribute(tree, attribute);
  tree.setValue(attribute, fallback.value);
  tree.changes.defaults.add(attribute);
  if (fallback.isPartial) tree.verbatim.set(attribute, null);
}

export function declareNamespace(
  tree: Tree,
  element: Node,
  prefix: string,
  namespace: string,
): void {
  if (prefix !== "") assertName(prefix, DECLARE, isLocalName);
  assertCharacters(namespace, DECLARE);
  const name = declarationName(prefix);
  const uri = normalized(tree, element, name, namespace);
  const fault = bindingFault(prefix, uri);
  if (fault !== undefined) refuse(DECLARE, fault);
  const current = namespaceOf(tree, element, prefix);
  if (current !== undefined && current !== uri && isUsedWithin(tree, element, prefix)) {
    const subject = prefix === "" ? "the default namespace" : `the prefix ${quoted(prefix)}`;
    refuse(DECLARE, `names here already use ${subject} as ${quoted(current)}`);
  }
  const existing = findDeclaration(tree, element, prefix);
  if (existing === NONE) attach(tree, element, name, XMLNS_NAMESPACE, uri);
  else tree.setValue(existing, uri);
  tree.names.noteDeclaration(prefix, uri);
  if (current !== uri) discardNamespaceNodes(tree, element);
}

/** Whether a name in or under `element` takes its namespace from the binding there. */
function isUsedWithin(tree: Tree, element: Node, prefix: string): boolean {
  for (let node = element; node !== NONE;) {
    if (node !== element && findDeclaration(tree, node, prefix) !== NONE) {
      node = tree.after(node, element);
      continue;
    }
    if (tree.kind(node) === Kind.Element && tree.name(node).prefix === prefix) return true;
    for (let held = tree.firstAttribute(node); held !== NONE; held = tree.next(held)) {
      if (prefix !== "" && tree.name(held).prefix === prefix) return true;
    }
    node = tree.following(node, element);
  }
  return false;
}
