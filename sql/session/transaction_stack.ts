// The rules of transactions and savepoints on one link. Its caller holds the session's turn.
import type { Awaitable, Dialect, Link, TransactionMode } from "../drivers/driver.ts";
import {
  connectionLost,
  outcomeUnknown,
  transactionEnded,
  transactionFailed,
} from "../drivers/transaction_errors.ts";
import type { ParsedStatement } from "../text/statement_parser.ts";
import { Children } from "./children.ts";
import type { Turns } from "./turns.ts";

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

/** The scoped transaction that is open on a link, and the savepoints in it. */
export class TransactionStack {
  readonly #link: Link;
  readonly #dialect: Dialect;
  readonly #turns: Turns;
  readonly #levels: Level[] = [];
  /** The error that aborted the innermost level. */
  #failure: { error: unknown } | undefined;

  constructor(link: Link, dialect: Dialect, turns: Turns) {
    this.#link = link;
    this.#dialect = dialect;
    this.#turns = turns;
  }

  get innermost(): Level | undefined {
    return this.#levels.at(-1);
  }

  includes(level: Level): boolean {
    return this.#levels.includes(level);
  }

  /** Does work that is part of the open transaction, if any: a failure aborts that. */
  guard<T>(work: (link: Link) => Awaitable<T>): Awaitable<T> {
    this.assertUsable(EXECUTE);
    if (this.#levels.length === 0) return work(this.#link);
    try {
      const result = work(this.#link);
      return result instanceof Promise ? result.then(this.#passIfStillOpen, this.fail) : result;
    } catch (error) {
      return this.fail(error);
    }
  }

  /** Throws `error`, which aborts the innermost level. */
  readonly fail = (error: unknown): never => {
    if (this.#levels.length > 0) this.#failure ??= { error };
    throw error;
  };

  assertUsable(action: string): void {
    if (this.#link.closed) throw connectionLost(action, this.#failure?.error);
    if (this.#failure) throw transactionFailed(action, this.#failure.error);
    if (this.#levels.length > 0 && !this.#link.inTransaction) this.fail(transactionEnded(action));
    if (this.#turns.isHurried) {
      this.fail(
        new Deno.errors.BadResource(`Cannot ${action}: the scope that it was in has ended`),
      );
    }
  }

  /** The savepoint's rollback would take the work with it, and the transaction would commit without. */
  assertInnermost(caller: Level | undefined): void {
    if (caller === undefined || caller === this.innermost) return;
    throw new TypeError(
      `Cannot ${EXECUTE}: a savepoint is open in this transaction; use that, or end it first`,
    );
  }

  /** Refuses a statement that would end the open transaction. ROLLBACK TO undoes a failure. */
  admit(statement: ParsedStatement): void {
    if (this.#levels.length === 0) return;
    if (statement.control !== "rollbackTo") assertStaysInTransaction(statement, this.#dialect);
    else if (this.#link.inTransaction) this.#failure = undefined;
  }

  /** Begins a transaction, or a savepoint if one is open. */
  begin(mode: TransactionMode): Awaitable<Level> {
    this.assertUsable("begin transaction");
    const savepoint = this.#link.inTransaction ? `scopekit_${this.#levels.length}` : undefined;
    const beginning = savepoint === undefined
      ? this.#link.begin(mode)
      : this.guard(() => this.#control(`SAVEPOINT ${savepoint}`, mode.signal));
    const enter = () => {
      const level = { savepoint, children: new Children(), undo: [], pausedLoads: 0 };
      this.#levels.push(level);
      return level;
    };
    return beginning instanceof Promise ? beginning.then(enter) : enter();
  }

  /** Ends a level, whether it succeeds or throws. */
  commit(level: Level, signal: AbortSignal | undefined): Awaitable<void> {
    let sent = false;
    const leave = () => {
      this.#levels.pop();
      for (const step of level.undo) this.innermost?.undo.push(step);
    };
    const abandon = async (error: unknown) => {
      const unknown = sent && this.#link.closed;
      await this.rollback(level).catch(() => {}); // The error below says it all.
      throw unknown ? outcomeUnknown(error) : error;
    };
    try {
      signal?.throwIfAborted();
      this.assertUsable("commit");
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

  async rollback(level: Level): Promise<void> {
    const depth = this.#levels.indexOf(level);
    if (depth >= 0) await this.#unwind(depth, level.savepoint);
  }

  /** Ends whatever transaction is open, even one that a statement began. */
  rollbackAll(): Promise<void> {
    return this.#unwind(0, undefined);
  }

  /** A statement can end the transaction and succeed, as the call of a procedure that commits. */
  readonly #passIfStillOpen = <T>(value: T): T =>
    this.#link.inTransaction || this.#link.closed ? value : this.fail(transactionEnded(EXECUTE));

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
        if (running instanceof Promise) await this.#turns.bound(running);
      }
      this.#failure = undefined;
    } catch (error) {
      // The link's state is unknown, so it is closed. The rollback's error is the one to report.
      await this.#link.close().catch(() => {});
      throw error;
    }
  }

  #control(text: string, signal?: AbortSignal): Awaitable<unknown> {
    return this.#link.run({ statement: this.#dialect.parser.parse(text), params: [], signal });
  }
}

/** Throws at a statement that would end a transaction that is not its own. */
export function assertStaysInTransaction(statement: ParsedStatement, dialect: Dialect): void {
  const fault = statement.control !== undefined
    ? "would escape the open transaction; use its commit(), rollback() or begin()"
    : dialect.commitsImplicitly(statement)
    ? "would commit the open transaction on this database; run it outside a transaction"
    : undefined;
  if (fault === undefined) return;
  throw new TypeError(`Cannot ${EXECUTE}: ${statement.keyword.toUpperCase()} ${fault}`);
}
