// XPath's binary operators.
import type { Node, Tree } from "../tree/tree.ts";
import { inDocumentOrder } from "./order.ts";
import {
  asBoolean,
  asNodes,
  asNumber,
  asString,
  firstOf,
  type NodesOperand,
  type Operand,
  parseNumber,
  type Run,
} from "./values.ts";

type Primitive = string | number | boolean;
type Relation = (left: Primitive, right: Primitive) => boolean;

const ARITHMETIC: Record<string, (left: number, right: number) => number> = {
  "+": (left, right) => left + right,
  "-": (left, right) => left - right,
  "*": (left, right) => left * right,
  "div": (left, right) => left / right,
  "mod": (left, right) => left % right,
};

const RELATIONS: Record<string, Relation> = {
  "=": (left, right) => left === right,
  "!=": (left, right) => left !== right,
  "<": (left, right) => left < right,
  "<=": (left, right) => left <= right,
  ">": (left, right) => left > right,
  ">=": (left, right) => left >= right,
};

const MIRRORED: Record<string, string> = { "<": ">", "<=": ">=", ">": "<", ">=": "<=" };

/** Joins operands by the operators between them, which all have one precedence. */
export function chain(tree: Tree, operands: Operand[], operators: string[]): Operand {
  const operator = operators[0]!;
  if (operator === "|") return union(tree, operands.map((operand) => asNodes(operand, '"|"')));
  if (operator === "or" || operator === "and") return logic(operands, operator === "or");
  if (operator in ARITHMETIC) return arithmetic(tree, operands, operators);
  return { type: "boolean", run: comparisons(tree, operands, operators) };
}

function union(tree: Tree, operands: NodesOperand[]): Operand {
  const run: Run<Node[]> = (node, position, size) => {
    const all: Node[] = [];
    for (const { run } of operands) for (const found of run(node, position, size)) all.push(found);
    return inDocumentOrder(tree, all);
  };
  return { type: "nodes", run, exists: asBoolean(logic(operands, true)) };
}

/** `decisive` is the value of an operand that settles the result. */
function logic(operands: Operand[], decisive: boolean): Operand {
  const tests = operands.map(asBoolean);
  const run: Run<boolean> = (node, position, size) => {
    for (const test of tests) if (test(node, position, size) === decisive) return decisive;
    return !decisive;
  };
  return { type: "boolean", run };
}

function arithmetic(tree: Tree, operands: Operand[], operators: string[]): Operand {
  const terms = operands.map((operand) => asNumber(operand, tree));
  const operations = operators.map((operator) => ARITHMETIC[operator]!);
  const run: Run<number> = (node, position, size) => {
    let result = terms[0]!(node, position, size);
    for (let i = 1; i < terms.length; i++) {
      result = operations[i - 1]!(result, terms[i]!(node, position, size));
    }
    return result;
  };
  return { type: "number", run };
}

function comparisons(tree: Tree, operands: Operand[], operators: string[]): Run<boolean> {
  if (operators.length === 1) return compare(tree, operands[0]!, operators[0]!, operands[1]!);
  let result = false;
  const soFar: Operand = { type: "boolean", run: () => result };
  const steps = operators.map((operator, i) =>
    compare(tree, i === 0 ? operands[0]! : soFar, operator, operands[i + 1]!)
  );
  return (node, position, size) => {
    for (const step of steps) result = step(node, position, size);
    return result;
  };
}

function compare(tree: Tree, left: Operand, operator: string, right: Operand): Run<boolean> {
  if (right.type === "nodes" && left.type !== "nodes") {
    return compare(tree, right, MIRRORED[operator] ?? operator, left);
  }
  const holds = RELATIONS[operator]!;
  const isEquality = !(operator in MIRRORED);
  if (left.type === "nodes") {
    if (right.type === "nodes") return compareSets(tree, left, operator, right);
    if (right.type !== "boolean") {
      const isTextual = isEquality && right.type === "string";
      const valueOf = (node: Node) => isTextual ? tree.text(node) : parseNumber(tree.text(node));
      return anyNode(left, valueOf, holds, isTextual ? right.run : asNumber(right, tree));
    }
    left = { type: "boolean", run: asBoolean(left) };
  }
  const types = [left.type, right.type];
  const convert = !isEquality
    ? asNumber
    : types.includes("boolean")
    ? asBoolean
    : types.includes("number")
    ? asNumber
    : asString;
  const first = convert(left, tree);
  const second = convert(right, tree);
  return (node, position, size) => holds(first(node, position, size), second(node, position, size));
}

function anyNode(
  nodes: NodesOperand,
  valueOf: (node: Node) => Primitive,
  holds: Relation,
  other: Run<Primitive>,
): Run<boolean> {
  if (nodes.isSingle) {
    const first = firstOf(nodes);
    return (node, position, size) => {
      const found = first(node, position, size);
      return found !== 0 && holds(valueOf(found), other(node, position, size));
    };
  }
  return (node, position, size) => {
    const value = other(node, position, size);
    return nodes.run(node, position, size).some((found) => holds(valueOf(found), value));
  };
}

/** Compares summaries of the two sets, not each pair of nodes. */
function compareSets(
  tree: Tree,
  left: NodesOperand,
  operator: string,
  right: NodesOperand,
): Run<boolean> {
  const both = <T>(
    summarize: (nodes: Node[]) => T,
    holds: (a: T, b: T) => boolean,
  ): Run<boolean> => {
    const [first, second] = [summary(left, summarize), summary(right, summarize)];
    return (node, position, size) =>
      holds(first(node, position, size), second(node, position, size));
  };
  const texts = (nodes: Node[]) => new Set(nodes.map((node) => tree.text(node)));
  if (operator === "=") return both(texts, (a, b) => !a.isDisjointFrom(b));
  if (operator === "!=") {
    return both(
      texts,
      (a, b) => a.size * b.size > 1 || (a.size * b.size === 1 && a.isDisjointFrom(b)),
    );
  }
  const range = (nodes: Node[]) => {
    const numbers = nodes.map((node) => parseNumber(tree.text(node))).filter((n) => !isNaN(n));
    const extreme = (pick: typeof Math.min) =>
      numbers.reduce((a, b) => pick(a, b), numbers[0] ?? NaN);
    return { least: extreme(Math.min), most: extreme(Math.max) };
  };
  const holds = RELATIONS[operator]!;
  return both(range, (a, b) => holds(a.least, b.most) || holds(a.most, b.least));
}

/** A variable or an absolute path gives the same array each time, which is summarized once. */
function summary<T>(operand: NodesOperand, summarize: (nodes: Node[]) => T): Run<T> {
  let last: { nodes: Node[]; value: T } | undefined;
  return (node, position, size) => {
    const nodes = operand.run(node, position, size);
    if (last?.nodes !== nodes) last = { nodes, value: summarize(nodes) };
    return last.value;
  };
}
