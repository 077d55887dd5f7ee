import { LeasedConnection } from "./connect.ts";
import { assertDuration, type DatabaseOptions } from "./database_options.ts";
import type { Driver } from "./drivers/driver.ts";
import { driverFor } from "./drivers/driver_for.ts";
import { listen, type Listener } from "./listener.ts";
import type { Connection, Pool } from "./queryable.ts";
import type { CallOptions } from "./results.ts";
import { SessionPool } from "./session/session_pool.ts";
import { TransactionCalls } from "./calls/transaction.ts";

/** The options of {@linkcode createPool}. */
export interface PoolOptions extends DatabaseOptions {
  /** The most connections open at once. Default 10. */
  max?: number | undefined;
  /** How long a call waits for a free connection, in milliseconds. Default 30,000. */
  acquireTimeout?: number | undefined;
}

/**
 * Makes a pool, which connects when it is first used. On `sqlite::memory:` it is one database.
 *
 * @example
 * ```ts
 * import { createPool } from "@scopekit/core/sql";
 *
 * await using pool = createPool("sqlite::memory:", { max: 4 });
 * await pool.execute("CREATE TABLE visits(page TEXT)");
 * await Promise.all(["/", "/about"].map((page) =>
 *   pool.transaction((tx) => tx.execute("INSERT INTO visits VALUES (?)", [page]))
 * ));
 * ```
 */
export function createPool(url: string | URL, options: PoolOptions = {}): Pool {
  const { max = 10, acquireTimeout = 30_000 } = options;
  if (!Number.isInteger(max) || max < 1) {
    throw new RangeError("Cannot create pool: max must be a whole number, 1 or more");
  }
  assertDuration("acquireTimeout", acquireTimeout);
  const driver = driverFor(url, options);
  return new ConnectionPool(driver, new SessionPool(driver, max, acquireTimeout));
}

class ConnectionPool extends TransactionCalls implements Pool {
  readonly #driver: Driver;
  readonly #sessions: SessionPool;

  constructor(driver: Driver, sessions: SessionPool) {
    super(sessions);
    this.#driver = driver;
    this.#sessions = sessions;
  }

  async acquire({ signal }: CallOptions = {}): Promise<Connection> {
    const { lifetime, children } = this.#sessions;
    lifetime.assertOpen("acquire a connection");
    const { session, release } = await this.#sessions.hold(signal);
    lifetime.assertOpen("acquire a connection");
    const connection: Connection = new LeasedConnection(this.#driver, {
      session,
      release() {
        children.delete(connection);
        return release();
      },
    });
    children.add(connection);
    return connection;
  }

  listen(channel: string, { signal }: CallOptions = {}): Promise<Listener> {
    return listen({ driver: this.#driver, owner: this.#sessions }, channel, signal);
  }

  close(): Promise<void> {
    return this.#sessions.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
