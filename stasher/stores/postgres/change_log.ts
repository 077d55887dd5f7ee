// Follows the table `log`. A notification only wakes the followers, since some are lost.
import { delay } from "../../../internal/delay.ts";
import { logDebug } from "../../../internal/log.ts";
import { messageOf } from "../../errors.ts";
import { LogWaiters } from "../log_waiters.ts";
import { LOG_PAGE_BYTES, type LogPage } from "../store.ts";
import type { Database } from "./database.ts";
import type { DurableReads } from "./durable_reads.ts";
import { headOf } from "./schema.ts";

const RELISTEN_DELAY = 250;

export class ChangeLog {
  readonly #db: Database;
  readonly #schema: string;
  readonly #select: DurableReads["select"];
  readonly #waiters = new LogWaiters();
  /** The latest revision that has been heard of, in any way. */
  #latest = 0;
  #notified = 0;
  #commits = 0;
  /** This node's last commit, which a follower that has kept up need not read back. */
  #own: LogPage["commits"][number] | undefined;
  /** Resolves once the database has closed. */
  readonly stopped: Promise<void>;

  constructor(db: Database, schema: string, select: DurableReads["select"]) {
    this.#db = db;
    this.#schema = schema;
    this.#select = select;
    this.stopped = this.#listen();
  }

  /** Tells the followers that the log has reached a revision. */
  hear(revision: number): void {
    if (revision <= this.#latest) return;
    this.#latest = revision;
    this.#waiters.wake();
  }

  /** Runs a commit of this node's, which gives its revision or a negative code. */
  async append(entry: Uint8Array, commit: () => Promise<number>): Promise<number> {
    this.#commits++;
    try {
      const revision = await commit();
      if (revision > 0) this.#own = { revision, entry };
      this.hear(revision);
      return revision;
    } finally {
      this.#commits--;
      this.hear(this.#notified);
    }
  }

  async *follow(after: number, signal: AbortSignal): AsyncIterable<LogPage> {
    for (let isFirst = true; !signal.aborted; isFirst = false) {
      if (!isFirst && after >= this.#latest) {
        await this.#waiters.wait(signal);
        continue;
      }
      const page = await this.#pageAfter(after);
      if (page.revision <= after) {
        // Whatever was heard of beyond this is gone, as after a failover to a standby that lagged.
        if (!isFirst) this.#latest = page.revision;
        continue;
      }
      after = page.revision;
      yield page;
    }
  }

  async #pageAfter(after: number): Promise<LogPage> {
    const own = this.#own;
    if (own !== undefined && own.revision - own.entry.length === after) {
      return { commits: [own], revision: own.revision, lost: false };
    }
    const log = `${this.#schema}.log`;
    const { rows, revision: head } = await this.#select<[number, number | null, Uint8Array]>(
      `SELECT trimmed, log.revision, entry FROM ${headOf(this.#schema)}
       LEFT JOIN ${log} ON log.revision > ? AND log.revision <=
         (SELECT min(revision) FROM ${log} WHERE revision > ?) + ${LOG_PAGE_BYTES}`,
      [after, after],
      { order: "found.revision" },
    );
    const [trimmed, first] = rows[0]!;
    this.hear(head);
    if (after < trimmed || first === null) {
      return { commits: [], revision: head, lost: after < trimmed };
    }
    const commits = rows.map(([, revision, entry]) => ({ revision: revision!, entry }));
    return { commits, revision: commits.at(-1)!.revision, lost: false };
  }

  async #listen(): Promise<void> {
    const { signal } = this.#db;
    while (!signal.aborted) {
      try {
        await using listener = await this.#db.pool.listen(this.#schema, { signal });
        this.hear((await this.#select("SELECT 1", [])).revision);
        for await (const { payload } of listener) {
          this.#notified = Number(payload) || 0;
          // It may tell of this node's own commit, whose reply will save reading the log.
          if (this.#commits === 0) this.hear(this.#notified);
        }
      } catch (error) {
        // Behind a pooler in transaction mode, upkeep's look once a second has to do.
        if (error instanceof Deno.errors.NotSupported) return;
        if (!signal.aborted) {
          logDebug("stasher", `Cannot listen to PostgreSQL: ${messageOf(error)}`);
        }
      }
      await delay(RELISTEN_DELAY, signal).catch(() => {});
    }
  }
}
