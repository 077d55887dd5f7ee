// Compiles a parsed XPath expression into closures.
import { quoted } from "../syntax/characters.ts";
import { XPathError } from "../errors.ts";
import { DOCUMENT, Kind, type Node, type Tree } from "../tree/tree.ts";
import { AXES, type Axis, principalKind } from "./axes.ts";
import { call } from "./functions.ts";
import { chain } from "./operators.ts";
import { applyPredicates, type Match, type Predicate, Step } from "./steps.ts";
import type { Expression, Step as StepSyntax } from "./syntax.ts";
import {
  asBoolean,
  asNodes,
  asNumber,
  map,
  type NodesOperand,
  type Operand,
  type Run,
  type Value,
} from "./values.ts";

/** What the names in an expression stand for. */
export interface Environment {
  tree: Tree;
  /** The namespace of the names of elements that have no prefix. */
  defaultNamespace: string;
  namespace(prefix: string): string | undefined;
  variable(name: string): Value | undefined;
}

const KINDS = {
  "node": ~(1 << Kind.EntityReference | 1 << Kind.Declaration),
  "text": 1 << Kind.Text | 1 << Kind.CData,
  "comment": 1 << Kind.Comment,
  "processing-instruction": 1 << Kind.Instruction,
};

/** Turns an expression into closures that serve for one evaluation. */
export function compile(expression: Expression, environment: Environment): Operand {
  const { tree } = environment;
  const compileAll = (operands: Expression[]) => operands.map((each) => compile(each, environment));
  switch (expression.type) {
    case "constant":
      return constant(expression.value);
    case "variable": {
      const value = environment.variable(expression.name);
      if (value !== undefined) return constant(value);
      throw new XPathError(
        `the variable ${quoted(expression.name)} is not in the "variables" option`,
      );
    }
    case "call": {
      const result = call(tree, expression.name, compileAll(expression.operands));
      return expression.operands.length > 0 && isFixed(expression) ? cached(result) : result;
    }
    case "negation": {
      const run = asNumber(compile(expression.operand, environment), tree);
      return { type: "number", run: expression.isNegative ? map(run, (value) => -value) : run };
    }
    case "chain":
      return chain(tree, compileAll(expression.operands), expression.operators);
    case "filter": {
      const { run } = asNodes(compile(expression.operand, environment), "a predicate");
      const predicates = expression.predicates.map((each) => compilePredicate(each, environment));
      const result: Operand = {
        type: "nodes",
        run: map(run, (nodes) => applyPredicates(nodes, predicates)),
      };
      return isFixed(expression) ? cached(result) : result;
    }
    case "path": {
      const result = compilePath(expression, environment);
      return isFixed(expression) ? cached(result) : result;
    }
  }
}

function constant(value: Value): Operand {
  return { type: Array.isArray(value) ? "nodes" : typeof value, run: () => value } as Operand;
}

/** Evaluates once what a predicate would otherwise evaluate for each node. */
function cached(operand: Operand): Operand {
  let value: Value | undefined;
  const run: Run<Value> = (node, position, size) => value ??= operand.run(node, position, size);
  return { type: operand.type, run } as Operand;
}

/** Whether the value is the same in every context. */
function isFixed(expression: Expression): boolean {
  if (expression.type === "path" && typeof expression.start === "string") {
    return expression.start === "root";
  }
  if (
    expression.type === "call" && (expression.name === "lang" || expression.operands.length === 0)
  ) {
    return false;
  }
  return partsOf(expression).every(isFixed);
}

function usesPosition(expression: Expression): boolean {
  return (expression.type === "call" && /^(?:position|last)$/.test(expression.name)) ||
    partsOf(expression).some(usesPosition);
}

/** The parts that are evaluated in the same context as the whole. */
function partsOf(expression: Expression): Expression[] {
  if ("operands" in expression) return expression.operands;
  if ("operand" in expression) return [expression.operand];
  return "start" in expression && typeof expression.start !== "string" ? [expression.start] : [];
}

