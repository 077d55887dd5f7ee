// One statement, run for many sets of parameters.
import { bind } from "./commands.ts";
import type { Result } from "../results.ts";
import type { WorkOptions } from "../session/session.ts";
import type { SessionSource } from "../session/session_source.ts";
import { assertStaysInTransaction } from "../session/transaction_stack.ts";
import { SqlError, withIndex } from "../sql_error.ts";
import type { ParsedStatement } from "../text/statement_parser.ts";

/** How many sets share a round trip. */
const BATCH_SIZE = 500;

/** Runs a statement for each set of parameters, all or nothing. */
export async function executeMany(
  source: SessionSource,
  statement: ParsedStatement,
  paramSets: Iterable<readonly unknown[]>,
  { signal, caller }: WorkOptions,
): Promise<Result<unknown>> {
  if (statement.control !== undefined) {
    throw new TypeError("Cannot execute statement: executeMany() has a transaction of its own");
  }
  assertStaysInTransaction(statement, source.dialect);
  const total: Result<unknown> = { rowCount: 0, rows: [], columns: [] };
  await source.use((session) =>
    session.atomically(async (link) => {
      let sets: unknown[][] = [];
      let done = 0;
      const send = async () => {
        try {
          const { rowCount, rows, columns, insertId } = await link.runMany(statement, sets, signal);
          total.rowCount += rowCount;
          total.columns = columns;
          if (insertId !== undefined) total.insertId ??= insertId;
          for (const row of rows) total.rows.push(row);
        } catch (error) {
          if (error instanceof SqlError && error.index !== undefined) error.index += done;
          throw error;
        }
        done += sets.length;
        sets = [];
      };
      for (const params of paramSets) {
        try {
          sets.push(bind(statement, params, source.dialect));
        } catch (error) {
          throw withIndex(error, done + sets.length);
        }
        if (sets.length === BATCH_SIZE) await send();
      }
      if (sets.length > 0) await send();
    }, { signal, caller }), signal);
  return total;
}
