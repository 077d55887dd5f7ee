// Gives each element of an array that fills an `IN (…)` a placeholder of its own.
import type { Dialect } from "../drivers/dialect.ts";
import type { Awaitable, Command } from "../drivers/driver.ts";
import type { ParsedStatement } from "../text/statement_parser.ts";
import { ValueList } from "./value_list.ts";

/** The part of a link that knows the types of columns. */
interface TypeSource {
  /** For each parameter, whether it is compared with a column that holds arrays or JSON. */
  takesDocuments?(statement: ParsedStatement, signal?: AbortSignal): Awaitable<boolean[]>;
}

export function hasLists({ statement, params }: Pick<Command, "statement" | "params">): boolean {
  return statement.lists.some(({ parameter }) => params[parameter] instanceof ValueList);
}

/** The same command with no `ValueList` left in it. */
export async function expandLists(
  command: Command,
  dialect: Dialect,
  link: TypeSource,
): Promise<Command> {
  const { statement, signal } = command;
  const takesDocument = await link.takesDocuments?.(statement, signal) ?? [];
  const groups = command.params.map((param): readonly unknown[] => [param]);
  let text = "";
  let copied = 0;
  for (const { parameter, negated, start, end } of statement.lists) {
    const list = command.params[parameter];
    if (!(list instanceof ValueList)) continue;
    if (list.isNested && !takesDocument[parameter]) {
      throw new TypeError(
        `Cannot send parameter ${parameter + 1}: a list for IN (…) cannot hold an array`,
      );
    }
    const { length } = groups[parameter] = takesDocument[parameter] ? [list.whole] : list.members;
    text += statement.source.slice(copied, start);
    text += length === 0
      ? dialect.inNothing(negated)
      : `${negated ? "NOT IN" : "IN"} (?${", ?".repeat(length - 1)})`;
    copied = end;
  }
  const params: unknown[] = [];
  for (const group of groups) for (const param of group) params.push(param);
  if (params.length > dialect.maxParameters) {
    throw new RangeError(
      `Cannot execute statement: with its lists it has ${params.length} parameters, and the ` +
        `database takes at most ${dialect.maxParameters}; load the values with insertMany()`,
    );
  }
  const expanded = dialect.parser.parse(text + statement.source.slice(copied));
  return { ...command, statement: expanded, params };
}
