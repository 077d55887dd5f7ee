// Scoped transactions, and the calls that begin them.
import { backoff } from "../../internal/backoff.ts";
import { delay } from "../../internal/delay.ts";
import { Lifetime } from "../../internal/lifetime.ts";
import { logDebug } from "../../internal/log.ts";
import { noteBegin } from "../drivers/open_transaction.ts";
import type { BeginOptions, Transaction, TransactionOptions } from "../queryable.ts";
import type { CallOptions } from "../results.ts";
import type { Level } from "../session/session.ts";
import { type Lease, type SessionSource, SingleSession } from "../session/session_source.ts";
import { isRetryable } from "../sql_error.ts";
import { BaseQueryable } from "./base_queryable.ts";
import { callOptionsCheck, FOREIGN_SIGNAL, signalOf } from "./check_call_options.ts";

const ISOLATIONS = ["read uncommitted", "read committed", "repeatable read", "serializable"];
/** The longest pause before a retry, in milliseconds. */
const MAX_BACKOFF = 100;

const checkOptions = callOptionsCheck<TransactionOptions>(
  "begin transaction",
  { isolation: true, readOnly: true, retries: true, signal: true },
  {
    ...FOREIGN_SIGNAL,
    isolationLevel: { use: "isolation" },
    isolation_level: { use: "isolation" },
    accessMode: { use: "readOnly", matters: (mode) => /only/i.test(String(mode)) },
  },
);

/** Adds transactions to the statement calls. A transaction is one of these itself: it nests. */
export abstract class TransactingQueryable extends BaseQueryable {
  begin(options?: BeginOptions): Promise<Transaction> {
    return ScopedTransaction.begin(BaseQueryable.sourceOf(this), options);
  }

  async transaction<T>(
    work: (tx: Transaction) => T | Promise<T>,
    options?: TransactionOptions,
  ): Promise<T> {
    const { retries = 0, signal } = options ?? {};
    if (!(retries >= 0)) {
      throw new RangeError("Cannot begin transaction: retries must be 0 or more");
    }
    for (let attempt = 0;; attempt++) {
      try {
        await using tx = await ScopedTransaction.begin(BaseQueryable.sourceOf(this), options);
        const value = await work(tx);
        if (!ScopedTransaction.wasSettled(tx)) await tx.commit({ signal });
        return value;
      } catch (error) {
        if (attempt >= retries || !isRetryable(error)) throw error;
        logDebug("sql", `Running the transaction again after a failure of kind ${error.kind}`);
      }

      await delay(backoff(attempt, 1, MAX_BACKOFF), signal);
    }
  }
}

class ScopedTransaction extends TransactingQueryable implements Transaction {
  readonly #lifetime: Lifetime;
  readonly #owner: SessionSource;
  readonly #lease: Lease;
  readonly #level: Level;
  #ending: Promise<void> | undefined;
  #settled = false;

  constructor(owner: SessionSource, lease: Lease, level: Level) {
    const lifetime = new Lifetime("Transaction");
    super(new SingleSession(owner.driver, lease.session, lifetime, level.children, level));
    this.#lifetime = lifetime;
    this.#owner = owner;
    this.#lease = lease;
    this.#level = level;
    owner.children.add(this);
  }

  static async begin(owner: SessionSource, options?: BeginOptions): Promise<ScopedTransaction> {
    checkOptions(options);
    const { isolation, readOnly, signal } = options ?? {};
    owner.lifetime.assertOpen("begin transaction");
    if (isolation !== undefined && !ISOLATIONS.includes(isolation)) {
      throw new TypeError(
        `Cannot begin transaction: isolation must be one of ${ISOLATIONS.join(", ")}`,
      );
    }
    if (owner.level !== undefined && (isolation !== undefined || readOnly)) {
      throw new TypeError("Cannot begin savepoint: isolation and readOnly are its transaction's");
    }
    const beginning = noteBegin();
    // No wait where none is needed: a statement asked for next must come after BEGIN.
    const holding = owner.hold(signal);
    const lease = holding instanceof Promise ? await holding : holding;
    let level;
    try {
      const begun = lease.session.begin({ isolation, readOnly, signal }, owner.level, beginning);
      level = begun instanceof Promise ? await begun : begun;
    } catch (error) {
      await lease.release();
      throw error;
    }
    const tx = new ScopedTransaction(owner, lease, level);
    if (!owner.lifetime.ended) return tx;
    await tx.close();
    throw owner.lifetime.closedError("begin transaction");
  }

  /** Whether its holder ended it, by a `commit()` or a `rollback()` that succeeded. */
  static wasSettled(tx: ScopedTransaction): boolean {
    return tx.#settled;
  }

  async commit(options?: CallOptions): Promise<void> {
    const signal = signalOf(options);
    this.#lifetime.assertOpen("commit");
    const { session } = this.#lease;
    if (session.innermost !== this.#level) {
      throw new TypeError("Cannot commit: a savepoint in it is open; commit or close that first");
    }
    await this.#end(() => session.commit(this.#level, signal));
    this.#settled = true;
  }

  async rollback(): Promise<void> {
    this.#lifetime.assertOpen("roll back");
    await this.#end(() => this.#lease.session.rollback(this.#level));
    this.#settled = true;
  }

  async close(): Promise<void> {
    const { session } = this.#lease;
    if (!this.#lifetime.ended) {
      return await this.#end(() => session.rollback(this.#level)).catch(session.logFailedRollback);
    }
    if (this.#ending === undefined) return;
    // Whoever called `commit()` or `rollback()` has received its failure.
    await session.awaitEnd(this.#ending).catch(() => {});
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #end(finish: () => void | Promise<void>): Promise<void> {
    this.#lifetime.end();
    return this.#ending = (async () => {
      // Both join the session's queue at once, so that nothing can come between them.
      const children = this.#level.children.close();
      try {
        await finish();
      } finally {
        if (children) await children;
        this.#ending = undefined;
        this.#owner.children.delete(this);
        const releasing = this.#lease.release();
        if (releasing) await releasing;
      }
    })();
  }
}
