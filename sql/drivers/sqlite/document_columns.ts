// Tells whether the column on the left of an `IN (?)` is declared to hold JSON or arrays.
import type { ParsedStatement } from "../../text/statement_parser.ts";
import { parseDeclaredType, valueKindOf } from "../../values/declared_type.ts";
import type { Handle } from "./handle.ts";

const SQLITE_READ = 20;
const SQLITE_FUNCTION = 31;
/** Stands in for the parameter, as SQLite reports a function right after the column before it. */
const LANDMARK = "sqlite_source_id";
const DECLARED_TYPE = "SELECT type FROM pragma_table_xinfo(?, ?) WHERE name = ?";

/** Gives an answer for each parameter. */
export function takesDocuments(handle: Handle, { source, lists }: ParsedStatement): boolean[] {
  const answers: boolean[] = [];
  handle.refreshSchema();
  for (const { parameter, start, end } of lists) {
    const before = source.slice(0, start);
    const actions = handle.actionsOf(`${before}IN (${LANDMARK}())${source.slice(end)}`);
    const at = actions.findIndex(([code, , name]) => code === SQLITE_FUNCTION && name === LANDMARK);
    // The last column that was read may be part of an expression, or of another comparison.
    const [, table, column, schema] = actions.slice(0, Math.max(at, 0))
      .findLast(([code, , name]) => code === SQLITE_READ && endsWithName(before, name!)) ?? [];
    if (column === undefined) continue;
    const [[declared = null] = []] = handle.ask(DECLARED_TYPE, [table, schema, column]);
    const kind = valueKindOf(parseDeclaredType(declared as string | null).type);
    answers[parameter] = kind === "json" || kind === "array";
  }
  return answers;
}

function endsWithName(text: string, name: string): boolean {
  const bare = text.trimEnd().replace(/["`\]]$/, "").toLowerCase();
  return name !== "" && bare.endsWith(name.toLowerCase()) &&
    !/[\w$]/.test(bare.at(-name.length - 1) ?? "");
}
