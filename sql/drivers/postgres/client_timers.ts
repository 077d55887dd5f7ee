// When the client does what it puts off.
import { clearImmediate, setImmediate } from "node:timers";

type Timer = ReturnType<typeof setTimeout>;

/** The `timers` option of one client. The client calls these without their object. */
export class ClientTimers {
  readonly setImmediate = setImmediate;
  readonly clearImmediate = clearImmediate;
  /** It is asked at every read, for limits of whole seconds. */
  readonly now = Date.now;
  readonly #pending = new Set<Timer>();
  /** What the client has put off during {@linkcode startNow}. */
  #putOff: (() => void)[] | undefined;

  readonly setTimeout = (callback: () => void, duration: number): Timer => {
    const timer = setTimeout(() => {
      this.#pending.delete(timer);
      callback();
    }, duration);
    this.#pending.add(timer);
    return timer;
  };

  readonly clearTimeout = (timer: Timer): void => {
    this.#pending.delete(timer);
    clearTimeout(timer);
  };

  readonly nextTick = (callback: () => void): void => {
    if (this.#putOff === undefined) queueMicrotask(callback);
    else this.#putOff.push(callback);
  };

  /** Writes a query at once. The client would wait twice for others to join it, and none will. */
  startNow(query: { executed: boolean; run(): void }): void {
    const putOff: (() => void)[] = this.#putOff = [];
    query.executed = true;
    try {
      query.run();
    } finally {
      this.#putOff = undefined;
    }
    for (const callback of putOff) callback();
  }

  /** After it cancels a batch the client forgets a timer, which would keep the process alive. */
  clearAll(): void {
    this.#pending.forEach(this.clearTimeout);
  }
}
