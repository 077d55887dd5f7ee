// What every write of a resultset works with.
import { BaseQueryable } from "../../calls/base_queryable.ts";
import { commandFor } from "../../calls/commands.ts";
import type { Command } from "../../drivers/driver.ts";
import type { Queryable } from "../../queryable.ts";
import type { CallOptions, Result } from "../../results.ts";
import { SqlError } from "../../sql_error.ts";
import type { Fragment } from "../../text/fragment.ts";
import { expandLists, hasLists } from "../../values/lists.ts";
import type { Source } from "../join_tree.ts";
import type { ColumnModel } from "../table_model.ts";

export interface WriteRequest {
  readonly db: Queryable;
  readonly root: Source;
  /** The columns to give back, of each row that is written. */
  readonly columns: readonly ColumnModel[];
  readonly call: CallOptions;
}

/** Runs one of a write's statements. */
export type Run = (statement: Fragment | Command) => Promise<Result<unknown[]>>;

/** Checks and encodes a statement ahead of its run, so that a bad value aborts no transaction. */
export function commandOf({ db, call: { signal } }: WriteRequest, statement: Fragment): Command {
  return commandFor(BaseQueryable.sourceOf(db), statement, [], { signal, arrays: true });
}

/** For work of one statement, which needs no transaction. */
export function runAlone(request: WriteRequest): Run {
  const source = BaseQueryable.sourceOf(request.db);
  return async (statement) => {
    const command = asCommand(request, statement);
    const running = source.use((session) => session.run(command, source.level), command.signal);
    return await running as Result<unknown[]>;
  };
}

/** Does `work` all or nothing, in the open transaction or in one of its own. */
export async function atomically<T>(
  request: WriteRequest,
  work: (run: Run) => Promise<T>,
): Promise<T> {
  const source = BaseQueryable.sourceOf(request.db);
  const { signal } = request.call;
  source.lifetime.assertOpen("execute statement");
  return await source.use(async (session) => {
    const attempt = () =>
      session.atomically((link) =>
        work(async (statement) => {
          let command = asCommand(request, statement);
          if (hasLists(command)) command = await expandLists(command, source.dialect, link);
          return await link.run(command) as Result<unknown[]>;
        }), { signal, caller: source.level });
    try {
      return await attempt();
    } catch (error) {
      // The transaction was our own, so we can start again as a single statement would.
      if (session.innermost === undefined && isOutdated(error)) return await attempt();
      throw error;
    }
  }, signal);
}

/** Whether a kept statement was refused because its table has changed. */
function isOutdated(error: unknown): boolean {
  return error instanceof SqlError && error.kind === "serialization" && error.code === "0A000";
}

function asCommand(request: WriteRequest, statement: Fragment | Command): Command {
  return "statement" in statement ? statement : commandOf(request, statement);
}
