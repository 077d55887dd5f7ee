// Runs the steps of a location path, with their predicates.
import type { Node, Tree } from "../tree/tree.ts";
import { AXES, type Axis, type AxisName } from "./axes.ts";
import { inDocumentOrder } from "./order.ts";
import type { Run } from "./values.ts";

export interface Predicate {
  holds: Run<boolean>;
  /** Whether it looks at the position or the size, and so needs the list that a node is in. */
  isPositional: boolean;
  /** No node after this position can pass. */
  lastPosition: number;
}

/** Which nodes a step takes from its axis. */
export interface Match {
  /** A bit for each kind of node that passes. */
  kinds: number;
  /** The key of the name that passes, or 0 for any. */
  key: number;
  /** The namespace that passes, where any of its names does. */
  uri: string | undefined;
}

export function applyPredicates(nodes: Node[], predicates: Predicate[]): Node[] {
  for (const { holds } of predicates) {
    const size = nodes.length;
    if (size > 0) nodes = nodes.filter((node, index) => holds(node, index + 1, size));
  }
  return nodes;
}

/** One step of a location path, ready to run on one tree. */
export class Step {
  readonly axisName: AxisName;
  /** Whether it takes at most one node from each origin. */
  readonly isSingle: boolean;
  readonly #tree: Tree;
  readonly #axis: Axis;
  readonly #match: Match;
  /** The leading predicates that need only the node, and are tested during the walk. */
  readonly #tests: Run<boolean>[];
  readonly #positional: Predicate[];

  constructor(tree: Tree, axis: AxisName, match: Match, predicates: Predicate[]) {
    this.axisName = axis;
    this.isSingle = axis === "self" || axis === "parent" ||
      (axis === "attribute" && match.key !== 0);
    this.#tree = tree;
    this.#axis = AXES[axis];
    this.#match = match;
    const positional = predicates.findIndex(({ isPositional }) => isPositional);
    const split = positional < 0 ? predicates.length : positional;
    this.#tests = predicates.slice(0, split).map(({ holds }) => holds);
    this.#positional = predicates.slice(split);
  }

  /** The nodes that the step leads to. `areApart` says that no origin is inside another. */
  from(origins: Node[], areApart: boolean): Node[] {
    const found: Node[] = [];
    if (origins.length === 0) return found;
    const isPlain = this.#positional.length === 0;
    // A node that precedes any of the origins also precedes the last, so that one is enough.
    if (origins.length === 1 || (isPlain && this.axisName === "preceding")) {
      this.#collect(origins.at(-1)!, found, undefined);
      return this.#axis.isReverse ? found.reverse() : found;
    }
    const keepsOrder = this.axisName === "self" || this.axisName === "attribute" ||
      (areApart && (this.axisName === "child" || this.axisName.startsWith("descendant")));
    const walked = isPlain && this.#axis.converges && !keepsOrder ? new Set<Node>() : undefined;
    for (let i = 0; i < origins.length; i++) this.#collect(origins[i]!, found, walked);
    return keepsOrder ? found : inDocumentOrder(this.#tree, found);
  }

  /** The node nearest to `origin` that the step leads to, or `NONE`. */
  nearest(origin: Node): Node {
    if (this.#positional.length > 0 || this.axisName === "preceding") {
      const found: Node[] = [];
      this.#collect(origin, found, undefined, 1);
      return found[0] ?? 0;
    }
    const tree = this.#tree;
    const { first, next } = this.#axis;
    let node = first(tree, origin);
    while (node !== 0 && !this.#passes(node)) node = next(tree, node, origin);
    return node;
  }

  /** Adds the nodes in the axis's order. It may stop after `enough` of them. */
  #collect(origin: Node, found: Node[], walked: Set<Node> | undefined, enough = Infinity): void {
    const positional = this.#positional;
    if (positional.length === 0) return this.#walk(origin, found, walked, enough);
    const start = found.length;
    this.#walk(origin, found, undefined, start + positional[0]!.lastPosition);
    if (found.length === start) return;
    for (const node of applyPredicates(found.splice(start), positional)) found.push(node);
  }

  #walk(origin: Node, found: Node[], walked: Set<Node> | undefined, limit: number): void {
    const tree = this.#tree;
    const { first, next } = this.#axis;
    let ancestor = this.axisName === "preceding" ? tree.parent(origin) : 0;
    for (let node = first(tree, origin); node !== 0; node = next(tree, node, origin)) {
      if (node === ancestor) {
        ancestor = tree.parent(node);
        continue;
      }
      if (walked !== undefined) {
        if (walked.has(node)) return;
        walked.add(node);
      }
      if (this.#passes(node) && found.push(node) >= limit) return;
    }
  }

  #passes(node: Node): boolean {
    const tree = this.#tree;
    const { kinds, key, uri } = this.#match;
    if ((kinds >> tree.kind(node) & 1) === 0) return false;
    if (key !== 0 && tree.name(node).key !== key) return false;
    if (uri !== undefined && tree.name(node).uri !== uri) return false;
    const tests = this.#tests;
    for (let i = 0; i < tests.length; i++) if (!tests[i]!(node, 1, 1)) return false;
    return true;
  }
}
