// One link as the calls above see it: they take turns, under the rules of transactions.
import { logError } from "../../internal/log.ts";
import { settleRelease } from "../../internal/release.ts";
import type { Awaitable, Command, Dialect, Link, TransactionMode } from "../drivers/driver.ts";
import { type Beginning, noteBegin } from "../drivers/open_transaction.ts";
import type { Result } from "../results.ts";
import { SqlError } from "../sql_error.ts";
import type { ParsedStatement } from "../text/statement_parser.ts";
import { expandLists, hasLists } from "../values/lists.ts";
import { type Level, TransactionStack } from "./transaction_stack.ts";
import { Turns } from "./turns.ts";

export type { Level };

/** Who asks for a piece of work. */
export interface WorkOptions {
  signal: AbortSignal | undefined;
  /** The level of the Transaction that was called, if the work must be that level's own. */
  caller?: Level | undefined;
}

/** A script, and its statements as they were read before any of them ran. */
export interface Script {
  readonly text: string;
  readonly statements: readonly ParsedStatement[];
}

/** How long a disposal waits for a COMMIT that is under way, in milliseconds. */
const COMMIT_TIMEOUT = 10_000;

/**
 * Calls take turns in the order they were made, so what was asked of a transaction always comes
 * before its end.
 */
export class Session {
  readonly dialect: Dialect;
  readonly #link: Link;
  readonly #turns: Turns;
  readonly #stack: TransactionStack;
  #beginning: Beginning | undefined;
  #hasLoggedLoss = false;

  constructor(link: Link, dialect: Dialect) {
    this.dialect = dialect;
    this.#link = link;
    this.#turns = new Turns({ cancel: () => link.cancel(), close: () => this.close() });
    this.#stack = new TransactionStack(link, dialect, this.#turns);
  }

  get closed(): boolean {
    return this.#link.closed;
  }

  get innermost(): Level | undefined {
    return this.#stack.innermost;
  }

  /** Whether nothing is pending and no transaction is open, not even one begun by a statement. */
  get isIdle(): boolean {
    return !this.#turns.isBusy && !this.#inTransaction && !this.#link.holdsTableLocks;
  }

  /** How the open transaction began, if there is one. */
  get beginning(): Beginning | undefined {
    return this.#inTransaction ? this.#beginning : undefined;
  }

