/** Wakes the followers of a log. A ring between `rings` and `wait` is not missed. */
export class Bell {
  readonly #waiters = new Set<() => void>();
  #rings = 0;

  get rings(): number {
    return this.#rings;
  }

  ring(): void {
    this.#rings++;
    for (const wake of this.#waiters) wake();
  }

  /** Resolves once the bell has rung more than `seen` times, or the signal has aborted. */
  wait(seen: number, signal: AbortSignal): Promise<void> {
    if (this.#rings > seen || signal.aborted) return Promise.resolve();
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
