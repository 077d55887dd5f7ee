import { logError } from "../../internal/log.ts";
import { RELEASE_TIMEOUT, settleRelease } from "../../internal/release.ts";
import type { Awaitable, Command, Dialect, Link, TransactionMode } from "../drivers/driver.ts";
import type { Result } from "../results.ts";
import { withCleanUp } from "./awaitable.ts";
import { Children } from "./children.ts";
import { Semaphore } from "../../internal/semaphore.ts";
import {
  connectionLost,
  outcomeUnknown,
  transactionFailed,
} from "../drivers/transaction_errors.ts";

/** A transaction, or a savepoint in one. */
export interface Level {
  readonly savepoint: string | undefined;
  /** What cannot outlast it. */
  readonly children: Children;
  /** What to take back in memory if it rolls back, oldest first. */
  readonly undo: (() => void)[];
  /** How many bulk loads in it are waiting for their rows. */
  pausedLoads: number;
}

const EXECUTE = "execute statement";
/** How long a disposal lets pending statements run before it cancels them, in milliseconds. */
const GRACE_PERIOD = 250;
/** How long a disposal waits for a COMMIT that is under way. */
const COMMIT_TIMEOUT = 10_000;

/**
 * A link, with the rules of transactions. Calls take turns in the order they were made, so what
 * was asked of a transaction always comes before its end.
 */
export class Session {
  readonly dialect: Dialect;
  readonly #link: Link;
  readonly #turns = new Semaphore(1);
  readonly #endTurn = () => this.#turns.release();
  readonly #levels: Level[] = [];
  /** The error that aborted the innermost level. */
  #failure: { error: unknown } | undefined;
  /** How many disposals are tired of waiting for their turn. */
  #hurrying = 0;

  constructor(link: Link, dialect: Dialect) {
    this.#link = link;
    this.dialect = dialect;
  }

  get closed(): boolean {
    return this.#link.closed;
  }

  get innermost(): Level | undefined {
    return this.#levels.at(-1);
  }

  /** Whether nothing is pending and no transaction is open, not even one begun by a statement. */
  get isIdle(): boolean {
    return !this.#turns.isFull && !this.#link.inTransaction && this.#levels.length === 0;
  }

