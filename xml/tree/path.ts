import { namespaceOf } from "./attributes.ts";
import { derived } from "./derived.ts";
import type { Name } from "./names.ts";
import { DOCUMENT, isCharacterData, Kind, type Node, NONE, type Tree } from "./tree.ts";

/** Steps are worked out for all the siblings at once, or listing them would take quadratic time. */
const stepsOf = derived(() => new Map<Node, string>());

/** What a prefix in an XPath expression stands for at `context`, unless the caller binds it. */
export function implicitNamespace(tree: Tree, context: Node, prefix: string): string | undefined {
  return namespaceOf(tree, context === DOCUMENT ? tree.root : context, prefix) ??
    tree.names.soleUriOf(prefix);
}

/** An XPath expression that selects the node, in the form that libxml2 writes. */
export function pathOf(tree: Tree, node: Node): string {
  if (node === DOCUMENT) return "/";
  if (tree.kind(node) === Kind.EntityReference) return "";
  let path = "";
  for (; node > DOCUMENT; node = tree.parent(node)) path = `/${stepTo(tree, node)}${path}`;
  return path;
}

function stepTo(tree: Tree, node: Node): string {
  const name = tree.name(node);
  if (tree.kind(node) === Kind.Attribute) {
    const isPlain = name.prefix === "" || hasUsablePrefix(tree, name);
    return isPlain ? `@${name.qualified}` : `@*[name()='${name.qualified}']`;
  }
  if (tree.kind(node) === Kind.Namespace) {
    return name.local === "" ? "namespace::*[name()='']" : `namespace::${name.local}`;
  }
  const steps = stepsOf(tree);
  if (!steps.has(node)) addSteps(tree, tree.parent(node), steps);
  return steps.get(node)!;
}

/** Whether the prefix means the same to an expression at any node. */
function hasUsablePrefix(tree: Tree, { prefix, uri }: Name): boolean {
  return tree.names.soleUriOf(prefix) === uri;
}

function addSteps(tree: Tree, parent: Node, steps: Map<Node, string>): void {
  // The siblings that each test matches. Names that differ only in their prefix match as one.
  const matches = new Map<string | number, Node[]>();
  const match = (test: string | number, node: Node) => matches.getOrInsert(test, []).push(node);
  for (let child = tree.firstChild(parent); child !== NONE; child = tree.next(child)) {
    if (tree.kind(child) !== Kind.Element) match(testFor(tree, child), child);
    else {
      match("*", child);
      match(tree.name(child).key, child);
    }
  }
  for (const [matched, nodes] of matches) {
    nodes.forEach((node, index) => {
      const test = testFor(tree, node);
      if ((test === "*") !== (matched === "*")) return;
      steps.set(node, nodes.length === 1 ? test : `${test}[${index + 1}]`);
    });
  }
}

function testFor(tree: Tree, node: Node): string {
  const kind = tree.kind(node);
  const name = tree.name(node);
  if (isCharacterData(kind)) return "text()";
  if (kind === Kind.Comment) return "comment()";
  if (kind === Kind.Instruction) return `processing-instruction('${name.local}')`;
  if (kind === Kind.EntityReference) return "";
  const canBeNamed = name.prefix === "" ? name.uri === "" : hasUsablePrefix(tree, name);
  return canBeNamed ? name.qualified : "*";
}
