// Sorts nodes into document order.
import { getOrInsert } from "../../internal/get_or_insert.ts";
import { firstNamespaceNode } from "../tree/namespace_nodes.ts";
import { knownPositions } from "../tree/path.ts";
import { DOCUMENT, isChild, Kind, type Node, NONE, type Tree } from "../tree/tree.ts";

/** A walk over children is given this many steps for each that it seeks. */
const STEPS_PER_SIBLING = 16;

/** Sorts nodes into document order, and drops the repeated ones. */
export function inDocumentOrder(tree: Tree, nodes: Node[]): Node[] {
  if (nodes.length < 2) return nodes;
  return tree.ordered ? byIndex(nodes) : byLinks(tree, nodes);
}

function byIndex(nodes: Node[]): Node[] {
  let ascending = 1;
  while (ascending < nodes.length && nodes[ascending - 1]! < nodes[ascending]!) ascending++;
  if (ascending === nodes.length) return nodes;
  const sorted = new Int32Array(nodes).sort();
  const unique: Node[] = [];
  for (let i = 0; i < sorted.length; i++) {
    if (i === 0 || sorted[i] !== sorted[i - 1]) unique.push(sorted[i]!);
  }
  return unique;
}

/** Walks just the branches that lead to the nodes, so a few nodes of a large tree sort quickly. */
function byLinks(tree: Tree, nodes: Node[]): Node[] {
  const wanted = new Set(nodes);
  const reached = new Set<Node>();
  const branches = new Map<Node, Node[]>();
  for (let node of wanted) {
    for (; node !== DOCUMENT && !reached.has(node); node = tree.parent(node)) {
      reached.add(node);
      getOrInsert(branches, tree.parent(node), () => []).push(node);
    }
  }
  const sorted: Node[] = [];
  for (const stack = [DOCUMENT]; stack.length > 0;) {
    const node = stack.pop()!;
    if (wanted.has(node)) sorted.push(node);
    const below = branches.get(node);
    if (below === undefined) continue;
    const ordered = below.length === 1 ? below : inSiblingOrder(tree, below, reached);
    for (let i = ordered.length - 1; i >= 0; i--) stack.push(ordered[i]!);
  }
  return sorted;
}

/** `siblings` are all the nodes of `reached` that have one parent. */
function inSiblingOrder(tree: Tree, siblings: Node[], reached: Set<Node>): Node[] {
  const parent = tree.parent(siblings[0]!);
  const has = (test: (kind: Kind) => boolean) => siblings.some((node) => test(tree.kind(node)));
  const ordered: Node[] = [];
  /** Takes the siblings from a chain. Gives where its steps ran out, or else `NONE`. */
  const walk = (node: Node, steps = Infinity) => {
    for (; node !== NONE && ordered.length < siblings.length; node = tree.next(node)) {
      if (steps-- === 0) return node;
      if (reached.has(node)) ordered.push(node);
    }
    return NONE;
  };
  if (has((kind) => kind === Kind.Namespace)) walk(firstNamespaceNode(tree, parent));
  if (has((kind) => !isChild(kind))) walk(tree.firstAttribute(parent));
  const firstChildAt = ordered.length;
  const rest = walk(tree.firstChild(parent), siblings.length * STEPS_PER_SIBLING);
  if (rest === NONE) return ordered;

  // A predicate may sort a few siblings once for each of very many, so long walks are avoided.
  const positions = knownPositions(tree, parent, "node()");
  if (positions === undefined) {
    walk(rest);
    return ordered;
  }
  const children = siblings.filter((node) => positions.has(node))
    .sort((a, b) => positions.get(a)! - positions.get(b)!);
  return ordered.slice(0, firstChildAt).concat(children);
}
