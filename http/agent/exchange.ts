import { TimeoutError } from "../../io/mod.ts";
import { MAX_DELAY } from "../../internal/check_number.ts";
import type { UploadWatch } from "./upload_watch.ts";

/**
 * The life of one call, from its first request, through any redirects, to the last byte of the
 * response. Every way in which it can end comes through here.
 */
export class Exchange {
  readonly #controller = new AbortController();
  /** Aborted, with the cause as its reason, if the exchange ended early. */
  readonly signal = this.#controller.signal;
  readonly timeout: number;
  readonly deadline: number;
  /** Only held: once fetch's `Response` is collected, an abort no longer reaches its body. */
  reply: object | undefined;
  /** The upload that the end of the response waits for. */
  upload: UploadWatch | undefined;
  #cleanups: (() => void)[] | undefined = [];

  constructor(timeout: number) {
    this.timeout = timeout;
    this.deadline = performance.now() + timeout;
  }

  get ended(): boolean {
    return this.#cleanups === undefined;
  }

  /** Runs `cleanup` at the end, or at once after it. */
  defer(cleanup: () => void): void {
    if (this.#cleanups === undefined) cleanup();
    else this.#cleanups.push(cleanup);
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
    const cleanups = this.#cleanups ?? [];
    this.#cleanups = undefined;
    for (const cleanup of cleanups) cleanup();
  }
}

/** An agent's exchanges in flight. They share one timer, as a timer each would slow them all. */
export class Exchanges {
  readonly #inFlight = new Set<Exchange>();
  #timer: ReturnType<typeof setTimeout> | undefined;
  #nextCheck = Infinity;

  start(timeout: number, signal: AbortSignal | null | undefined): Exchange {
    signal?.throwIfAborted();
    const exchange = new Exchange(timeout);
    this.#inFlight.add(exchange);
    exchange.defer(() => this.#inFlight.delete(exchange));
    this.#checkBy(exchange.deadline);
    if (signal) {
      const abort = () => exchange.abort(signal.reason);
      signal.addEventListener("abort", abort);
      exchange.defer(() => signal.removeEventListener("abort", abort));
    }
    return exchange;
  }

  close(reason: Error): void {
    clearTimeout(this.#timer);
    for (const exchange of this.#inFlight) exchange.abort(reason);
  }

  #checkBy(deadline: number): void {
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
    for (const exchange of this.#inFlight) {
      const { deadline, timeout } = exchange;
      if (deadline > now) next = Math.min(next, deadline);
      else exchange.abort(timeoutError(timeout));
    }
    this.#checkBy(next);
  }
}

function timeoutError(timeout: number): Error {
  return new TimeoutError(`Cannot finish the request: it took over ${timeout} ms`);
}
