// One statement, run for many sets of parameters.
import { bind } from "./commands.ts";
import type { Result } from "../results.ts";
import type { WorkOptions } from "../session/session.ts";
import type { SessionSource } from "../session/session_source.ts";
import { assertStaysInTransaction } from "../session/transaction_stack.ts";
import { SqlError, withIndex } from "../sql_error.ts";
import type { ParsedStatement } from "../text/statement_parser.ts";
import { expandLists, hasLists } from "../values/lists.ts";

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
  const { dialect } = source;
  const total: Result<unknown> = { rowCount: 0, rows: [], columns: [] };
  await source.use((session) =>
    session.atomically(async (link) => {
      let sets: (readonly unknown[])[] = [];
      let done = 0;
      const send = async (sent = statement) => {
        if (sets.length === 0) return;
        try {
          addResult(total, await link.runMany(sent, sets as unknown[][], signal));
        } catch (error) {
          if (error instanceof SqlError && error.index !== undefined) error.index += done;
          throw error;
        }
        done += sets.length;
        sets = [];
      };
      const refuse = (error: unknown): never => {
        throw error === signal?.reason ? error : withIndex(error, done + sets.length);
      };
      for (const given of paramSets) {
        let params: unknown[];
        try {
          params = bind(statement, given, dialect);
        } catch (error) {
          return refuse(error);
        }
        if (hasLists({ statement, params })) {
          // This set's IN lists make a statement of its own, which the other sets cannot share.
          await send();
          const plain = await expandLists({ statement, params, signal }, dialect, link).catch(
            refuse,
          );
          sets.push(plain.params);
          await send(plain.statement);
        } else if (sets.push(params) === BATCH_SIZE) await send();
      }
      await send();
    }, { signal, caller }), signal);
  return total;
}

function addResult(total: Result<unknown>, { rowCount, rows, columns, insertId }: Result<unknown>) {
  total.rowCount += rowCount;
  total.columns = columns;
  if (insertId !== undefined) total.insertId ??= insertId;
  for (const row of rows) total.rows.push(row);
}
