// Makes nodes that are checked and whole, but not yet among their parent's children.
import {
  assertCharacters,
  collapseSpaces,
  isLocalName,
  localPartOf,
  prefixOf,
  quoted,
} from "../syntax/characters.ts";
import { namespaceOf } from "../tree/attributes.ts";
import { type AttributeDefault, isTokenized } from "../tree/doctype.ts";
import { bindingFault, declarationName, declaredPrefix, XMLNS_NAMESPACE } from "../tree/names.ts";
import { Kind, type Node, NONE, type Tree } from "../tree/tree.ts";
import { attach } from "./attributes.ts";
import { assertName, refuse } from "./refuse.ts";

export interface ElementPlan {
  name: string;
  /** Values by qualified name, declarations included. The map is the callee's to change. */
  attributes: Map<string, string>;
  /** What prefixes must stand for. Each is declared unless it does already. */
  bindings: Iterable<readonly [prefix: string, uri: string]>;
}

export function createElement(tree: Tree, parent: Node, plan: ElementPlan, action: string): Node {
  const { name, attributes } = plan;
  assertName(name, action);
  for (const [attribute, value] of attributes) {
    assertName(attribute, action);
    assertCharacters(value, action);
  }
  const { declarations, defaults } = completeAttributes(tree, parent, plan, action);
  const uriOf = (prefix: string) =>
    declarations.get(prefix) ?? namespaceOf(tree, parent, prefix) ??
      refuse(action, `the prefix ${quoted(prefix)} is not declared`);
  const uri = uriOf(prefixOf(name));
  assertDistinct(attributes, uriOf, action);

  const element = tree.create(Kind.Element, tree.names.intern(name, uri).id);
  tree.setParent(element, parent);
  for (const [prefix, uri] of declarations) {
    attach(tree, element, declarationName(prefix), XMLNS_NAMESPACE, uri);
    tree.names.noteDeclaration(prefix, uri);
  }
  for (const [attribute, value] of attributes) {
    if (declaredPrefix(attribute) !== undefined) continue;
    const prefix = prefixOf(attribute);
    attach(tree, element, attribute, prefix === "" ? "" : uriOf(prefix), value);
  }
  if (defaults.length === 0) return element;
  for (let node = tree.firstAttribute(element); node !== NONE; node = tree.next(node)) {
    const taken = defaults.find(({ name }) => name === tree.name(node).qualified);
    if (taken !== undefined) tree.changes.defaults.add(node);
    if (taken?.isPartial) tree.verbatim.set(node, null);
  }
  return element;
}

/** Throws unless each prefixed attribute has a namespace, and a name of its own in that. */
function assertDistinct(
  attributes: Map<string, string>,
  uriOf: (prefix: string) => string,
  action: string,
): void {
  let seen: Set<string> | undefined;
  for (const name of attributes.keys()) {
    const prefix = prefixOf(name);
    if (prefix === "" || prefix === "xmlns") continue;
    const local = localPartOf(name);
    const expanded = `${local} ${uriOf(prefix)}`;
    if (seen?.has(expanded)) {
      refuse(action, `two attributes have the name ${quoted(local)} in one namespace`);
    }
    (seen ??= new Set()).add(expanded);
  }
}

/**
 * Adds what the bindings need and what the DTD gives. Tells the declarations, by prefix, and which
 * defaults were taken.
 */
function completeAttributes(
  tree: Tree,
  parent: Node,
  plan: ElementPlan,
  action: string,
): { declarations: Map<string, string>; defaults: AttributeDefault[] } {
  const { attributes } = plan;
  const list = tree.doctype?.attributeLists.get(plan.name);
  for (const [prefix, uri] of plan.bindings) {
    assertCharacters(uri, action);
    const name = declarationName(prefix);
    if ((attributes.get(name) ?? uri) !== uri) {
      refuse(action, `${quoted(name)} names another namespace`);
    }
    if (namespaceOf(tree, parent, prefix) !== uri || list?.types.has(name)) {
      attributes.set(name, uri);
    }
  }
  const defaults = list?.defaults.filter(({ name }) => !attributes.has(name)) ?? [];
  for (const { name, value } of defaults) attributes.set(name, value);

  const declarations = new Map<string, string>();
  for (const [name, given] of attributes) {
    const value = isTokenized(list, name) ? collapseSpaces(given) : given;
    attributes.set(name, value);
    const prefix = declaredPrefix(name);
    if (prefix === undefined) continue;
    const fault = bindingFault(prefix, value);
    if (fault !== undefined) refuse(action, fault);
    declarations.set(prefix, value);
  }
  return { declarations, defaults };
}

/** Makes text, a CDATA section or a comment. */
export function createLeaf(tree: Tree, kind: Kind, text: string, action: string): Node {
  return tree.create(kindToHold(kind, text, action), 0, text);
}

export function assertTarget(target: string, action: string): void {
  assertName(target, action, isLocalName);
  if (target.toLowerCase() === "xml") refuse(action, `the target "${target}" is reserved`);
}

export function createInstruction(tree: Tree, target: string, text: string, action: string): Node {
  assertTarget(target, action);
  return tree.create(
    kindToHold(Kind.Instruction, text, action),
    tree.names.intern(target, "").id,
    text,
  );
}

/** Throws unless `text` reads back unchanged from a node of this kind, or of the one it gives. */
export function kindToHold(kind: Kind, text: string, action: string): Kind {
  assertCharacters(text, action);
  if (kind === Kind.CData) return text.includes("\r") ? Kind.Text : kind;
  if (kind === Kind.Comment && /--|-$|\r/.test(text)) {
    refuse(action, 'a comment cannot hold "--" or a carriage return, or end in "-"');
  }
  if (kind === Kind.Instruction && /\?>|^[ \t\n]|\r/.test(text)) {
    refuse(action, 'an instruction cannot hold "?>" or a carriage return, or start with a space');
  }
  return kind;
}
