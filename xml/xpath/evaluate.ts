import type { Node } from "../tree/tree.ts";
import { compile, type Environment } from "./compile.ts";
import { type Expression, parseExpression } from "./syntax.ts";
import type { Value } from "./values.ts";

const MOST_CACHED = 256;
const LONGEST_CACHED = 1024;

/** A loop over nodes runs the same few expressions again and again. */
const parsed = new Map<string, Expression>();

export function evaluate(expression: string, context: Node, environment: Environment): Value {
  if (typeof expression !== "string") {
    throw new TypeError(`Cannot evaluate XPath: expected a string, received ${typeof expression}`);
  }
  let syntax = parsed.get(expression);
  if (syntax === undefined) {
    syntax = parseExpression(expression);
    if (parsed.size === MOST_CACHED) parsed.clear();
    if (expression.length <= LONGEST_CACHED) parsed.set(expression, syntax);
  }
  return compile(syntax, environment).run(context, 1, 1);
}
