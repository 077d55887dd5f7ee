// An object expires by being deleted, in a commit like any other. So all nodes agree on it, whatever
// their clocks say, it cannot come back, and subscribers hear of it in order.
import { logDebug } from "../../internal/log.ts";
import { AnySignal } from "../../internal/signals.ts";
import { messageOf } from "../errors.ts";
import type { Operation, Store } from "../stores/store.ts";
import type { Clock } from "./clock.ts";
import { deletionOfExpired } from "./committer.ts";
import { idle } from "./idle.ts";
import type { Write } from "./log_entry.ts";

/** The most deletions in a commit. Other requests wait for one such commit at most. */
const BATCH = 250;
/** How often the store is asked for what other nodes have made to expire. */
const LOOK_INTERVAL = 1_000;

/** Deletes objects as they expire. */
export class Expiry {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #write: Write;
  readonly #batch: number;
  /** The sweeper's pause, which an earlier deadline cuts short. */
  #pause: { until: number; stop: AnySignal } | undefined;
  /** Resolves once the signal has stopped it. */
  readonly stopped: Promise<void>;

  constructor(store: Store, clock: Clock, write: Write, signal: AbortSignal) {
    this.#store = store;
    this.#clock = clock;
    this.#write = write;
    this.#batch = Math.min(BATCH, store.capacity.operations);
    this.stopped = this.#sweep(signal);
  }

  /** Deletes those of the objects that are expired. Another node may have renewed or deleted some. */
  async delete(names: readonly string[]): Promise<void> {
    for (let at = 0; at < names.length; at += this.#batch) {
      let left = new Set(names.slice(at, at + this.#batch));
      while (left.size > 0) {
        const conflicts = await this.#write([...left].map(deletionOfExpired));
        if (conflicts.length === 0) break;
        left = left.difference(new Set(conflicts));
      }
    }
  }

  /** Hears of this node's own commits, so that a short life ends on time. */
  notice(operations: readonly Operation[]): void {
    const pause = this.#pause;
    for (const { next, amend } of operations) {
      const expires = (next ?? amend)?.expires;
      if (expires !== undefined && pause && expires < pause.until) pause.stop.abort(undefined);
    }
  }

  async #sweep(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      using stop = new AnySignal(signal);
      const pause = this.#pause = { until: this.#clock.now() + LOOK_INTERVAL, stop };
      try {
        const soon = await this.#store.expiring(pause.until, this.#batch);
        const now = this.#clock.now();
        await this.delete(soon.filter(({ expires }) => expires <= now).map(({ name }) => name));
        pause.until = soon[0]?.expires ?? pause.until;
      } catch (error) {
        // Upkeep reports an outage.
        if (!signal.aborted) logDebug("stasher", `Cannot delete what expired: ${messageOf(error)}`);
      }
      await idle(Math.max(pause.until - this.#clock.now(), 0), stop.signal);
    }
  }
}
