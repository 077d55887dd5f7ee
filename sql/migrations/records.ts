// The table in which a database keeps its history. It is a stored format: see docs/sql-migrations.md.
import type { Queryable } from "../queryable.ts";
import type { CallOptions } from "../results.ts";
import { type Fragment, sql } from "../text/fragment.ts";

export const RECORDS_TABLE = "scopekit_migrations";

export interface MigrationRecord {
  readonly name: string;
  readonly checksum: string | null;
  /** Null while it runs outside a transaction, and after it has failed there. */
  readonly finishedAt: string | null;
}

/** The table, on one connection. Its statements join whatever transaction is open there. */
export class Records {
  readonly #db: Queryable;
  readonly #schema: string;
  readonly #table: Fragment;
  readonly #call: CallOptions;
  #isKnownToExist = false;

  /** The table is named with its schema, since a migration may change where names are looked up. */
  constructor(db: Queryable, schema: string, call: CallOptions) {
    this.#db = db;
    this.#schema = schema;
    this.#table = sql.identifier(schema, RECORDS_TABLE);
    this.#call = call;
  }

  async read(): Promise<MigrationRecord[]> {
    if (!await this.#exists()) return [];
    const rows = await this.#db.queryArrays<[string, string | null, string | null]>(
      sql`SELECT name, checksum, finished_at FROM ${this.#table} ORDER BY started_at, name`,
      this.#call,
    );
    return rows.map(([name, checksum, finishedAt]) => ({ name, checksum, finishedAt }));
  }

  /** Whether nobody has begun or finished a migration since `known` was true. It reads no rows. */
  async areStill(known: readonly MigrationRecord[]): Promise<boolean> {
    if (!await this.#exists()) return known.length === 0;
    const [counts] = await this.#db.queryArrays(
      sql`SELECT count(*), count(finished_at) FROM ${this.#table}`,
      this.#call,
    );
    return Number(counts![0]) === known.length &&
      Number(counts![1]) === known.filter(({ finishedAt }) => finishedAt !== null).length;
  }

  /** Asks first, since even IF NOT EXISTS needs the right to create tables. */
  async createIfMissing(tableOptions = ""): Promise<void> {
    if (await this.#exists()) return;
    await this.#run(sql`CREATE TABLE ${this.#table} (
      name VARCHAR(255) NOT NULL PRIMARY KEY,
      checksum VARCHAR(64),
      started_at VARCHAR(32) NOT NULL,
      finished_at VARCHAR(32)
    ) ${sql.raw(tableOptions)}`);
  }

  async start({ name, checksum }: Omit<MigrationRecord, "finishedAt">): Promise<void> {
    await this.#run(sql`INSERT INTO ${this.#table} (name, checksum, started_at)
      VALUES (${name}, ${checksum}, ${now()})`);
  }

  /** Gives the finished record, unless it is gone. */
  async finish(
    { name, checksum }: Omit<MigrationRecord, "finishedAt">,
  ): Promise<MigrationRecord | undefined> {
    const finishedAt = now();
    const count = await this.#run(sql`UPDATE ${this.#table}
      SET checksum = ${checksum}, finished_at = ${finishedAt} WHERE name = ${name}`);
    return count === 1 ? { name, checksum, finishedAt } : undefined;
  }

  async forget(name: string): Promise<void> {
    await this.#run(sql`DELETE FROM ${this.#table} WHERE name = ${name}`);
  }

  async #exists(): Promise<boolean> {
    const filter = { ...this.#call, schema: this.#schema, table: RECORDS_TABLE, literal: true };
    return this.#isKnownToExist ||= (await this.#db.catalog.tables(filter)).length > 0;
  }

  async #run(statement: Fragment): Promise<number> {
    return (await this.#db.execute(statement, this.#call)).rowCount;
  }
}

function now(): string {
  return new Date().toISOString();
}
