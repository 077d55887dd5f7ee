// A semaphore that serves its waiters in order, and lets them give up.

export interface WaitOptions {
  signal?: AbortSignal | undefined;
  /** Gives up after `after` milliseconds, with `error()`. */
  limit?: { after: number; error(): Error } | undefined;
}

interface Waiter {
  grant(): void;
  refuse(error: unknown): void;
}

/** A number of places, given out first come, first served. */
export class Semaphore {
  #free: number;
  #waiters: (Waiter | undefined)[] = [];
  #head = 0;

  constructor(places: number) {
    this.#free = places;
  }

  get isFull(): boolean {
    return this.#free === 0;
  }

  tryAcquire(): boolean {
    if (this.#free === 0) return false;
    this.#free--;
    return true;
  }

  acquire({ signal, limit }: WaitOptions = {}): Promise<void> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      if (this.tryAcquire()) return resolve();
      const leave = () => {
        clearTimeout(timer);
        signal?.removeEventListener("abort", abort);
      };
      const giveUp = (error: unknown) => {
        this.#waiters[this.#waiters.indexOf(waiter, this.#head)] = undefined;
        waiter.refuse(error);
      };
      const waiter: Waiter = {
        grant() {
          leave();
          resolve();
        },
        refuse(error) {
          leave();
          reject(error);
        },
      };
      const abort = () => giveUp(signal?.reason);
      const timer = limit && limit.after !== Infinity
        ? setTimeout(() => giveUp(limit.error()), limit.after)
        : undefined;
      signal?.addEventListener("abort", abort);
      this.#waiters.push(waiter);
    });
  }

  release(): void {
    const waiter = this.#shift();
    if (waiter === undefined) this.#free++;
    else waiter.grant();
  }

  /** Ends every wait with an error. */
  refuseAll(error: () => Error): void {
    for (let waiter; (waiter = this.#shift()) !== undefined;) waiter.refuse(error());
  }

  /** `Array.shift` would make a long queue quadratic. */
  #shift(): Waiter | undefined {
    let waiter: Waiter | undefined;
    while (waiter === undefined && this.#head < this.#waiters.length) {
      waiter = this.#waiters[this.#head++];
    }
    if (this.#head > 0 && this.#head * 2 >= this.#waiters.length) {
      this.#waiters = this.#waiters.slice(this.#head);
      this.#head = 0;
    }
    return waiter;
  }
}