  run(command: Command, caller?: Level): Awaitable<Result<unknown>> {
    return this.#turns.take(() => {
      this.#stack.assertInnermost(caller);
      return this.#run(command);
    }, command.signal);
  }

  /** Does work that is part of the open transaction, if any: a failure aborts that. */
  perform<T>(work: (link: Link) => Awaitable<T>, signal?: AbortSignal): Awaitable<T> {
    return this.#turns.take(() => {
      // A transaction that the driver keeps open for a cursor is none of the application's.
      if (!this.#inTransaction) this.#beginning = undefined;
      return this.#stack.guard(work);
    }, signal);
  }

  /** Runs statements in order, and rolls back a transaction that they began if one fails. */
  runScript(
    script: Script,
    onResult: (result: Result<unknown>) => void,
    { signal, caller }: WorkOptions,
  ): Awaitable<void> {
    return this.#turns.take(async () => {
      this.#stack.assertInnermost(caller);
      const wasOutside = !this.#inTransaction;
      try {
        for (const statement of this.#link.readScript?.(script.text) ?? script.statements) {
          signal?.throwIfAborted();
          onResult(await this.#run({ statement, params: [], signal }));
        }
      } catch (error) {
        if (wasOutside) await this.#rollBackAll();
        await this.#link.endScript?.(true);
        throw error;
      }
      await this.#link.endScript?.(false);
    }, signal);
  }

  /**
   * Does work of several steps, all or nothing. While it waits in `pause`, for the application,
   * other statements may run; they join its transaction.
   */
  atomically<T>(
    work: (link: Link, pause: <U>(waiting: Promise<U>) => Promise<U>) => Promise<T>,
    { signal, caller }: WorkOptions,
  ): Awaitable<T> {
    const stack = this.#stack;
    return this.#turns.take(async () => {
      stack.assertInnermost(caller);
      stack.assertUsable("execute statement");
      if (!this.#inTransaction) this.#beginning = noteBegin();
      const own = stack.innermost === undefined ? await stack.begin({ signal }) : undefined;
      const level = stack.innermost!;
      let result: T;
      try {
        result = await work(this.#link, (waiting) => this.#pause(level, waiting));
      } catch (error) {
        if (own) await stack.rollback(own).catch(this.logFailedRollback);
        // If the caller's transaction ended during a pause, the session may be in another one now.
        else if (stack.includes(level)) stack.fail(error);
        throw error;
      } finally {
        // The transaction's cursors close in a later turn of the session, so this turn cannot await
        // them.
        own?.children.close();
      }
      if (own) await stack.commit(own, signal);
      return result;
    }, signal);
  }

  /** Begins a transaction, or a savepoint in `parent`. */
  begin(mode: TransactionMode, parent?: Level, beginning?: Beginning): Awaitable<Level> {
    return this.#turns.take(() => {
      const isFree = parent ? parent.pausedLoads === 0 : !this.#link.inTransaction;
      if (!this.#inTransaction) this.#beginning = beginning;
      if (this.innermost === parent && isFree) return this.#stack.begin(mode);
      throw new TypeError(
        parent === undefined
          ? "Cannot begin transaction: one is already open on this connection. " +
            "Use tx.begin() for a savepoint, or createPool() for concurrent work"
          : "Cannot begin savepoint: a savepoint or a bulk load is already open in this transaction",
      );
    }, mode.signal);
  }

  /** Ends a level, whether it succeeds or throws. */
  commit(level: Level, signal?: AbortSignal): Awaitable<void> {
    return this.#turns.take(() => this.#stack.commit(level, signal));
  }

  /** Ends a level in bounded time. */
  rollback(level: Level): Promise<void> {
    return this.#turns.takePromptly(() => this.#stack.rollback(level));
  }

  /** Frees a cursor, in bounded time and without harm to other calls. A failure is logged. */
  free(work: () => Awaitable<void>): Promise<void> {
    return this.#turns.takePatiently(async () => {
      try {
        if (!this.closed) await work();
      } catch (error) {
        this.#logFailure("Cannot close cursor", error);
      }
    });
  }

  /** Waits a bounded time for pending work, and ends the transaction and locks of statements. */
  async reset(): Promise<void> {
    if (this.isIdle) return;
    await this.#turns.takePromptly(async () => {
      await this.#rollBackAll();
      await this.#link.unlockTables?.();
    });
  }

  /** Waits a bounded time for the end of a transaction that is under way, without cancelling it. */
  awaitEnd(ending: Promise<void>): Promise<void> {
    return this.#turns.bound(ending, COMMIT_TIMEOUT);
  }

  async close(): Promise<void> {
    await settleRelease(this.#link.close(), { module: "sql", message: "Cannot close connection" });
  }

  readonly logFailedRollback = (error: unknown): void =>
    this.#logFailure("Cannot roll back", error);

  get #inTransaction(): boolean {
    return this.#link.inTransaction || this.#stack.innermost !== undefined;
  }

  #run(command: Command): Awaitable<Result<unknown>> {
    if (hasLists(command)) return this.#expandLists(command).then((plain) => this.#run(plain));
    this.#stack.admit(command.statement);
    if (command.statement.control === "begin") this.#beginning = noteBegin();
    return this.#stack.guard((link) => link.run(command));
  }

  /** Only the question to the database can abort the transaction. A list that is refused does not. */
  #expandLists(command: Command): Promise<Command> {
    return expandLists(command, this.dialect, {
      takesDocuments: (statement, signal) =>
        this.#stack.guard((link) => link.takesDocuments?.(statement, signal) ?? []),
    });
  }

  async #pause<T>(level: Level, waiting: Promise<T>): Promise<T> {
    level.pausedLoads++;
    let value: T;
    try {
      value = await this.#turns.lend(waiting);
    } finally {
      level.pausedLoads--;
    }
    if (!this.#stack.includes(level)) {
      throw new Deno.errors.BadResource("Cannot insert rows: the Transaction is closed");
    }
    this.#stack.assertUsable("insert rows");
    return value;
  }

  async #rollBackAll(): Promise<void> {
    if (!this.closed) await this.#stack.rollbackAll().catch(this.logFailedRollback);
  }

  /** A lost connection fails each open level's rollback in turn, and its stack tells nothing. */
  #logFailure(message: string, error: unknown): void {
    if (this.#hasLoggedLoss) return;
    this.#hasLoggedLoss = error instanceof SqlError && error.kind === "connection";
    logError("sql", message, this.#hasLoggedLoss ? printingAsOneLine(error as Error) : error);
  }
}

/** A copy for the log. The error itself may still reach a caller, who wants its stack. */
function printingAsOneLine(error: Error): Error {
  const copy = Object.create(Object.getPrototypeOf(error), Object.getOwnPropertyDescriptors(error));
  return Object.defineProperty(copy, Symbol.for("Deno.customInspect"), {
    // The log names the action itself.
    value: () => error.message.replace(/^Cannot [^:]*: /, ""),
  });
}
