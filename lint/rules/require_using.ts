// scopekit/require-using: a resource that nothing will release.
import { declarationOf, isAssignedAgain, type SourceFile } from "../analysis/source_file.ts";
import {
  ancestorsOf,
  type Call,
  canAwait,
  enclosingFunction,
  type FunctionNode,
  inner,
  type Node,
  parentOf,
  withAwait,
} from "../analysis/syntax.ts";
import { Types } from "../analysis/types.ts";
import { type Use, Uses } from "../analysis/uses.ts";
import { isWaitedFor } from "../analysis/waiting.ts";
import { ITEMS, lookUp, PARTS, type Resource, RESOURCES } from "../api.ts";

const BLOCK = /^(Program|BlockStatement)$/;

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

  /** Whether work on the value may still run when `home` ends, so that a release would break it. */
  const mayStillRun = (use: Use, home: FunctionNode | undefined): boolean => {
    if (!("call" in use) || use.call === undefined) return false;
    const { name, isPromise } = types.of(use.call);
    const mayWait = use.kind === "lent" || isPromise || types.signatureOf(use.call) === undefined;
    if (mayWait && !isWaitedFor(use.call, home)) return true;
    return name !== undefined && uses.of(use.call).some((use) => mayStillRun(use, home));
  };

  /** Whether the node is at the module's top level, or in a `main()` that is called there alone. */
  const isAtStart = (node: Node): boolean => {
    const home = enclosingFunction(node);
    if (home === undefined) return true;
    const calls = file.calls.filter((call) =>
      (types.functionOf(call) ?? inner(call.callee)) === home
    );
    return calls.length > 0 && calls.every((call) => enclosingFunction(call) === undefined);
  };

  /** `holder` is where a keyword may be written. */
  const check = (node: Node, type: string | undefined, found: () => Use[], holder?: Node) => {
    const resource = lookUp(RESOURCES, type);
    if (resource === undefined) return;
    if (resource.runsByItself && isAtStart(node)) return;
    if (found().some((use) => releases(use, resource) || outlivesScope(use, type))) return;
    const isSafe = holder !== undefined && !resource.runsByItself &&
      !found().some((use) => mayStillRun(use, enclosingFunction(node)));
    const fix = isSafe ? fixOf(holder, resource, file, context) : undefined;
    context.report({
      range: node.range,
      message: `This ${type!.split(".")[1]} is never released`,
      hint: `Bind it with \`${resource.keyword}\`, so that the end of the scope releases it`,
      ...(fix && { fix }),
    });
  };

  for (const call of file.calls) {
    const signature = types.signatureOf(call);
    const isBorrowing = signature?.wraps && !isWrapperOwner(call);
    if (isBorrowing && !mayHoldBytes(call, signature.gives!)) continue;
    const value = withAwait(call);
    const holder = types.of(value).isPromise ? call : parentOf(value)!;
    check(call, signature?.gives, () => uses.of(call), isBorrowing ? undefined : holder);
  }
  for (const { left, right } of file.loops) {
    if (left.type !== "VariableDeclaration" || left.kind.endsWith("using")) continue;
    const declarator = left.declarations[0]!;
    const found = () => uses.ofVariable(declarator.id);
    check(declarator, lookUp(ITEMS, types.nameOf(right)), found, declarator);
  }

  /** Whether what is wrapped was opened in the wrapper's own block, and nothing else releases it. */
  function isWrapperOwner(wrapper: Call): boolean {
    const wrapped = wrapper.arguments[0] && inner(wrapper.arguments[0]);
    if (wrapped?.type !== "Identifier") return isOpening(wrapped);
    const variable = file.variableOf(wrapped);
    const declaration = variable && declarationOf(variable);
    if (declaration === undefined || declaration.kind.endsWith("using")) return false;
    const block = ancestorsOf(wrapper).find(({ type }) => BLOCK.test(type));
    return declaration.parent === block && isOpening(declaration.declarations[0]!.init) &&
      !uses.ofVariable(variable!.id).some((use) =>
        use.kind === "member"
          ? use.name === undefined || use.name === "close"
          : outlivesScope(use, undefined)
      );
  }

  function isOpening(node: Node | null | undefined): boolean {
    const value = node ? inner(node) : undefined;
    if (value?.type === "AwaitExpression") return isOpening(value.argument);
    if (value?.type !== "CallExpression" && value?.type !== "NewExpression") return false;
    return !types.signatureOf(value)?.wraps || isWrapperOwner(value);
  }

  /** A wrapper around what is released elsewhere holds nothing, unless it has bytes to send. */
  function mayHoldBytes(wrapper: Call, type: string): boolean {
    return /Writer|BufferedTransport|Tls/.test(type) &&
      !uses.of(wrapper).some((use) => use.kind === "member" && use.name === "flush");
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
  const isInBlock = (node: Node) => BLOCK.test(parentOf(node)!.type);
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
