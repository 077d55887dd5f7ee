// The store for many nodes on one database. As on SQLite, a revision counts the bytes logged so far.
import { abortable } from "../../../internal/abortable.ts";
import { delay } from "../../../internal/delay.ts";
import { logDebug } from "../../../internal/log.ts";
import { type Queryable, SqlError } from "../../../sql/mod.ts";
import { decodeUtf8 } from "../../codec.ts";
import { messageOf, StasherError } from "../../errors.ts";
import { MOST_OBJECTS } from "../../limits.ts";
import { Bell } from "../bell.ts";
import { Lanes, mergeReads } from "../lanes.ts";
import { type RecordRow, toRecord } from "../record_row.ts";
import {
  type Commit,
  type Head,
  LOG_PAGE_BYTES,
  type LogPage,
  type LooseBlob,
  SHARED_GRACE,
  type Snapshot,
  type Store,
} from "../store.ts";
import { checkFormat, sweptError } from "../store_errors.ts";
import { Database } from "./database.ts";
import { creationOf } from "./schema.ts";

export interface PostgresOptions {
  url: string;
  repository: string;
  history: number;
  caCerts?: string[] | undefined;
  signal?: AbortSignal | undefined;
}

const RELISTEN_DELAY = 250;
const encoder = new TextEncoder();
const utf8 = (text: string) => encoder.encode(text);

export async function openPostgresStore(options: PostgresOptions): Promise<Store> {
  const schema = `stasher_${options.repository}`;
  await using opened = new AsyncDisposableStack();
  const db = opened.use(new Database(options.url, options.caCerts));
  await abortable(prepare(db, schema), options.signal);
  opened.move();
  return new PostgresStore(db, schema, options.history);
}

async function prepare(db: Database, schema: string): Promise<void> {
  const [[isStandby]] = await db.query("SELECT pg_is_in_recovery()") as [[boolean]];
  // Its reads could be stale.
  if (isStandby) throw new StasherError("failed", "Cannot open the store: PostgreSQL is a standby");
  await db.within((signal) => db.pool.executeDirectly(creationOf(schema), { signal }));
  try {
    const [[format]] = await db.query(`SELECT format FROM ${schema}.state`) as [[number]];
    checkFormat(format);
  } catch (error) {
    const { cause } = error as Error;
    const isForeign = cause instanceof SqlError && ["42P01", "42703"].includes(cause.code);
    if (!isForeign) throw error;
    throw new StasherError(
      "failed",
      `Cannot open the store: the schema ${schema} is not stasher's`,
    );
  }
}

/** An array's literal, of uuids, numbers or bytes. None needs the escaping that the driver does. */
function arrayOf<T>(
  items: readonly T[],
  pick: (item: T) => string | number | Uint8Array | undefined,
): string {
  const elements = items.map((item) => {
    const value = pick(item) ?? "NULL";
    return value instanceof Uint8Array ? `"\\\\x${value.toHex()}"` : value;
  });
  return `{${elements.join(",")}}`;
}

class PostgresStore implements Store {
  readonly kind = "postgres";
  readonly capacity = { operations: MOST_OBJECTS, bytes: 1024 * 1024 };
  readonly grace = SHARED_GRACE;
  readonly #db: Database;
  readonly #schema: string;
  readonly #history: number;
  // Together with the reads and the one commit, these stay within the pool.
  readonly #chunkLanes = new Lanes(2);
  readonly #otherLanes = new Lanes(3);
  readonly #bell = new Bell();
  readonly #listening: Promise<void>;
  /** The latest revision that has been heard of, in any way. */
  #latest = 0;
  #notified = 0;
  #commits = 0;
  /** This node's last commit, which a follower that has kept up need not read back. */
  #own: LogPage["commits"][number] | undefined;

  constructor(db: Database, schema: string, history: number) {
    this.#db = db;
    this.#schema = schema;
    this.#history = history;
    this.#listening = this.#listen();
  }

