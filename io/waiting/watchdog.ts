// Enforces the time limits on a transport's reads, or on its writes.
import { MAX_DELAY } from "../../internal/check_number.ts";
import { TimeoutError } from "../errors.ts";

interface Wait {
  since: number;
  reject(error: unknown): void;
}

/** Times the waits in one direction of a transport. */
export class Watchdog {
  readonly #action: string;
  readonly #waits = new Set<Wait>();
  #timeout = Infinity;
  #deadline = Infinity;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #timerDue = Infinity;

  /** `action` completes "Cannot …". */
  constructor(action: string) {
    this.#action = action;
  }

  /** Bounds each wait, those in progress too, to `duration` milliseconds. */
  setTimeout(duration: number): void {
    this.#timeout = duration;
    this.#arm();
  }

  /** Ends all waits at `time`, on the clock of `performance.now()`. */
  setDeadline(time: number): void {
    this.#deadline = time;
    this.#arm();
  }

  /** Counts the waits in progress from now. */
  restart(): void {
    for (const wait of this.#waits) wait.since = performance.now();
  }

  /** A peer that is always ready never lets a timer fire, so the deadline is also checked ahead. */
  assertInTime(now: number): void {
    if (now >= this.#deadline) throw this.#lateError();
  }

  /** Waits for `work`, which goes on if the wait is ended. */
  watch<T>(work: Promise<T>, since = performance.now()): Promise<T> {
    return new Promise((resolve, reject) => {
      const wait = { since, reject };
      this.#waits.add(wait);
      if (this.#waits.size === 1) this.#arm();
      work.then((value) => {
        this.#forget(wait);
        resolve(value);
      }, (error) => {
        this.#forget(wait);
        reject(error);
      });
    });
  }

  /** Ends the waits in progress with `error`, and leaves no timer behind. */
  interrupt(error: unknown): void {
    for (const wait of this.#waits) wait.reject(error);
    this.#waits.clear();
    this.#disarm();
  }

  #forget(wait: Wait): void {
    if (this.#waits.delete(wait) && this.#waits.size === 0 && this.#timer) {
      Deno.unrefTimer(this.#timer);
    }
  }

  /**
   * A timer for each wait would slow a fast socket. So one that is due early enough stays on from
   * wait to wait, and keeps the process alive only during them.
   */
  #arm(): void {
    const [oldest] = this.#waits;
    if (oldest === undefined) return;
    const due = Math.min(oldest.since + this.#timeout, this.#deadline);
    if (due >= this.#timerDue) return void (this.#timer && Deno.refTimer(this.#timer));
    this.#disarm();
    const duration = Math.min(Math.ceil(due - performance.now()), MAX_DELAY);
    this.#timer = setTimeout(() => this.#expire(), Math.max(duration, 0));
    this.#timerDue = due;
  }

  #disarm(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#timerDue = Infinity;
  }

  #expire(): void {
    this.#disarm();
    const now = performance.now();
    for (const wait of this.#waits) {
      if (now >= this.#deadline) wait.reject(this.#lateError());
      else if (now >= wait.since + this.#timeout) wait.reject(this.#idleError());
      else break;
      this.#waits.delete(wait);
    }
    this.#arm();
  }

  #lateError(): TimeoutError {
    return new TimeoutError(`Cannot ${this.#action}: the deadline has passed`);
  }

  #idleError(): TimeoutError {
    return new TimeoutError(`Cannot ${this.#action}: timed out after ${this.#timeout} ms`);
  }
}
