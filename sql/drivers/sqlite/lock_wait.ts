// Waits for SQLite's locks without blocking the thread.
import { delay } from "../../../internal/delay.ts";
import type { Awaitable } from "../driver.ts";
import { describeHolder } from "../open_transaction.ts";
import { SqlError } from "../../sql_error.ts";
import { isLockedOut } from "./errors.ts";
import type { Handle } from "./handle.ts";

/** The longest pause between two tries at a lock that another process holds, in milliseconds. */
const MAX_PAUSE = 25;

/** Runs one link's work when the database's locks allow, without blocking the thread meanwhile. */
export class LockWait {
  readonly #handle: Handle;
  readonly #timeout: number;
  #holdsGate = false;
  #waiting: AbortController | undefined;

  constructor(handle: Handle, timeout: number) {
    this.#handle = handle;
    this.#timeout = timeout;
  }

  /** Whether the handle's transaction is this link's. */
  get inTransaction(): boolean {
    return (this.#holdsGate || !this.#handle.isShared) && this.#handle.inTransaction;
  }

  /**
   * Runs `work`, and again while it is locked out. With `keepGate`, a transaction that it begins
   * holds back this process's other writers until it ends.
   */
  run<T>(work: () => T, signal?: AbortSignal, keepGate = false): Awaitable<T> {
    const { gate, isShared } = this.#handle;
    if (!this.#holdsGate && (keepGate || isShared)) {
      if (!gate.tryAcquire()) return this.#wait(work, signal);
      this.#holdsGate = true;
    }
    let result: T;
    try {
      result = work();
    } catch (error) {
      if (isLockedOut(error)) return this.#wait(work, signal);
      this.leaveGate();
      throw error;
    }
    this.leaveGate();
    return result;
  }

  /** Ends a wait, which then throws `reason`. */
  interrupt(reason: Error): void {
    this.#waiting?.abort(reason);
  }

  /** Lets the next link in, unless a transaction is still open. */
  leaveGate(): void {
    if (!this.#holdsGate || this.#handle.inTransaction) return;
    this.#holdsGate = false;
    this.#handle.gate.release();
  }

  async #wait<T>(work: () => T, given: AbortSignal | undefined): Promise<T> {
    const deadline = performance.now() + this.#timeout;
    this.#waiting = new AbortController();
    const signal = given ? AbortSignal.any([given, this.#waiting.signal]) : this.#waiting.signal;
    try {
      // A link that holds locks of its own must not queue behind one that may want them.
      if (!this.#holdsGate && !this.inTransaction) {
        const limit = { after: this.#timeout, error: () => this.#timedOut() };
        await this.#handle.gate.acquire({ signal, limit });
        this.#holdsGate = true;
      }
      for (let pause = 1;; pause = Math.min(pause * 2, MAX_PAUSE)) {
        try {
          signal.throwIfAborted();
          return work();
        } catch (error) {
          if (!isLockedOut(error)) throw error;
          if (performance.now() >= deadline) throw this.#timedOut(error as SqlError);
        }
        await delay(pause, signal);
      }
    } finally {
      this.#waiting = undefined;
      this.leaveGate();
    }
  }

  #timedOut(cause?: SqlError): SqlError {
    const blocking = this.#handle.blockingTransaction();
    const holder = blocking ? describeHolder(blocking) : "another connection's transaction";
    return new SqlError(
      `Cannot execute statement: after ${this.#timeout} ms (the busyTimeout) the database is ` +
        `still locked by ${holder}`,
      { kind: "busy", code: "SQLITE_BUSY", sql: cause?.sql, cause: cause?.cause },
    );
  }
}
