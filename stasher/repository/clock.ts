// The time that objects expire by: the store's, if it has a clock, and else this machine's.
import type { Head, Store } from "../stores/store.ts";

/** How much two clocks may drift apart between two readings, in milliseconds. */
const DRIFT = 1;

export class Clock {
  /** Bounds on what the store's clock is ahead of `performance.now()`. */
  #offset: { least: number; most: number } | undefined;

  /** A time that has surely come. */
  now(): number {
    return this.#offset ? Math.floor(performance.now() + this.#offset.least) : Date.now();
  }

  /** A time that is surely `duration` milliseconds away, or more. */
  deadline(duration: number): number {
    const latest = this.#offset ? performance.now() + this.#offset.most : Date.now() + 1;
    return Math.min(Math.ceil(latest + duration), Number.MAX_SAFE_INTEGER);
  }

  /** Asks the store where it stands, and sets this clock by the answer. */
  async readHead(store: Store): Promise<Head> {
    const asked = performance.now();
    const head = await store.head();
    if (head.time === undefined) return head;
    const reading = { least: head.time - performance.now(), most: head.time + 1 - asked };
    // A slow answer says little, so what is known already narrows it, unless the two disagree.
    const least = Math.max(reading.least, (this.#offset?.least ?? -Infinity) - DRIFT);
    const most = Math.min(reading.most, (this.#offset?.most ?? Infinity) + DRIFT);
    this.#offset = least <= most ? { least, most } : reading;
    return head;
  }
}
