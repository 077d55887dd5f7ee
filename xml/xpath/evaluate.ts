// Evaluates an XPath expression, and keeps recent ones parsed.
import type { Node } from "../tree/tree.ts";
import { compile, type Environment } from "./compile.ts";
import { asPlainPath, followPlainPath, type PlainPath } from "./plain_path.ts";
import { type Expression, parseExpression } from "./syntax.ts";
import type { Value } from "./values.ts";

const MOST_CACHED = 256;
const LONGEST_CACHED = 1024;

/** A loop over nodes runs the same few expressions again and again. */
const parsed = new Map<string, { syntax: Expression; plain: PlainPath | undefined }>();

export function evaluate(expression: string, context: Node, environment: Environment): Value {
  if (typeof expression !== "string") {
    throw new TypeError(`Cannot evaluate XPath: expected a string, received ${typeof expression}`);
  }
  let entry = parsed.get(expression);
  if (entry === undefined) {
    const syntax = parseExpression(expression);
    entry = { syntax, plain: asPlainPath(syntax) };
    if (parsed.size === MOST_CACHED) parsed.clear();
    if (expression.length <= LONGEST_CACHED) parsed.set(expression, entry);
  }
  if (entry.plain === undefined) return compile(entry.syntax, environment).run(context, 1, 1);
  return followPlainPath(environment.tree, entry.plain, context, environment.defaultNamespace);
}