function compilePredicate(expression: Expression, environment: Environment): Predicate {
  const operand = compile(expression, environment);
  if (operand.type !== "number") {
    const isPositional = usesPosition(expression);
    return { holds: asBoolean(operand), isPositional, lastPosition: positionBound(expression) };
  }
  const { run } = operand;
  const isConstant = expression.type === "constant" || expression.type === "variable";
  return {
    holds: (node, position, size) => run(node, position, size) === position,
    isPositional: true,
    lastPosition: isConstant ? run(DOCUMENT, 1, 1) || 0 : Infinity,
  };
}

/** The last position that can pass a predicate such as `position() < 3`. */
function positionBound(expression: Expression): number {
  if (expression.type !== "chain" || !/^(?:=|<=?)$/.test(expression.operators.join())) {
    return Infinity;
  }
  const [left, right] = expression.operands;
  const isPosition = left?.type === "call" && left.name === "position";
  return isPosition && right?.type === "constant" && typeof right.value === "number"
    ? right.value
    : Infinity;
}

function compilePath(
  { start, steps: syntax }: Expression & { type: "path" },
  environment: Environment,
): NodesOperand {
  const steps = compileSteps(syntax, environment);
  const origins: Run<Node[]> = typeof start !== "string"
    ? asNodes(compile(start, environment), '"/"').run
    : (node) => [start === "root" ? DOCUMENT : node];
  const run = map(origins, (nodes) => {
    let areApart = false;
    for (const step of steps) {
      areApart ||= nodes.length === 1;
      nodes = step.from(nodes, areApart);
      areApart &&= step.axisName === "child" || step.axisName === "self";
    }
    return nodes;
  });
  if (start !== "context" || steps.length !== 1) return { type: "nodes", run };

  // Most predicates look one step away, which needs no array.
  const step = steps[0]!;
  const axis: Axis = AXES[step.axisName];
  return {
    type: "nodes",
    run,
    first: axis.isReverse ? undefined : (node) => step.nearest(node),
    exists: (node) => step.nearest(node) !== 0,
    isSingle: step.isSingle,
  };
}

function compileSteps(syntax: StepSyntax[], environment: Environment): Step[] {
  const steps: Step[] = [];
  syntax.forEach((step, index) => {
    const predicates = step.predicates.map((each) => compilePredicate(each, environment));
    const before = syntax[index - 1];
    let { axis } = step;
    if (
      before?.axis === "descendant-or-self" && before.test.type === "node" &&
      before.predicates.length === 0
    ) {
      // `//x` is `descendant::x` unless a predicate counts among siblings. Even then, only the
      // document and elements have children or attributes, so no other node need be listed.
      if (axis === "child" && !predicates.some(({ isPositional }) => isPositional)) {
        steps.pop();
        axis = "descendant";
      } else if (axis === "child" || axis === "attribute") {
        const parents = { kinds: 1 << Kind.Document | 1 << Kind.Element, key: 0, uri: undefined };
        steps[steps.length - 1] = new Step(environment.tree, before.axis, parents, []);
      }
    }
    steps.push(new Step(environment.tree, axis, compileTest(step, environment), predicates));
  });
  return steps;
}

function compileTest({ axis, test }: StepSyntax, environment: Environment): Match {
  const { names } = environment.tree;
  if (test.type !== "name") {
    const target = "target" in test ? test.target : undefined;
    const key = target === undefined ? 0 : names.keyOf(target, "");
    return { kinds: KINDS[test.type], key, uri: undefined };
  }
  const { prefix, local } = test;
  const kinds = 1 << principalKind(axis);
  const unprefixed = principalKind(axis) === Kind.Element ? environment.defaultNamespace : "";
  const uri = prefix === "" ? unprefixed : environment.namespace(prefix);
  if (uri === undefined) throw unboundPrefix(prefix);
  if (local === "*") return { kinds, key: 0, uri: prefix === "" ? undefined : uri };
  // A namespace node, and so its name, may be made only during the evaluation.
  const key = axis === "namespace" ? names.intern(local, uri).key : names.keyOf(local, uri);
  return { kinds, key, uri: undefined };
}

export function unboundPrefix(prefix: string): XPathError {
  return new XPathError(
    `the prefix ${quoted(prefix)} is not in scope or in the "namespaces" option`,
  );
}
