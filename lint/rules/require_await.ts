// scopekit/require-await: work that the end of the scope overtakes.
import { declarationOf, type SourceFile } from "../analysis/source_file.ts";
import {
  type Call,
  canAwait,
  chainedCall,
  enclosingFunction,
  inner,
  isGathering,
  methodOf,
  type Node,
  outer,
  parentOf,
  receiverOf,
  returnedBy,
} from "../analysis/syntax.ts";
import { Types } from "../analysis/types.ts";
import { lookUp, RESOURCES } from "../api.ts";

export function requireAwait(file: SourceFile, context: Deno.lint.RuleContext): void {
  const types = new Types(file);

  /** The resource that `node` works on, if a `using` of the function `home` ends it. */
  const scopedResourceOf = (
    node: Node,
    home: Node | undefined,
    seen = new Set<Node>(),
  ): string | undefined => {
    const from = (nodes: (Node | null | undefined)[]) =>
      nodes.map((next) => next && scopedResourceOf(next, home, seen)).find(Boolean) ?? undefined;
    const value = inner(node);
    if (value.type === "MemberExpression") return from([value.object]);
    if (value.type === "CallExpression") {
      // A method's arguments are mostly data, read before the call returns.
      const isMethod = types.of(methodOf(value)?.object).name?.includes(".");
      return from(isMethod ? [value.callee] : [value.callee, ...value.arguments]);
    }
    const variable = value.type === "Identifier" ? file.variableOf(value) : undefined;
    const declaration = variable && declarationOf(variable);
    const type = types.nameOf(value);
    if (declaration === undefined || type === undefined || seen.has(declaration)) return undefined;
    seen.add(declaration);
    if (enclosingFunction(declaration) !== home) return undefined;
    if (lookUp(RESOURCES, type) === undefined) return from([declaration.declarations[0]!.init]);
    return declaration.kind.endsWith("using") ? variable!.id.name : undefined;
  };

  const report = (node: Node, message: string, isFixable: boolean) =>
    context.report({
      range: node.range,
      message,
      hint: "Write `await` before it",
      ...(isFixable && canAwait(node) &&
        { fix: (fixer) => fixer.insertTextBeforeRange(node.range, "await ") }),
    });

  /** Where a promise is returned: itself, or the variable that holds it and has no other use. */
  const returnOf = (promise: Node): Node | undefined => {
    const parent = parentOf(promise)!;
    if (parent.type !== "VariableDeclarator" || parent.id.type !== "Identifier") {
      return isReturned(promise) ? promise : undefined;
    }
    const [only, ...others] = file.variableOf(parent.id)?.references ?? [];
    return only && others.length === 0 && isReturned(only) ? only : undefined;
  };

  const reported = new Set<Node>();
  for (const call of file.calls) {
    if (!types.signatureOf(call)?.isAsync && !types.functionOf(call)?.async) continue;
    const promise = lastOfChain(call);
    const parent = parentOf(promise)!;
    if (isCommit(call, types)) {
      const isVoid = parent.type === "UnaryExpression" && parent.operator === "void";
      if (isVoid || parent.type === "ExpressionStatement") {
        report(
          promise,
          "This commit() is not awaited, so the program goes on as if it had worked",
          !isVoid,
        );
      }
    }
    const returned = returnOf(gathered(promise));
    if (returned === undefined || reported.has(returned)) continue;
    const resource = scopedResourceOf(call, enclosingFunction(returned));
    if (resource === undefined) continue;
    reported.add(returned);
    report(returned, `The scope releases \`${resource}\` before this call has ended`, true);
  }
}

function isCommit(call: Call, types: Types): boolean {
  const { object, name } = methodOf(call) ?? {};
  return name === "commit" &&
    /^(sql\.Transaction|io\.AtomicFile)$/.test(types.nameOf(object) ?? "");
}

/** The promise together with the `then`, `catch` and `finally` that follow it. */
function lastOfChain(promise: Node): Node {
  const next = chainedCall(promise, "then", "catch", "finally");
  return next === undefined ? outer(promise) : lastOfChain(next);
}

/** The `Promise.all(…)` that takes the promise, in an array or from a `map`; else the promise. */
function gathered(promise: Node): Node {
  const callback = returnedBy(promise);
  const receiver = callback && receiverOf(callback);
  const parent = parentOf(promise)!;
  const isMapped = receiver !== undefined && methodOf(receiver)?.name === "map";
  const list = isMapped ? receiver : parent.type === "ArrayExpression" ? parent : undefined;
  const all = list && parentOf(list);
  return all?.type === "CallExpression" && isGathering(all) ? lastOfChain(all) : promise;
}

function isReturned(node: Node): boolean {
  const parent = parentOf(node)!;
  if (parent.type === "ConditionalExpression") return parent.test !== node && isReturned(parent);
  if (parent.type === "LogicalExpression") return isReturned(parent);
  // An async generator awaits what it returns.
  return parent.type === "ReturnStatement" && !enclosingFunction(parent)?.generator;
}
