export type Access = "read" | "write";

interface Waiter {
  access: Access;
  signal: AbortSignal | undefined;
  admit(): void;
  refuse(reason: unknown): void;
}

/** Lets in many readers or one writer, in the order in which they asked. */
export class LockQueue {
  readonly #waiting = new Set<Waiter>();
  // One iterator serves all turns: a new one would step again over every waiter that has left.
  readonly #line = this.#waiting.values();
  #first: Waiter | undefined;
  #holders = 0;
  #access: Access = "read";

  /** `onTurn` runs at the very moment of the turn, so that no lock is ever held without an owner. */
  request<T>(access: Access, onTurn: () => T, signal: AbortSignal | undefined): Promise<T> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const abort = () => {
        waiter.refuse(signal?.reason);
        // Readers may have been waiting only because this writer was.
        this.#admit();
      };
      const leave = () => {
        this.#waiting.delete(waiter);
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
      this.#waiting.add(waiter);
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
    for (const waiter of this.#waiting) waiter.refuse(reason());
  }

  #admit(): void {
    while (this.#waiting.size > 0) {
      const waiter = this.#first ??= this.#line.next().value!;
      // The signal's listeners run one by one, and an earlier one may be what brought this turn.
      if (waiter.signal?.aborted) {
        waiter.refuse(waiter.signal.reason);
        continue;
      }
      if (this.#holders > 0 && (waiter.access === "write" || this.#access === "write")) return;
      this.#holders++;
      this.#access = waiter.access;
      waiter.admit();
    }
  }
}
