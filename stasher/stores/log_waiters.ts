/** The followers of a log that have read all of it, and wait for more. */
export class LogWaiters {
  readonly #waiters = new Set<() => void>();

  wake(): void {
    for (const wake of this.#waiters) wake();
  }

  /** Resolves at the next `wake()`, or when the signal aborts. */
  wait(signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = () => {
        this.#waiters.delete(wake);
        signal.removeEventListener("abort", wake);
        resolve();
      };
      this.#waiters.add(wake);
      signal.addEventListener("abort", wake);
    });
  }
}
