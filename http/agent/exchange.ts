// The life of a call, and the time limits on it.
import { MAX_DELAY } from "../../internal/check_number.ts";
import { TimeoutError } from "../../io/mod.ts";
import type { UploadWatch } from "./upload_watch.ts";

export interface TimeLimits {
  timeout: number;
  idleTimeout: number;
}

/**
 * The life of one call, from its first request, through any redirects and repeats, to the last byte
 * of the response. Every way in which it can end comes through here.
 */
export class Exchange {
  readonly limits: TimeLimits;
  readonly deadline: number;
  /** Only held: once fetch's `Response` is collected, an abort no longer reaches its body. */
  reply: object | undefined;
  /** The upload that the end of the response waits for. */
  upload: UploadWatch | undefined;
  readonly #owner: Exchanges;
  #controller = new AbortController();
  #cleanups: (() => void)[] | undefined = [];
  /** When `idleTimeout` ends the wait for the server, if there is such a wait. */
  #idleDeadline = Infinity;
  #waitsForSource = false;

  constructor(limits: TimeLimits, owner: Exchanges) {
    this.limits = limits;
    this.deadline = performance.now() + limits.timeout;
    this.#owner = owner;
  }

  /** Aborted, with the cause as its reason, if the exchange or its present attempt ended early. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  get ended(): boolean {
    return this.#cleanups === undefined;
  }

  /** Runs `cleanup` at the end, or at once after it. */
  defer(cleanup: () => void): void {
    if (this.#cleanups === undefined) cleanup();
    else this.#cleanups.push(cleanup);
  }

  /** Begins a wait for the server, which `idleTimeout` limits. */
  startWaiting(): void {
    const { idleTimeout } = this.limits;
    if (idleTimeout === Infinity) return;
    this.#idleDeadline = performance.now() + idleTimeout;
    this.#owner.checkBy(this.#idleDeadline);
  }

  stopWaiting(): void {
    this.#idleDeadline = Infinity;
  }

  /** An upload's slow source is no fault of the server's, and each chunk of it is progress. */
  waitForSource(isWaiting: boolean): void {
    this.#waitsForSource = isWaiting;
    if (!isWaiting && this.#idleDeadline !== Infinity) this.startWaiting();
  }

  /** Aborts what is overdue, and tells when to look again. */
  checkTime(now: number): number {
    const { timeout, idleTimeout } = this.limits;
    if (this.deadline <= now) {
      this.abort(timeoutError(`it took over ${timeout} ms`));
      return Infinity;
    }
    if (this.#waitsForSource) return this.deadline;
    if (this.#idleDeadline <= now) {
      this.stopWaiting();
      // Aborts this attempt only. The call that awaits it then ends the exchange, or tries again.
      this.#controller.abort(timeoutError(`the server was silent for ${idleTimeout} ms`));
    }
    return Math.min(this.deadline, this.#idleDeadline);
  }

  /** Makes ready for another attempt. */
  renew(): void {
    if (this.ended) return;
    if (this.signal.aborted) this.#controller = new AbortController();
    this.upload = undefined;
    this.#waitsForSource = false;
    this.stopWaiting();
  }

  /** A server may report success before it has read the body, which the end would cut short. */
  async uploaded(): Promise<void> {
    await this.upload?.settled();
    this.signal.throwIfAborted();
  }

  /** Ends it early. Gives the error to throw, which is the first cause and not a later effect. */
  abort(reason: unknown): unknown {
    if (!this.ended) this.#controller.abort(reason);
    this.finish();
    return this.signal.aborted ? this.signal.reason : reason;
  }

  finish(): void {
    const cleanups = this.#cleanups;
    if (cleanups === undefined) return;
    this.#cleanups = undefined;
    this.#owner.forget(this);
    for (const cleanup of cleanups) cleanup();
  }
}

/** An agent's exchanges in flight. They share one timer, as a timer each would slow them all. */
export class Exchanges {
  readonly #inFlight = new Set<Exchange>();
  #timer: ReturnType<typeof setTimeout> | undefined;
  #nextCheck = Infinity;

  start(limits: TimeLimits, signal: AbortSignal | null | undefined): Exchange {
    signal?.throwIfAborted();
    const exchange = new Exchange(limits, this);
    this.#inFlight.add(exchange);
    this.checkBy(exchange.deadline);
    if (signal) {
      const abort = () => exchange.abort(signal.reason);
      signal.addEventListener("abort", abort);
      exchange.defer(() => signal.removeEventListener("abort", abort));
    }
    return exchange;
  }

  forget(exchange: Exchange): void {
    this.#inFlight.delete(exchange);
  }

  close(reason: Error): void {
    clearTimeout(this.#timer);
    this.#nextCheck = -Infinity;
    for (const exchange of this.#inFlight) exchange.abort(reason);
  }

  checkBy(deadline: number): void {
    if (deadline >= this.#nextCheck) return;
    this.#nextCheck = deadline;
    clearTimeout(this.#timer);
    const wait = Math.min(Math.ceil(deadline - performance.now()), MAX_DELAY);
    this.#timer = setTimeout(() => this.#check(), Math.max(wait, 1));
    // A request that waits keeps the process alive by its socket. An idle agent must not.
    Deno.unrefTimer(this.#timer);
  }

  #check(): void {
    this.#nextCheck = Infinity;
    const now = performance.now();
    let next = Infinity;
    for (const exchange of this.#inFlight) next = Math.min(next, exchange.checkTime(now));
    this.checkBy(next);
  }
}

function timeoutError(reason: string): Error {
  return new TimeoutError(`Cannot finish the request: ${reason}`);
}
