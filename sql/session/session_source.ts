// Where calls get their session from.
import type { Lifetime } from "../../internal/lifetime.ts";
import type { Awaitable, Dialect, Driver } from "../drivers/driver.ts";
import type { Children } from "./children.ts";
import type { Level, Session } from "./session.ts";

/** A session, until `release()`. */
export interface Lease {
  readonly session: Session;
  release(): Awaitable<void>;
}

/** Where a connection's, a pool's or a transaction's calls get their session from. */
export interface SessionSource {
  /** Opens further links to the same database. */
  readonly driver: Driver;
  readonly dialect: Dialect;
  readonly lifetime: Lifetime;
  readonly children: Children;
  /** The session that every call gets. A pool has none. */
  readonly session?: Session | undefined;
  /** The level that a transaction stands for. */
  readonly level?: Level | undefined;
  /** Lends a session for one piece of work. */
  use<T>(work: (session: Session) => Awaitable<T>, signal?: AbortSignal): Awaitable<T>;
  /** Lends a session for longer. */
  hold(signal?: AbortSignal): Awaitable<Lease>;
}

/** The source of a connection or a transaction: always the same session. */
export class SingleSession implements SessionSource {
  readonly dialect: Dialect;

  constructor(
    readonly driver: Driver,
    readonly session: Session,
    readonly lifetime: Lifetime,
    readonly children: Children,
    readonly level?: Level,
  ) {
    this.dialect = session.dialect;
  }

  use<T>(work: (session: Session) => Awaitable<T>): Awaitable<T> {
    return work(this.session);
  }

  hold(): Lease {
    return { session: this.session, release() {} };
  }
}
