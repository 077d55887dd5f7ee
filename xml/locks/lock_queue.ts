export type Access = "read" | "write";

interface Waiter {
  access: Access;
  admit(): void;
  refuse(reason: unknown): void;
}

/** Lets in many readers or one writer, in the order in which they asked. */
export class LockQueue {
  readonly #waiting = new Set<Waiter>();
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
        signal?.removeEventListener("abort", abort);
      };
      const waiter: Waiter = {
        access,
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
    for (const waiter of this.#waiting) {
      if (this.#holders > 0 && (waiter.access === "write" || this.#access === "write")) return;
      this.#holders++;
      this.#access = waiter.access;
      waiter.admit();
    }
  }
}
