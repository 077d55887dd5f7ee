// The one connection that a run of migrations works on, and its locks.
import { backoff } from "../../internal/backoff.ts";
import { delay } from "../../internal/delay.ts";
import { logError } from "../../internal/log.ts";
import { Semaphore } from "../../internal/semaphore.ts";
import { BaseQueryable } from "../calls/base_queryable.ts";
import { LeasedConnection } from "../connect.ts";
import type { Driver } from "../drivers/driver.ts";
import type { Ask, MigrationSession } from "../drivers/migration_support.ts";
import type { Connection, Pool, Transaction } from "../queryable.ts";
import type { CallOptions } from "../results.ts";
import { Session } from "../session/session.ts";
import { SqlError } from "../sql_error.ts";
import { sql } from "../text/fragment.ts";
import { Records } from "./records.ts";

/** The first and the longest pause between two tries at a lock, in milliseconds. */
const FIRST_PAUSE = 10;
const LONGEST_PAUSE = 500;
/** Runs on one connection or pool take turns, since they may share a session and its settings. */
const turns = new WeakMap<Driver, Semaphore>();

export class MigratingConnection implements MigrationSession, AsyncDisposable {
  readonly driver: Driver;
  readonly connection: Connection;
  readonly schema: string;
  readonly call: CallOptions;
  readonly records: Records;
  /** Called at each pause for another process. */
  onWait: (() => void) | undefined;
  readonly #opened: AsyncDisposableStack;

  private constructor(
    parts: Pick<MigratingConnection, "driver" | "connection" | "schema" | "call">,
    opened: AsyncDisposableStack,
  ) {
    this.driver = parts.driver;
    this.connection = parts.connection;
    this.schema = parts.schema;
    this.call = parts.call;
    this.records = new Records(parts.connection, parts.schema, parts.call);
    this.#opened = opened;
  }

  static async open(db: Connection | Pool, call: CallOptions): Promise<MigratingConnection> {
    const { driver, level } = BaseQueryable.sourceOf(db);
    if (level !== undefined) {
      throw new TypeError("Cannot migrate: expected a Connection or a Pool, not a Transaction");
    }
    await using opened = new AsyncDisposableStack();
    const turn = turns.get(driver) ?? turns.set(driver, new Semaphore(1)).get(driver)!;
    if (!turn.tryAcquire()) await turn.acquire(call);
    opened.defer(() => turn.release());
    const connection = "acquire" in db ? opened.use(await db.acquire(call)) : db;
    // Beginning a transaction also shows that the caller has none open.
    const [row] = await connection.transaction(
      (tx) => tx.queryArrays<[string | null]>(sql`SELECT ${driver.dialect.currentSchema}`, call),
      { ...call, readOnly: true },
    );
    const [schema] = row!;
    if (schema === null) {
      throw new Error("Cannot migrate: the connection names no schema or database that exists");
    }
    return new MigratingConnection({ driver, connection, schema, call }, opened.move());
  }

  readonly ask: Ask = (text, params) => this.connection.queryArrays(text, params, this.call);
  readonly askRegardless: Ask = (text, params) => this.connection.queryArrays(text, params);

  readonly waitUntil = async (attempt: () => Promise<boolean>): Promise<void> => {
    for (let failures = 0; !await attempt(); failures++) {
      this.onWait?.();
      await delay(backoff(failures, FIRST_PAUSE, LONGEST_PAUSE), this.call.signal);
    }
  };

  readonly openAnother: MigrationSession["openAnother"] = async () => {
    const { driver } = this;
    const session = new Session(await driver.open(this.call.signal), driver.dialect);
    const other = new LeasedConnection(driver, {
      session,
      release: () => session.reset().then(() => session.close()),
    });
    return {
      ask: (text, params) => other.queryArrays(text, params, this.call),
      [Symbol.asyncDispose]: () => other.close(),
    };
  };

  /** Does work that has no effect until it succeeds, for as long as the database is locked. */
  async patiently<T>(work: () => Promise<T>): Promise<T> {
    let result: T;
    await this.waitUntil(async () => {
      try {
        result = await work();
        return true;
      } catch (error) {
        if (error instanceof SqlError && error.kind === "busy") return false;
        throw error;
      }
    });
    return result!;
  }

  /** Waits for the lock that outlasts transactions. */
  async lock(): Promise<AsyncDisposable> {
    return loggingFailure(await this.driver.migrations.lock(this));
  }

  /**
   * Begins a transaction in which the records' table exists and no other process changes it. Where
   * transactions have no such lock, the caller holds `lock()`.
   */
  async beginExclusive(): Promise<Transaction> {
    const { dialect, migrations: { tryLockTransaction, tableOptions } } = this.driver;
    if (!dialect.supportsTransactionalDdl) await this.records.createIfMissing(tableOptions);
    if (tryLockTransaction === undefined) return await this.connection.begin(this.call);
    let begun: Transaction;
    await this.waitUntil(async () => {
      await using opened = new AsyncDisposableStack();
      // At a higher isolation, the snapshot could be older than the lock.
      const mode = { ...this.call, isolation: "read committed" } as const;
      begun = opened.use(await this.patiently(() => this.connection.begin(mode)));
      if (!await tryLockTransaction(this)) return false;
      await this.records.createIfMissing(tableOptions);
      opened.move();
      return true;
    });
    return begun!;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#opened.disposeAsync();
  }
}

/** Cleaning up fails when the connection is lost, and must not hide the error that says so. */
export function loggingFailure(resource: AsyncDisposable): AsyncDisposable {
  return {
    async [Symbol.asyncDispose]() {
      try {
        await resource[Symbol.asyncDispose]();
      } catch (error) {
        logError("sql", "Cannot clean up after a migration", error);
      }
    },
  };
}