  async head(): Promise<Head> {
    const [[repository, epoch, revision]] = await this.#query(
      `SELECT repository, epoch, revision FROM ${this.#schema}.state`,
    ) as [[string, number, number]];
    // Upkeep asks every second, which makes up for any notification that is lost.
    this.#hear(revision);
    return { repository, epoch, revision };
  }

  readonly read: Store["read"] = mergeReads(async (names, withBytes) => {
    const rows = await this.#db.query<[Uint8Array, ...RecordRow]>(
      `SELECT name, uuid, size, blob${withBytes ? ", bytes" : ""} FROM ${this.#schema}.find(?)`,
      [names.map(utf8)],
    );
    const records = new Map(rows.map(([name, ...row]) => [decodeUtf8(name), toRecord(row)]));
    return names.map((name) => records.get(name));
  }, MOST_OBJECTS);

  async names(from: string, to: string | undefined, limit: number): Promise<string[]> {
    // No UTF-8 has the byte 255.
    const end = to === undefined ? new Uint8Array([255]) : utf8(to);
    const rows = await this.#query<[Uint8Array]>(
      `SELECT name FROM ${this.#schema}.objects WHERE name >= ? AND name < ? ORDER BY name LIMIT ?`,
      [utf8(from), end, limit],
    );
    return rows.map(([name]) => decodeUtf8(name));
  }

  async commit(commit: Commit): Promise<number | "conflict" | "fenced"> {
    this.#commits++;
    try {
      return await this.#apply(commit);
    } finally {
      this.#commits--;
      this.#hear(this.#notified);
    }
  }

  async fence(epoch: number): Promise<void> {
    await this.#query(`UPDATE ${this.#schema}.state SET epoch = epoch + 1 WHERE epoch = ?`, [
      epoch,
    ]);
  }

  async *follow(after: number, signal: AbortSignal): AsyncIterable<LogPage> {
    for (let isFirst = true; !signal.aborted; isFirst = false) {
      if (!isFirst && after >= this.#latest) {
        await this.#bell.wait(signal);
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

  async writeChunk(blob: string, index: number, bytes: Uint8Array): Promise<void> {
    // Changing the stamp makes a drop that has already begun give way.
    const claim = index === 0
      ? `INSERT INTO ${this.#schema}.loose VALUES (?, 0)`
      : `UPDATE ${this.#schema}.loose SET stamp = stamp + 1 WHERE blob = ?`;
    const written = await this.#chunkLanes.run(() =>
      this.#db.query(
        `WITH claimed AS (${claim} RETURNING blob)
         INSERT INTO ${this.#schema}.chunks SELECT blob, ?, ? FROM claimed RETURNING n`,
        [blob, index, bytes],
      )
    );
    if (written.length === 0) throw sweptError();
  }

  readChunk(blob: string, index: number): Promise<Uint8Array | undefined> {
    return this.#chunkLanes.run(() => this.#readChunk(blob, index));
  }

  async looseBlobs(): Promise<LooseBlob[]> {
    const rows = await this.#query<[string, number]>(
      `SELECT blob, stamp FROM ${this.#schema}.loose`,
    );
    return rows.map(([id, stamp]) => ({ id, stamp }));
  }

  async touchBlobs(blobs: readonly LooseBlob[]): Promise<void> {
    await this.#query(
      `UPDATE ${this.#schema}.loose SET stamp = stamp + 1 WHERE blob = ANY (ARRAY(
         SELECT blob FROM ${this.#schema}.loose WHERE blob = ANY (?) FOR UPDATE SKIP LOCKED
       ))`,
      [blobs.map(({ id }) => id)],
    );
  }

  async dropBlobs(blobs: readonly LooseBlob[]): Promise<void> {
    // Skipping the rows that others are busy with rules out a deadlock, here and in a touch.
    await this.#query(
      `WITH gone AS (
         DELETE FROM ${this.#schema}.loose WHERE blob = ANY (ARRAY(
           SELECT blob FROM ${this.#schema}.loose
           JOIN unnest(?::uuid[], ?::bigint[]) seen(blob, stamp) USING (blob, stamp)
           FOR UPDATE OF loose SKIP LOCKED
         )) RETURNING blob
       ) DELETE FROM ${this.#schema}.chunks WHERE blob = ANY (ARRAY(SELECT blob FROM gone))`,
      [blobs.map(({ id }) => id), blobs.map(({ stamp }) => stamp)],
    );
  }

  async snapshot(): Promise<Snapshot> {
    const db = this.#db;
    await using opened = new AsyncDisposableStack();
    const tx = opened.use(
      await db.within((signal) =>
        db.pool.begin({ isolation: "repeatable read", readOnly: true, signal })
      ),
    );
    // The first read fixes what the transaction sees.
    await db.query(`SELECT 1 FROM ${this.#schema}.state`, [], tx);
    opened.move();
    return {
      records: async (from) => {
        const rows = await db.query<[Uint8Array, ...RecordRow]>(
          `SELECT * FROM ${this.#schema}.objects WHERE name >= ? ORDER BY name LIMIT 256`,
          [utf8(from)],
          tx,
        );
        return rows.map(([name, ...row]) => ({ name: decodeUtf8(name), ...toRecord(row) }));
      },
      readChunk: (blob, index) => this.#readChunk(blob, index, tx),
      [Symbol.asyncDispose]: () => tx.close(),
    };
  }

  /** A commit trims the log, and autovacuum does the rest. */
  tidy(): Promise<void> {
    return Promise.resolve();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([this.#db[Symbol.asyncDispose](), this.#listening]);
  }

  async #apply({ epoch, operations, entry }: Commit): Promise<number | "conflict" | "fenced"> {
    const [[revision]] = await this.#db.commit(
      `SELECT ${this.#schema}.apply(?, ?, ?, ?, ?, ?, ?, ?, ?)`,
      [
        epoch,
        arrayOf(operations, ({ name }) => utf8(name)),
        arrayOf(operations, ({ expected }) => expected),
        arrayOf(operations, ({ next }) => next?.uuid),
        arrayOf(operations, ({ next }) => next === null ? 0 : next?.size),
        arrayOf(operations, ({ next }) => next?.blob),
        arrayOf(operations, ({ next }) => next?.bytes),
        entry,
        this.#history,
      ],
    ) as [[number]];
    if (revision === -3) throw sweptError();
    if (revision < 0) return revision === -1 ? "conflict" : "fenced";
    this.#own = { revision, entry };
    this.#hear(revision);
    return revision;
  }

  #query<Row>(text: string, params?: unknown[]): Promise<Row[]> {
    return this.#otherLanes.run(() => this.#db.query<Row>(text, params));
  }

  async #readChunk(blob: string, index: number, on?: Queryable): Promise<Uint8Array | undefined> {
    const text = `SELECT bytes FROM ${this.#schema}.chunks WHERE blob = ? AND n = ?`;
    return (await this.#db.query<[Uint8Array]>(text, [blob, index], on))[0]?.[0];
  }

  async #pageAfter(after: number): Promise<LogPage> {
    const own = this.#own;
    if (own !== undefined && own.revision - own.entry.length === after) {
      return { commits: [own], revision: own.revision, lost: false };
    }
    const log = `${this.#schema}.log`;
    const rows = await this.#query<[number, number, number | null, Uint8Array]>(
      `SELECT state.revision, trimmed, log.revision, entry FROM ${this.#schema}.state
       LEFT JOIN ${log} ON log.revision > ? AND log.revision <=
         (SELECT min(revision) FROM ${log} WHERE revision > ?) + ${LOG_PAGE_BYTES}
       ORDER BY log.revision`,
      [after, after],
    );
    const [head, trimmed, first] = rows[0]!;
    this.#hear(head);
    if (after < trimmed || first === null) {
      return { commits: [], revision: head, lost: after < trimmed };
    }
    const commits = rows.map(([, , revision, entry]) => ({ revision: revision!, entry }));
    return { commits, revision: commits.at(-1)!.revision, lost: false };
  }

  #hear(revision: number): void {
    if (revision <= this.#latest) return;
    this.#latest = revision;
    this.#bell.ring();
  }

  /** A notification only wakes the followers: those sent while reconnecting are lost. */
  async #listen(): Promise<void> {
    const { pool, signal } = this.#db;
    while (!signal.aborted) {
      try {
        await using listener = await pool.listen(this.#schema, { signal });
        await this.head();
        for await (const { payload } of listener) {
          this.#notified = Number(payload) || 0;
          // It may tell of this node's own commit, whose reply will save reading the log.
          if (this.#commits === 0) this.#hear(this.#notified);
        }
      } catch (error) {
        if (!signal.aborted) {
          logDebug("stasher", `Cannot listen to PostgreSQL: ${messageOf(error)}`);
        }
      }
      await delay(RELISTEN_DELAY, signal).catch(() => {});
    }
  }
}
