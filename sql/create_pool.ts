// A pool of connections to a database.
import { LeasedConnection } from "./connect.ts";
import { assertDuration, type DatabaseOptions, databaseOptionsCheck } from "./database_options.ts";
import { signalOf } from "./calls/check_call_options.ts";
import { driverFor } from "./drivers/driver_for.ts";
import { listen, type Listener } from "./listener.ts";
import type { Connection, Pool } from "./queryable.ts";
import type { CallOptions } from "./results.ts";
import { SessionPool } from "./session/session_pool.ts";
import { TransactingQueryable } from "./calls/transaction.ts";

/** The options of {@linkcode createPool}. */
export interface PoolOptions extends DatabaseOptions {
  /** The most connections open at once. Default 10. */
  max?: number | undefined;
  /** How long a call waits for a free connection, in milliseconds. Default 30,000. */
  acquireTimeout?: number | undefined;
}

const checkOptions = databaseOptionsCheck<PoolOptions>("create pool", {
  max: true,
  acquireTimeout: true,
});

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
  checkOptions(url, options);
  const driver = driverFor(url, options);
  const { max = driver.poolDefaults?.max ?? 10 } = options;
  const { acquireTimeout = driver.poolDefaults?.acquireTimeout ?? 30_000 } = options;
  if (!Number.isInteger(max) || max < 1) {
    throw new RangeError("Cannot create pool: max must be a whole number, 1 or more");
  }
  assertDuration("acquireTimeout", acquireTimeout);
  return new ConnectionPool(new SessionPool(driver, max, acquireTimeout));
}

class ConnectionPool extends TransactingQueryable implements Pool {
  readonly #sessions: SessionPool;

  constructor(sessions: SessionPool) {
    super(sessions);
    this.#sessions = sessions;
  }

  async acquire(options?: CallOptions): Promise<Connection> {
    const { lifetime, children } = this.#sessions;
    lifetime.assertOpen("acquire a connection");
    const { session, release } = await this.#sessions.hold(signalOf(options));
    lifetime.assertOpen("acquire a connection");
    const connection: Connection = new LeasedConnection(this.#sessions.driver, {
      session,
      release() {
        children.delete(connection);
        return release();
      },
    });
    children.add(connection);
    return connection;
  }

  listen(channel: string, options?: CallOptions): Promise<Listener> {
    return listen(this.#sessions, channel, options);
  }

  close(): Promise<void> {
    return this.#sessions.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
