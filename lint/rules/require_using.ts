// scopekit/require-using: a resource that nothing will release.
import { isAssignedAgain, type SourceFile } from "../analysis/source_file.ts";
import { canAwait, enclosingFunction, type Node, parentOf, withAwait } from "../analysis/syntax.ts";
import { Types } from "../analysis/types.ts";
import { type Use, Uses } from "../analysis/uses.ts";
import { ITEMS, lookUp, PARTS, type Resource, RESOURCES } from "../api.ts";

export function requireUsing(file: SourceFile, context: Deno.lint.RuleContext): void {
  const types = new Types(file);
  const uses = new Uses(file, types);

  /** Whether the value, or something that reads from it, may be used after its scope. */
  const outlivesScope = (use: Use, type: string | undefined): boolean => {
    if (use.kind === "captured" || use.kind === "handed on") return true;
    if (use.kind !== "member" && use.kind !== "argument") return false;
    const part = use.call ?? (use.kind === "member" ? use.node : undefined)!;
    const partType = use.kind === "member" && use.call === undefined
      ? lookUp(lookUp(PARTS, type), use.name)
      : types.of(part).name;
    return partType !== undefined && uses.of(part).some((use) => outlivesScope(use, partType));
  };

  const check = (node: Node, type: string | undefined, found: () => Use[], holder: Node) => {
    const resource = lookUp(RESOURCES, type);
    if (resource === undefined) return;
    if (resource.runsByItself && enclosingFunction(node) === undefined) return;
    if (found().some((use) => releases(use, resource) || outlivesScope(use, type))) return;
    const fix = resource.runsByItself ? undefined : fixOf(holder, resource, file, context);
    context.report({
      range: node.range,
      message: `This ${type!.split(".")[1]} is never released`,
      hint: `Bind it with \`${resource.keyword}\`, so that the end of the scope releases it`,
      ...(fix && { fix }),
    });
  };

  for (const call of file.calls) {
    const signature = types.signatureOf(call);
    // A wrapper around what is released elsewhere, or around a standard stream, holds nothing.
    if (signature?.wraps && isReleasedElsewhere(call.arguments[0], signature.gives)) continue;
    const value = withAwait(call);
    const holder = types.of(value).isPromise ? call : parentOf(value)!;
    check(call, signature?.gives, () => uses.of(call), holder);
  }
  for (const { left, right } of file.loops) {
    if (left.type !== "VariableDeclaration" || left.kind.endsWith("using")) continue;
    const declarator = left.declarations[0]!;
    const found = () => uses.ofVariable(declarator.id);
    check(declarator, lookUp(ITEMS, types.nameOf(right)), found, declarator);
  }

  function isReleasedElsewhere(wrapped: Node | undefined, wrapper: string | undefined): boolean {
    // A wrapper that may hold unsent bytes must be disposed of all the same.
    if (wrapped === undefined || /Writer|BufferedTransport|Tls/.test(wrapper!)) return false;
    if (context.sourceCode.text.slice(...wrapped.range) === "Deno.stdin") return true;
    const id = wrapped.type === "Identifier" ? file.variableOf(wrapped)?.id : undefined;
    const declarator = id && parentOf(id);
    return id !== undefined &&
      (declarator?.type !== "VariableDeclarator" || declarator.parent.kind.endsWith("using"));
  }
}

function releases(use: Use, resource: Resource): boolean {
  if (use.kind === "loop") return resource.endsWithLoop === true;
  if (use.kind !== "member") return use.kind === "owned";
  // An unknown name may be `Symbol.dispose`.
  return use.name === undefined || ["close", ...resource.releasedBy ?? []].includes(use.name);
}

/** Writes the keyword, where the language allows it. `holder` is the declarator or the statement. */
function fixOf(
  holder: Node,
  { keyword }: Resource,
  file: SourceFile,
  { sourceCode }: Deno.lint.RuleContext,
): ((fixer: Deno.lint.Fixer) => Deno.lint.Fix) | undefined {
  if (keyword === "await using" && !canAwait(holder)) return undefined;
  const isInBlock = (node: Node) => /^(Program|BlockStatement)$/.test(parentOf(node)!.type);
  if (holder.type === "ExpressionStatement" && isInBlock(holder)) {
    const line = sourceCode.text.slice(0, holder.range[0]).split("\n").length;
    return (fixer) => fixer.insertTextBefore(holder, `${keyword} _line${line} = `);
  }
  if (holder.type !== "VariableDeclarator" || holder.id.type !== "Identifier") return undefined;
  const { kind, declarations, range: [start], parent } = holder.parent;
  if (kind === "var" || declarations.length > 1) return undefined;
  if (!isInBlock(holder.parent) && parent.type !== "ForOfStatement") return undefined;
  if (isAssignedAgain(file.variableOf(holder.id)!)) return undefined;
  return (fixer) => fixer.replaceTextRange([start, start + kind.length], keyword);
}
