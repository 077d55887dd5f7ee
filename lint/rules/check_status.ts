// scopekit/check-status: a put that may have been rejected, with nobody the wiser.
import type { SourceFile } from "../analysis/source_file.ts";
import {
  chainedCall,
  isGathering,
  methodOf,
  type Node,
  parentOf,
  receiverOf,
  returnedBy,
  withAwait,
} from "../analysis/syntax.ts";
import { Types } from "../analysis/types.ts";

export function checkStatus(file: SourceFile, context: Deno.lint.RuleContext): void {
  const types = new Types(file);
  for (const call of file.calls) {
    const { object, name } = methodOf(call) ?? {};
    if (name !== "put" && name !== "modify") continue;
    if (!/^stasher\.\w*Client$/.test(types.nameOf(object) ?? "")) continue;
    if (!isDropped(call, file)) continue;
    context.report({
      node: call,
      message: `The status of this ${name}() is not read, so a write that failed goes unnoticed`,
      hint: `${name}() does not throw. Check that its \`status\` is "processed"`,
    });
  }
}

function isDropped(result: Node, file: SourceFile): boolean {
  const handled = chainedCall(result, "catch", "finally");
  if (handled !== undefined) return isDropped(handled, file);
  const value = withAwait(result);
  const parent = parentOf(value)!;
  if (parent.type === "ExpressionStatement") return true;
  if (parent.type === "VariableDeclarator") {
    return parent.id.type === "Identifier" &&
      parentOf(parent.parent)?.type !== "ExportNamedDeclaration" &&
      file.variableOf(parent.id)?.references.length === 0;
  }
  if (parent.type === "ArrayExpression") return isDropped(parent, file);
  if (parent.type === "CallExpression") return isGathering(parent) && isDropped(parent, file);
  const callback = returnedBy(value);
  const receiver = callback && receiverOf(callback);
  const method = receiver && methodOf(receiver)?.name;
  return method === "forEach" || (method === "map" && isDropped(receiver!, file));
}
