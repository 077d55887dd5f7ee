// The queue in which a session's calls wait, and the time limits of disposals in it.
import { RELEASE_TIMEOUT } from "../../internal/release.ts";
import { Semaphore } from "../../internal/semaphore.ts";
import { waitBriefly } from "../../internal/wait_briefly.ts";
import type { Awaitable } from "../drivers/driver.ts";
import { withCleanUp } from "./awaitable.ts";

/** How long a disposal waits for the calls before it, in milliseconds. */
const GRACE_PERIOD = 250;

/** What a disposal can do to a link that holds it up. */
export interface Interruptible {
  cancel(): void;
  close(): void;
}

/** Lets calls use a link one at a time, in the order they were made. */
export class Turns {
  readonly #link: Interruptible;
  readonly #place = new Semaphore(1);
  readonly #endTurn = () => this.#place.release();
  /** How many disposals are tired of waiting for their turn. */
  #hurrying = 0;

  constructor(link: Interruptible) {
    this.#link = link;
  }

  get isBusy(): boolean {
    return this.#place.isFull;
  }

  /** Whether the calls that wait belong to a scope that has ended, and must not run. */
  get isHurried(): boolean {
    return this.#hurrying > 0;
  }

  take<T>(work: () => Awaitable<T>, signal?: AbortSignal): Awaitable<T> {
    signal?.throwIfAborted();
    if (this.#place.tryAcquire()) return withCleanUp(work, undefined, this.#endTurn);
    return this.#place.acquire({ signal }).then(() => withCleanUp(work, undefined, this.#endTurn));
  }

  /** From inside a turn: lets other calls run until `waiting` has settled. */
  async lend<T>(waiting: Promise<T>): Promise<T> {
    this.#place.release();
    try {
      return await waiting;
    } finally {
      if (!this.#place.tryAcquire()) await this.#place.acquire();
    }
  }

  /** For the end of a scope that owns the calls before it: cancels them if they take long. */
  async takePromptly(work: () => Awaitable<void>): Promise<void> {
    let hurried = false;
    const hurry = () => {
      hurried = true;
      this.#hurrying++;
      this.#link.cancel();
    };
    const grace = this.isBusy ? setTimeout(hurry, GRACE_PERIOD) : undefined;
    const done = this.take(() => {
      clearTimeout(grace);
      if (hurried) this.#hurrying--;
      return work();
    });
    if (done instanceof Promise) await this.bound(done);
  }

  /**
   * For the end of a resource that does not own the calls before it. If they take long, this
   * returns, and `work` still runs when its turn comes. `work` must not throw.
   */
  async takePatiently(work: () => Promise<void>): Promise<void> {
    const mustWait = this.isBusy;
    const done = Promise.resolve(this.take(() => this.bound(work())));
    await (mustWait ? waitBriefly(done, GRACE_PERIOD) : done);
  }

  /** Closes the link if `work` takes too long, which makes that fail. */
  async bound(work: Promise<unknown>, timeout = RELEASE_TIMEOUT): Promise<void> {
    const limit = setTimeout(() => this.#link.close(), timeout);
    try {
      await work;
    } finally {
      clearTimeout(limit);
    }
  }
}
