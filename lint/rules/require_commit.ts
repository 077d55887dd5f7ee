// scopekit/require-commit: writes that the end of the scope is sure to undo.
import type { SourceFile } from "../analysis/source_file.ts";
import {
  ancestorsOf,
  type Call,
  inner,
  mayHaveOption,
  type Node,
  parentOf,
  withAwait,
} from "../analysis/syntax.ts";
import { Types } from "../analysis/types.ts";
import { type Use, Uses } from "../analysis/uses.ts";

const WRITING_METHOD =
  /^(execute(Many|Directly)?|insert(Many)?|upsert|update|delete|save|commit|transaction)$/;
const WRITING_SQL = /^\s*(insert|update|delete|merge|replace|create|alter|drop|truncate)\b/i;
/** A transaction with a table of its own may well be meant to leave nothing. */
const SCRATCH_SQL = /^\s*create\s+temp(orary)?\b/i;
const READING_SQL = /^\s*(select|set|show|explain|lock|values|pragma)\b/i;

export function requireCommit(file: SourceFile, context: Deno.lint.RuleContext): void {
  const types = new Types(file);
  const uses = new Uses(file, types);

  /** Follows savepoints, statements and resultsets too, as their writes are the transaction's. */
  const writes = (use: Use): boolean => {
    if ((use.kind !== "member" && use.kind !== "argument") || use.call === undefined) return false;
    const text = startOfSql(use.call);
    if (READING_SQL.test(text)) return false;
    if (WRITING_SQL.test(text)) return true;
    if (use.kind === "member" && WRITING_METHOD.test(use.name ?? "")) return true;
    return types.of(use.call).name !== undefined && uses.of(use.call).some(writes);
  };

  for (const call of file.calls) {
    const type = types.signatureOf(call)?.gives;
    if (type !== "sql.Transaction" && type !== "io.AtomicFile") continue;
    const found = uses.of(call);
    if (found.some(settles)) continue;
    const isFile = type === "io.AtomicFile";
    if (!isFile && (mayHaveOption(call.arguments[0], "readOnly") || !found.some(writes))) continue;
    context.report({
      node: call,
      message: isFile
        ? "This atomic file is never committed, so its content is thrown away"
        : "This transaction is never committed, so its writes are rolled back",
      hint: `End with \`await ….commit()\`, or with \`${isFile ? "close" : "rollback"}()\` ` +
        "if nothing is meant to be kept",
    });
  }

  function settles(use: Use): boolean {
    if (use.kind !== "member") return use.kind === "handed on";
    if (use.name === undefined || (use.call && SCRATCH_SQL.test(startOfSql(use.call)))) return true;
    // `await tx.commit;` calls nothing.
    if (use.name === "commit") return parentOf(withAwait(use.node))?.type !== "ExpressionStatement";
    // Undoing is meant only where it is not the clean-up after a failure.
    return /^(rollback|close)$/.test(use.name) && !isCleanUp(use.node);
  }
}

function isCleanUp(node: Node): boolean {
  return ancestorsOf(node).some((ancestor) => ancestor.type === "CatchClause");
}

/** The start of a call's SQL, if it is written out in the call. */
function startOfSql({ arguments: [first] }: Call): string {
  let text = first && inner(first);
  if (text?.type === "TaggedTemplateExpression") text = text.quasi;
  if (text?.type === "TemplateLiteral") return text.quasis[0]!.raw;
  return text?.type === "Literal" ? String(text.value) : "";
}
