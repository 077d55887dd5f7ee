// The store's connections to PostgreSQL.
import { abortable } from "../../../internal/abortable.ts";
import { createPool, type Pool, type Queryable, SqlError } from "../../../sql/mod.ts";
import { asStasherError, StasherError } from "../../errors.ts";
import { TimeLimit } from "../../../internal/signals.ts";
import { STORE_TIMEOUT } from "../store.ts";

const DISK_FULL = "53100", READ_ONLY = "25006";
/** What the store relies on, whatever the server's defaults are. */
const SESSION_SETTINGS = {
  synchronous_commit: "on",
  default_transaction_isolation: "read committed",
};

/** The connections to PostgreSQL, with a time limit on each statement. */
export class Database implements AsyncDisposable {
  readonly #createPool: () => Pool;
  #pool: Pool;
  #retired: Promise<unknown> = Promise.resolve();
  readonly #stop = new AbortController();

  constructor(url: string, caCerts: string[] | undefined) {
    const given = new URLSearchParams(url.split("?")[1]);
    for (const [name, value] of Object.entries(SESSION_SETTINGS)) {
      if (given.has(name)) continue;
      url += `${url.includes("?") ? "&" : "?"}${name}=${encodeURIComponent(value)}`;
    }
    this.#createPool = () => createPool(url, { caCerts });
    this.#pool = this.#createPool();
  }

  get pool(): Pool {
    return this.#pool;
  }

  /**
   * Drops every connection, since one has led to a standby, whose reads could be stale. New ones may
   * lead to the primary. Gives the error to throw.
   */
  leaveStandby(): StasherError {
    if (!this.signal.aborted) {
      this.#retired = Promise.allSettled([this.#retired, this.#pool.close()]).then(() => {});
      this.#pool = this.#createPool();
    }
    return new StasherError("failed", "Cannot use PostgreSQL: the server is a standby");
  }

  /** Aborts when the database is closed. */
  get signal(): AbortSignal {
    return this.#stop.signal;
  }

  /** Runs a statement whose outcome does not matter if it fails. */
  async query<Row>(
    text: string,
    params: unknown[] = [],
    on: Queryable = this.pool,
  ): Promise<Row[]> {
    return await this.within((signal) => on.queryArrays<Row>(text, params, { signal }));
  }

  /** Runs a statement that commits. A failure is "unknown" unless it surely did not. */
  async commit<Row>(text: string, params: unknown[]): Promise<Row[]> {
    using limit = new TimeLimit(STORE_TIMEOUT, this.signal);
    let isSent = false;
    const run = async (signal: AbortSignal) => {
      await using connection = await this.pool.acquire({ signal });
      signal.throwIfAborted();
      isSent = true;
      return await connection.queryArrays<Row>(text, params, { signal });
    };
    try {
      return await abortable(run(limit.signal), limit.signal);
    } catch (error) {
      const isRefusal = error instanceof SqlError && error.kind !== "connection";
      throw translate(error, isSent && !isRefusal);
    }
  }

  async within<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    using limit = new TimeLimit(STORE_TIMEOUT, this.signal);
    try {
      // Cancelling takes a while if the server is silent, so this does not wait for it.
      return await abortable(work(limit.signal), limit.signal);
    } catch (error) {
      throw translate(error, false);
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#stop.abort(new Error("the store is closed"));
    await Promise.all([this.#retired, this.#pool.close()]);
  }
}

function translate(error: unknown, mayHaveCommitted: boolean): StasherError {
  const code = error instanceof SqlError ? error.code : undefined;
  const status = mayHaveCommitted ? "unknown" : code === DISK_FULL ? "full" : "failed";
  if (code === READ_ONLY) {
    const message = "Cannot use PostgreSQL: the server is a standby, or is set to be read-only";
    return new StasherError(status, message, { cause: error });
  }
  return asStasherError(error, "use PostgreSQL", status);
}
