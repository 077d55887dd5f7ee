// The queue in which a document's readers and writers wait for their locks.

export type Access = "read" | "write";

interface Waiter {
  access: Access;
  signal: AbortSignal | undefined;
  admit(): void;
  refuse(reason: unknown): void;
}

/** Lets in many readers or one writer, in the order in which they asked. */
export class LockQueue {
  /** Made when the first call has to wait. */
  #waiting: Set<Waiter> | undefined;
  // One iterator serves all turns: a new one would step again over every waiter that has left.
  #line: Iterator<Waiter> | undefined;
  #first: Waiter | undefined;
  #holders = 0;
  #access: Access = "read";

  /** Takes a turn at once, if nobody is in the way. */
  tryEnter(access: Access): boolean {
    if (this.#waiting !== undefined && this.#waiting.size > 0) return false;
    return this.#enter(access);
  }

  /** `onTurn` runs at the very moment of the turn, so that no lock is ever held without an owner. */
  request<T>(access: Access, onTurn: () => T, signal: AbortSignal | undefined): Promise<T> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const waiting = this.#waiting ??= new Set();
      this.#line ??= waiting.values();
      const abort = () => {
        waiter.refuse(signal?.reason);
        // Readers may have been waiting only because this writer was.
        this.#admit();
      };
      const leave = () => {
        waiting.delete(waiter);
        if (this.#first === waiter) this.#first = undefined;
        signal?.removeEventListener("abort", abort);
      };
      const waiter: Waiter = {
        access,
        signal,
        admit() {
          leave();
          resolve(onTurn());
        },
        refuse(reason) {
          leave();
          reject(reason);
        },
      };
      signal?.addEventListener("abort", abort);
      waiting.add(waiter);
      this.#admit();
    });
  }

  /** Adds a reader beside one that holds the lock. */
  share(): void {
    this.#holders++;
  }

  release(): void {
    if (--this.#holders === 0) this.#admit();
  }

  refuseAll(reason: () => unknown): void {
    for (const waiter of this.#waiting ?? []) waiter.refuse(reason());
  }

  #admit(): void {
    while (this.#waiting?.size) {
      const waiter = this.#first ??= this.#line!.next().value!;
      // The signal's listeners run one by one, and an earlier one may be what brought this turn.
      if (waiter.signal?.aborted) {
        waiter.refuse(waiter.signal.reason);
        continue;
      }
      if (!this.#enter(waiter.access)) return;
      waiter.admit();
    }
  }

  #enter(access: Access): boolean {
    if (this.#holders > 0 && (access === "write" || this.#access === "write")) return false;
    this.#holders++;
    this.#access = access;
    return true;
  }
}
