// Reads that give only what a failover would keep.
//
// PostgreSQL shows a commit that its synchronous standby does not have, if the wait for the standby
// was cancelled or the server has restarted. So each read also tells the revision that it saw. Unless
// that is known to be replicated, the answer waits for a barrier: a small write, whose commit returns
// only when the standby has it, and so has all that came before.
import type { Queryable } from "../../../sql/mod.ts";
import { messageOf, StasherError } from "../../errors.ts";
import type { Database } from "./database.ts";
import { headOf } from "./schema.ts";

/** Barriers are spread over rows, so that they seldom wait for each other. */
const BARRIER_SLOTS = 64;
const NOTHING_KNOWN = -1;

type Standing = [revision: number, isStandby: boolean, hasStandby: boolean];

export class DurableReads {
  readonly #db: Database;
  readonly #schema: string;
  #replicated = NOTHING_KNOWN;

  constructor(db: Database, schema: string) {
    this.#db = db;
    this.#schema = schema;
  }

  /** Notes a commit of this node that has returned. */
  noteReplicated(revision: number): void {
    this.#replicated = Math.max(this.#replicated, revision);
  }

  /**
   * Runs a query whose first column is never null, and gives the revision that it saw too. `order`
   * repeats its ORDER BY, on `found`. With `probe`, it fails unless the standby answers now.
   */
  async select<Row extends unknown[]>(
    text: string,
    params: unknown[],
    { order, on, probe = false }: { order?: string; on?: Queryable; probe?: boolean } = {},
  ): Promise<{ rows: Row[]; revision: number }> {
    const joined = await this.#db.query<[...Standing, ...Row]>(
      `SELECT head.revision, pg_is_in_recovery(), current_setting('synchronous_standby_names') <> '', found.*
       FROM ${headOf(this.#schema)} LEFT JOIN (${text}) found ON true ${
        order ? `ORDER BY ${order}` : ""
      }`,
      params,
      on,
    );
    const [revision, isStandby, hasStandby, first] = joined[0]!;
    if (isStandby) throw this.#db.leaveStandby();
    if (hasStandby && (probe || revision > this.#replicated)) await this.#passBarrier(revision);
    return { rows: first === null ? [] : joined.map((row) => row.slice(3) as Row), revision };
  }

  async #passBarrier(revision: number): Promise<void> {
    try {
      await this.#db.query(
        `INSERT INTO ${this.#schema}.barriers VALUES (pg_backend_pid() % ${BARRIER_SLOTS})
         ON CONFLICT (slot) DO UPDATE SET slot = excluded.slot`,
      );
      this.noteReplicated(revision);
    } catch (error) {
      // The standby may have been promoted, and be taking writes that this server never sees.
      this.#replicated = NOTHING_KNOWN;
      const cause = `no synchronous standby confirms its commits (${
        messageOf((error as Error).cause)
      })`;
      throw new StasherError("failed", `Cannot use PostgreSQL: ${cause}`, { cause: error });
    }
  }
}