  /** Here and below, `asker` is the level whose Transaction asked, if the work must be its own. */
  run(command: Command, asker?: Level): Awaitable<Result<unknown>> {
    return this.#inTurn(() => {
      this.#assertInnermost(asker);
      if (command.statement.control !== undefined) return this.#runByHand(command);
      return this.#guarded((link) => link.run(command));
    }, command.signal);
  }

  /** Does work that is part of the open transaction, if any: a failure aborts that. */
  perform<T>(work: (link: Link) => Awaitable<T>, signal?: AbortSignal): Awaitable<T> {
    return this.#inTurn(() => this.#guarded(work), signal);
  }

  /** Runs statements in order, and rolls back a transaction that they began if one fails. */
  runScript(
    commands: Command[],
    onResult: (result: Result<unknown>) => void,
    asker?: Level,
  ): Awaitable<void> {
    return this.#inTurn(async () => {
      this.#assertInnermost(asker);
      const wasOutside = !this.#link.inTransaction && this.#levels.length === 0;
      try {
        for (const command of commands) onResult(await this.#runByHand(command));
      } catch (error) {
        if (wasOutside) await this.#rollBackByHand();
        throw error;
      }
    }, commands[0]?.signal);
  }

  /**
   * Does work of several steps, all or nothing. While it waits in `pause`, for the application,
   * other statements may run; they join its transaction.
   */
  atomically<T>(
    work: (link: Link, pause: <U>(waiting: Promise<U>) => Promise<U>) => Promise<T>,
    { signal, asker }: { signal: AbortSignal | undefined; asker: Level | undefined },
  ): Awaitable<T> {
    return this.#inTurn(async () => {
      this.#assertInnermost(asker);
      this.#assertUsable(EXECUTE);
      const own = this.#levels.length === 0 ? await this.#begin({ signal }) : undefined;
      const level = this.innermost!;
      let result: T;
      try {
        result = await work(this.#link, (waiting) => this.#pause(level, waiting));
      } catch (error) {
        if (own) await this.#rollback(own).catch(logFailedRollback);
        // If its level ended during a pause, the session may be in someone else's transaction now.
        else if (this.#levels.includes(level)) this.#fail(error);
        throw error;
      } finally {
        // Their turn comes after this one, and their connection awaits it.
        own?.children.close();
      }
      if (own) await this.#commit(own, signal);
      return result;
    }, signal);
  }

  /** Begins a transaction, or a savepoint in `parent`. */
  begin(mode: TransactionMode, parent?: Level): Awaitable<Level> {
    return this.#inTurn(() => {
      const isFree = parent ? parent.pausedLoads === 0 : !this.#link.inTransaction;
      if (this.innermost === parent && isFree) return this.#begin(mode);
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
    return this.#inTurn(() => this.#commit(level, signal));
  }

  /** Ends a level in bounded time. */
  rollback(level: Level): Promise<void> {
    return this.#promptly(() => this.#rollback(level));
  }

  /** Frees something on the server, in bounded time. A failure is logged. */
  async free(work: () => Awaitable<void>): Promise<void> {
    await this.#promptly(() => this.closed ? undefined : work())
      .catch((error) => logError("sql", "Cannot close cursor", error));
  }

  /** Waits a bounded time for pending work, and rolls back a transaction begun by a statement. */
  async reset(): Promise<void> {
    if (!this.isIdle) await this.#promptly(() => this.#rollBackByHand());
  }

  /** Waits a bounded time for the end of a transaction that is under way, without cancelling it. */
  awaitEnd(ending: Promise<void>): Promise<void> {
    return this.#bounded(ending, COMMIT_TIMEOUT);
  }

  async close(): Promise<void> {
    await settleRelease(this.#link.close(), { module: "sql", message: "Cannot close connection" });
  }

  #inTurn<T>(work: () => Awaitable<T>, signal?: AbortSignal): Awaitable<T> {
    signal?.throwIfAborted();
    if (this.#turns.tryAcquire()) return withCleanUp(work, undefined, this.#endTurn);
    return this.#turns.acquire({ signal }).then(() => withCleanUp(work, undefined, this.#endTurn));
  }

  /** Takes a turn for a disposal: cancels what holds it up, and closes a link that is silent. */
  async #promptly(work: () => Awaitable<void>): Promise<void> {
    let hurried = false;
    const hurry = () => {
      hurried = true;
      this.#hurrying++;
      this.#link.cancel();
    };
    const grace = this.#turns.isFull ? setTimeout(hurry, GRACE_PERIOD) : undefined;
    const done = this.#inTurn(() => {
      clearTimeout(grace);
      if (hurried) this.#hurrying--;
      return work();
    });
    if (done instanceof Promise) await this.#bounded(done, RELEASE_TIMEOUT);
  }

  /** Closes the link if `work` takes too long, which makes that fail. */
  async #bounded(work: Promise<unknown>, timeout: number): Promise<void> {
    const limit = setTimeout(() => this.close(), timeout);
    try {
      await work;
    } finally {
      clearTimeout(limit);
    }
  }

  #guarded<T>(work: (link: Link) => Awaitable<T>): Awaitable<T> {
    this.#assertUsable(EXECUTE);
    if (this.#levels.length === 0) return work(this.#link);
    try {
      const result = work(this.#link);
      return result instanceof Promise ? result.catch((error) => this.#fail(error)) : result;
    } catch (error) {
      return this.#fail(error);
    }
  }

  #fail(error: unknown): never {
    if (this.#levels.length > 0) this.#failure ??= { error };
    throw error;
  }

  /** The savepoint's rollback would take the work with it, and the transaction would commit without. */
  #assertInnermost(asker: Level | undefined): void {
    if (asker === undefined || asker === this.innermost) return;
    throw new TypeError(
      `Cannot ${EXECUTE}: a savepoint is open in this transaction; use that, or end it first`,
    );
  }

  #assertUsable(action: string): void {
    if (this.#link.closed) throw connectionLost(action, this.#failure?.error);
    if (this.#failure) throw transactionFailed(action, this.#failure.error);
    if (this.#hurrying > 0) {
      this.#fail(
        new Deno.errors.BadResource(`Cannot ${action}: the scope that it was in has ended`),
      );
    }
  }

  /** Runs a statement that may be BEGIN, COMMIT or ROLLBACK. */
  async #runByHand(command: Command): Promise<Result<unknown>> {
    const { control, keyword } = command.statement;
    command.signal?.throwIfAborted();
    if (control !== undefined && this.#levels.length > 0) {
      if (control !== "rollbackTo") {
        throw new TypeError(
          `Cannot ${EXECUTE}: ${keyword.toUpperCase()} would escape the open transaction; ` +
            "use its commit(), rollback() or begin()",
        );
      }
      if (this.#link.inTransaction) this.#failure = undefined;
    }
    return await this.#guarded((link) => link.run(command));
  }

  async #pause<T>(level: Level, waiting: Promise<T>): Promise<T> {
    level.pausedLoads++;
    this.#turns.release();
    let value: T;
    try {
      value = await waiting;
    } finally {
      if (!this.#turns.tryAcquire()) await this.#turns.acquire();
      level.pausedLoads--;
    }
    if (!this.#levels.includes(level)) {
      throw new Deno.errors.BadResource("Cannot insert rows: the Transaction is closed");
    }
    this.#assertUsable("insert rows");
    return value;
  }

  #begin(mode: TransactionMode): Awaitable<Level> {
    this.#assertUsable("begin transaction");
    const savepoint = this.#link.inTransaction ? `scopekit_${this.#levels.length}` : undefined;
    const beginning = savepoint === undefined
      ? this.#link.begin(mode)
      : this.#guarded(() => this.#control(`SAVEPOINT ${savepoint}`, mode.signal));
    const enter = () => {
      const level = { savepoint, children: new Children(), undo: [], pausedLoads: 0 };
      this.#levels.push(level);
      return level;
    };
    return beginning instanceof Promise ? beginning.then(enter) : enter();
  }

  #commit(level: Level, signal: AbortSignal | undefined): Awaitable<void> {
    let sent = false;
    const leave = () => {
      this.#levels.pop();
      for (const step of level.undo) this.innermost?.undo.push(step);
    };
    const abandon = async (error: unknown) => {
      const unknown = sent && this.#link.closed;
      await this.#rollback(level).catch(() => {}); // The error below says it all.
      throw unknown ? outcomeUnknown(error) : error;
    };
    try {
      signal?.throwIfAborted();
      this.#assertUsable("commit");
      if (this.innermost !== level || level.pausedLoads > 0) {
        throw new TypeError("Cannot commit: a savepoint or a bulk load in it is still open");
      }
      sent = level.savepoint === undefined;
      const ending = this.#control(
        sent ? "COMMIT" : `RELEASE SAVEPOINT ${level.savepoint}`,
        signal,
      );
      return ending instanceof Promise ? ending.then(leave, abandon) : leave();
    } catch (error) {
      return abandon(error);
    }
  }

  async #rollback(level: Level): Promise<void> {
    const depth = this.#levels.indexOf(level);
    if (depth >= 0) await this.#unwind(depth, level.savepoint);
  }

  /** Ends whatever transaction is open, though no Transaction stands for it. */
  async #rollBackByHand(): Promise<void> {
    if (!this.#link.closed) await this.#unwind(0, undefined).catch(logFailedRollback);
  }

  async #unwind(depth: number, savepoint: string | undefined): Promise<void> {
    const undo = this.#levels.splice(depth).flatMap((level) => level.undo);
    for (const step of undo.reverse()) step();
    if (depth === 0) this.#failure = undefined;
    if (this.#link.closed) throw connectionLost("roll back");
    // If the database has rolled back by itself, the levels around this one stay aborted.
    if (!this.#link.inTransaction) return;
    try {
      const texts = savepoint === undefined
        ? ["ROLLBACK"]
        : [`ROLLBACK TO SAVEPOINT ${savepoint}`, `RELEASE SAVEPOINT ${savepoint}`];
      for (const text of texts) {
        const running = this.#control(text);
        if (running instanceof Promise) await this.#bounded(running, RELEASE_TIMEOUT);
      }
      this.#failure = undefined;
    } catch (error) {
      await this.close(); // Its state is unknown.
      throw error;
    }
  }

  #control(text: string, signal?: AbortSignal): Awaitable<unknown> {
    return this.#link.run({ statement: this.dialect.parser.parse(text), params: [], signal });
  }
}

export function logFailedRollback(error: unknown): void {
  logError("sql", "Cannot roll back", error);
}
