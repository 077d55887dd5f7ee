// One connection to a database.
import { Lifetime } from "../internal/lifetime.ts";
import { type DatabaseOptions, databaseOptionsCheck } from "./database_options.ts";
import type { Driver } from "./drivers/driver.ts";
import { driverFor } from "./drivers/driver_for.ts";
import { listen, type Listener } from "./listener.ts";
import type { Connection } from "./queryable.ts";
import type { CallOptions } from "./results.ts";
import { Children } from "./session/children.ts";
import { Session } from "./session/session.ts";
import { type Lease, SingleSession } from "./session/session_source.ts";
import { TransactingQueryable } from "./calls/transaction.ts";

/** The options of {@linkcode connect}. */
export interface ConnectOptions extends DatabaseOptions, CallOptions {}

const checkOptions = databaseOptionsCheck<ConnectOptions>("connect", { signal: true });

/**
 * Opens one session: `sqlite:path`, `sqlite::memory:`, `postgres://…` or `mysql://…`.
 *
 * @example
 * ```ts
 * import { connect } from "@scopekit/core/sql";
 *
 * await using db = await connect("sqlite::memory:");
 * console.log(await db.queryOne("SELECT ? + 1 AS answer", [41])); // { answer: 42 }
 * ```
 */
export async function connect(
  url: string | URL,
  options: ConnectOptions = {},
): Promise<Connection> {
  checkOptions(url, options);
  const driver = driverFor(url, options);
  options.signal?.throwIfAborted();
  const session = new Session(await driver.open(options.signal), driver.dialect);
  return new LeasedConnection(driver, {
    session,
    async release() {
      await session.reset();
      await session.close();
      driver.close();
    },
  });
}

export class LeasedConnection extends TransactingQueryable implements Connection {
  readonly #lease: Lease;
  readonly #source: SingleSession;

  constructor(driver: Driver, lease: Lease) {
    const source = new SingleSession(
      driver,
      lease.session,
      new Lifetime("Connection"),
      new Children(),
    );
    super(source);
    this.#lease = lease;
    this.#source = source;
  }

  listen(channel: string, options?: CallOptions): Promise<Listener> {
    return listen(this.#source, channel, options);
  }

  close(): Promise<void> {
    return this.#source.lifetime.endWith(async () => {
      await this.#source.children.close();
      await this.#lease.release();
    });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
