// An object that expires unless its holder keeps renewing it.
import { backoff } from "../../internal/backoff.ts";
import { delay } from "../../internal/delay.ts";
import { Lifetime } from "../../internal/lifetime.ts";
import { RELEASE_TIMEOUT, settleRelease } from "../../internal/release.ts";
import { TimeLimit } from "../../internal/signals.ts";
import { StasherError } from "../errors.ts";
import { put, type PutContext, uuidOf } from "./put.ts";
import type { Step } from "./transaction.ts";

/** The options of `client.hold()` and `client.lock()`. */
export interface HoldOptions {
  /** How long the object may outlive its holder: 10,000 milliseconds by default, and 100 at least. */
  ttl?: number | undefined;
  /** Stops the wait, which then throws the signal's reason. It has no effect once that is over. */
  signal?: AbortSignal | undefined;
}

/** An object that is renewed in the background, and deleted on disposal. */
export interface HeldObject extends AsyncDisposable {
  /** Its name. */
  readonly name: string;
  /** Its uuid, which renewals do not change. */
  readonly uuid: string;
  /**
   * Aborts before the name can go to anyone else: when renewals have failed for nearly `ttl` by this
   * process's monotonic clock, and on disposal. If another client deletes or replaces the object, it
   * aborts at the next renewal.
   */
  readonly lost: AbortSignal;
  /** Deletes the object, if it is still this holder's. */
  close(): Promise<void>;
}

/** A name that one holder has at a time. */
export interface Lock extends HeldObject {
  /** Greater than that of every earlier holder, so that another system can refuse a stale one. */
  readonly token: number;
}

/** The part of `ttl` after which the object is renewed. */
export const RENEW_AFTER = 0.25;
/** The part of `ttl` after which it counts as lost. The rest allows for late timers and drift. */
const LOST_AFTER = 0.9;

/** An object that has been written to expire. */
export interface Lease {
  name: string;
  uuid: string;
  ttl: number;
  /** By `performance.now()`, a time before the node last set the expiry. */
  since: number;
}

export function renewalOf({ name, uuid, ttl }: Lease): Step[] {
  return [{ action: "renew", name, expected: uuid, expireIn: ttl }];
}

export class RenewedObject implements HeldObject {
  readonly name: string;
  readonly uuid: string;
  readonly #lifetime: Lifetime;
  readonly #context: PutContext;
  readonly #lease: Lease;
  readonly #onClosed: () => void;
  readonly #lost = new AbortController();
  #timer: ReturnType<typeof setTimeout> | undefined;
  /** Why the last renewal failed, if it did. */
  #problem: string | undefined;

  constructor(type: string, context: PutContext, lease: Lease, onClosed: () => void) {
    this.#lifetime = new Lifetime(type);
    this.name = lease.name;
    this.uuid = lease.uuid;
    this.#context = context;
    this.#lease = lease;
    this.#onClosed = onClosed;
    this.#watchClock();
    this.#renew();
  }

  get lost(): AbortSignal {
    // A process that was held up may get here before its timer has fired.
    this.#watchClock();
    return this.#lost.signal;
  }

  close(): Promise<void> {
    return this.#lifetime.endWith(async () => {
      this.#lose(this.#lifetime.closedError(`hold ${JSON.stringify(this.name)}`));
      await settleRelease(this.#delete(), {
        module: "stasher",
        message: `Cannot let go of ${JSON.stringify(this.name)}, which is left to expire`,
      });
      this.#onClosed();
    });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #delete(): Promise<void> {
    using limit = new TimeLimit(RELEASE_TIMEOUT);
    const steps: Step[] = [{ action: "delete", name: this.name, expected: this.uuid }];
    const result = await put(this.#context, steps, { signal: limit.signal });
    if (result.status !== "rejected") uuidOf(result);
  }

  async #renew(): Promise<void> {
    const lease = this.#lease, { signal } = this.#lost;
    const interval = lease.ttl * RENEW_AFTER;
    for (let failures = 0;;) {
      const pause = failures > 0
        ? backoff(failures, 10, Math.min(interval, 500))
        : lease.since + interval - performance.now();
      const isDue = await delay(Math.max(pause, 0), signal).then(() => true, () => false);
      if (!isDue || this.lost.aborted) return;
      const since = performance.now();
      const { status, message } = await put(this.#context, renewalOf(lease), { signal })
        .catch((error) => ({ status: "failed", message: String(error) }));
      if (status === "rejected") {
        return this.#lose(
          this.#lossError("rejected", "it was deleted or replaced, or has expired"),
        );
      }
      if (status === "processed") lease.since = since;
      failures = status === "processed" ? 0 : failures + 1;
      this.#problem = message;
    }
  }

  /** Loses the object if its time is up, and otherwise looks again when it would be. */
  #watchClock(): void {
    if (this.#lost.signal.aborted) return;
    const left = this.#lease.since + this.#lease.ttl * LOST_AFTER - performance.now();
    if (left <= 0) {
      const cause = this.#problem === undefined ? "" : ` (${this.#problem})`;
      return this.#lose(this.#lossError("failed", `it was not renewed in time${cause}`));
    }
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.#watchClock();
    }, left);
  }

  #lossError(status: "rejected" | "failed", cause: string): StasherError {
    return new StasherError(status, `Cannot go on holding ${JSON.stringify(this.name)}: ${cause}`);
  }

  #lose(reason: Error): void {
    clearTimeout(this.#timer);
    this.#lost.abort(reason);
  }
}
