// The sessions of a pool.
import { Lifetime } from "../../internal/lifetime.ts";
import type { Awaitable, Dialect, Driver } from "../drivers/driver.ts";
import { describeHolder } from "../drivers/open_transaction.ts";
import { SqlError } from "../sql_error.ts";
import { withCleanUp } from "./awaitable.ts";
import { Children } from "./children.ts";
import { Semaphore, type WaitOptions } from "../../internal/semaphore.ts";
import { Session } from "./session.ts";
import type { Lease, SessionSource } from "./session_source.ts";

const ACQUIRE = "acquire a connection";

/** Opens up to `max` sessions as they are needed, and lends each to one borrower at a time. */
export class SessionPool implements SessionSource {
  readonly dialect: Dialect;
  readonly lifetime = new Lifetime("Pool");
  readonly children = new Children();
  readonly driver: Driver;
  readonly #places: Semaphore;
  readonly #limit: NonNullable<WaitOptions["limit"]>;
  readonly #sessions = new Set<Session>();
  readonly #idle: Session[] = [];
  readonly #opening = new Set<Promise<unknown>>();
  readonly #closing = new AbortController();

  constructor(driver: Driver, max: number, acquireTimeout: number) {
    this.dialect = driver.dialect;
    this.driver = driver;
    this.#places = new Semaphore(max);
    const message = `Cannot ${ACQUIRE}: all ${max} of the pool's were in use for ` +
      `${acquireTimeout} ms (acquireTimeout)`;
    this.#limit = {
      after: acquireTimeout,
      error: () => new SqlError(message + this.#blame(), { kind: "busy", code: "ACQUIRE_TIMEOUT" }),
    };
  }

  use<T>(work: (session: Session) => Awaitable<T>, signal?: AbortSignal): Awaitable<T> {
    const lend = (session: Session) => withCleanUp(work, session, () => this.#giveBack(session));
    const session = this.#take(signal);
    return session instanceof Promise ? session.then(lend) : lend(session);
  }

  async hold(signal?: AbortSignal): Promise<Lease> {
    const session = await this.#take(signal);
    return { session, release: () => this.#giveBack(session) };
  }

  close(): Promise<void> {
    return this.lifetime.endWith(async () => {
      this.#closing.abort(this.lifetime.closedError(ACQUIRE));
      this.#places.refuseAll(() => this.lifetime.closedError(ACQUIRE));
      await Promise.allSettled([this.children.close(), ...this.#opening]);
      await Promise.all([...this.#sessions].map(async (session) => {
        await session.reset();
        await session.close();
      }));
      this.driver.close();
    });
  }

  /** Names the oldest open transaction, which is the likeliest to have been forgotten. */
  #blame(): string {
    const [oldest, ...others] = [...this.#sessions].flatMap(({ beginning }) => beginning ?? [])
      .sort((a, b) => a.at - b.at);
    if (oldest === undefined) return "";
    const holders = others.length === 0
      ? "One is held by"
      : `${others.length + 1} are held by transactions, the oldest being`;
    return `. ${holders} ${describeHolder(oldest)}`;
  }

  #take(signal: AbortSignal | undefined): Awaitable<Session> {
    signal?.throwIfAborted();
    if (this.#places.tryAcquire()) return this.#fillPlace(signal);
    return this.#places.acquire({ signal, limit: this.#limit }).then(() => this.#fillPlace(signal));
  }

  #fillPlace(signal: AbortSignal | undefined): Awaitable<Session> {
    this.lifetime.assertOpen(ACQUIRE);
    for (let session; (session = this.#idle.pop()) !== undefined;) {
      if (!session.closed) return session;
      this.#sessions.delete(session);
    }
    const opening = this.#open(signal).finally(() => this.#opening.delete(opening));
    this.#opening.add(opening);
    return opening;
  }

  async #open(signal: AbortSignal | undefined): Promise<Session> {
    try {
      const signals = signal ? [signal, this.#closing.signal] : [this.#closing.signal];
      const session = new Session(await this.driver.open(AbortSignal.any(signals)), this.dialect);
      this.#sessions.add(session);
      this.lifetime.assertOpen(ACQUIRE);
      return session;
    } catch (error) {
      this.#places.release();
      throw error;
    }
  }

  #giveBack(session: Session): Awaitable<void> {
    const shelve = () => {
      this.#idle.push(session);
      this.#places.release();
    };
    return session.isIdle ? shelve() : session.reset().then(shelve);
  }
}
