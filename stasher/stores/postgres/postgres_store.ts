// The store for many nodes on one database. As on SQLite, a revision counts the bytes logged so far.
import { abortable } from "../../../internal/abortable.ts";
import { type Queryable, SqlError } from "../../../sql/mod.ts";
import { decodeUtf8 } from "../../format/codec.ts";
import { asStasherError, messageOf, StasherError } from "../../errors.ts";
import { MOST_OBJECTS } from "../../limits.ts";
import { CallQueue, mergeReads } from "../call_queue.ts";
import { RECORD_COLUMNS, type RecordRow, toNamedRecord, toRecord } from "../record_row.ts";
import {
  type Commit,
  type Head,
  type LogPage,
  type LooseBlob,
  type NamedRecord,
  type Range,
  SHARED_GRACE,
  type Snapshot,
  type Store,
} from "../store.ts";
import { checkFormat, sweptError } from "../store_errors.ts";
import { ChangeLog } from "./change_log.ts";
import { Database } from "./database.ts";
import { DurableReads } from "./durable_reads.ts";
import { CONFLICT, FENCED, preparationOf, SWEPT } from "./schema.ts";

export interface PostgresOptions {
  url: string;
  repository: string;
  history: number;
  caCerts?: string[] | undefined;
  signal?: AbortSignal | undefined;
}

const UNDEFINED_TABLE = "42P01", UNDEFINED_COLUMN = "42703", LOCK_NOT_AVAILABLE = "55P03";
const INSUFFICIENT_PRIVILEGE = "42501";
const encoder = new TextEncoder();
const utf8 = (text: string) => encoder.encode(text);
/** No UTF-8 has the byte 255. */
const endAt = (to: string | undefined) => to === undefined ? new Uint8Array([255]) : utf8(to);
const columns = (withBytes: boolean) => `name, ${RECORD_COLUMNS}${withBytes ? ", bytes" : ""}`;
const toNamed = ([name, ...row]: [Uint8Array, ...RecordRow]) =>
  toNamedRecord(decodeUtf8(name), row);

export async function openPostgresStore(options: PostgresOptions): Promise<Store> {
  const schema = `stasher_${options.repository}`;
  await using opened = new AsyncDisposableStack();
  const db = opened.use(new Database(options.url, options.caCerts));
  await abortable(prepare(db, schema), options.signal);
  const [[database]] = await db.query("SELECT current_database()") as [[string]];
  const description = `PostgreSQL, in the schema ${schema} of the database ${database}`;
  opened.move();
  return new PostgresStore(db, { schema, history: options.history, description });
}

async function prepare(db: Database, schema: string): Promise<void> {
  const [[isStandby]] = await db.query("SELECT pg_is_in_recovery()") as [[boolean]];
  if (isStandby) throw db.leaveStandby();
  try {
    // With no time limit: a migration reads all the objects, to index them.
    await db.pool.executeDirectly(preparationOf(schema));
    const [[format]] = await db.query(`SELECT format FROM ${schema}.head`) as [[number]];
    checkFormat(format);
  } catch (error) {
    const cause = error instanceof StasherError ? error.cause : error;
    const code = cause instanceof SqlError ? cause.code : undefined;
    const problem = code === UNDEFINED_TABLE || code === UNDEFINED_COLUMN
      ? `the schema ${schema} is not stasher's`
      : code === LOCK_NOT_AVAILABLE
      ? "it cannot be upgraded while a backup or another long transaction uses it"
      : code === INSUFFICIENT_PRIVILEGE
      ? `${messageOf(cause)}. The user must own the schema ${schema} and its tables, or have ` +
        "CREATE on the database to make them"
      : error;
    throw asStasherError(problem, "open the store");
  }
}

/** An array's literal, of plain words, numbers or bytes. None needs the escaping that the driver does. */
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
  readonly description: string;
  readonly #db: Database;
  readonly #schema: string;
  readonly #history: number;
  // Together with the reads and the one commit, these stay within the pool.
  readonly #chunkCalls = new CallQueue(2);
  readonly #otherCalls = new CallQueue(3);
  readonly #reads: DurableReads;
  readonly #log: ChangeLog;

  constructor(db: Database, settings: { schema: string; history: number; description: string }) {
    this.description = settings.description;
    this.#db = db;
    this.#schema = settings.schema;
    this.#history = settings.history;
    this.#reads = new DurableReads(db, settings.schema);
    this.#log = new ChangeLog(db, settings.schema, this.#select);
  }

  async head(): Promise<Head> {
    const { rows, revision } = await this.#select<[string, number, number, number]>(
      `SELECT repository, epoch, format, floor(extract(epoch FROM clock_timestamp()) * 1000)::bigint
       FROM ${this.#schema}.head`,
      [],
      // A fence has no revision of its own, and a put is settled by what this says of it.
      { probe: true },
    );
    const [repository, epoch, format, time] = rows[0]!;
    checkFormat(format);
    // Upkeep asks every second, which makes up for any notification that is lost.
    this.#log.hear(revision);
    return { repository, epoch, revision, time };
  }

  readonly read: Store["read"] = mergeReads(async (names, withBytes) => {
    const { rows } = await this.#reads.select<[Uint8Array, ...RecordRow]>(
      `SELECT ${columns(withBytes)} FROM ${this.#schema}.find_objects(?)`,
      [names.map(utf8)],
    );
    const records = new Map(rows.map(([name, ...row]) => [decodeUtf8(name), toRecord(row)]));
    return names.map((name) => records.get(name));
  }, MOST_OBJECTS);

  async names(from: string, to: string | undefined, limit: number): Promise<string[]> {
    const { rows } = await this.#select<[Uint8Array]>(
      `SELECT name FROM ${this.#schema}.objects WHERE name >= ? AND name < ? ORDER BY name LIMIT ?`,
      [utf8(from), endAt(to), limit],
      { order: "name" },
    );
    return rows.map(([name]) => decodeUtf8(name));
  }

  async scan({ from, to, limit, reverse, withBytes }: Range): Promise<NamedRecord[]> {
    const order = reverse ? "name DESC" : "name";
    const { rows } = await this.#select<[Uint8Array, ...RecordRow]>(
      `SELECT ${columns(withBytes)} FROM ${this.#schema}.objects
       WHERE name >= ? AND name < ? ORDER BY ${order} LIMIT ?`,
      [utf8(from), endAt(to), limit],
      { order },
    );
    return rows.map(toNamed);
  }

  async expiring(by: number, limit: number): Promise<{ name: string; expires: number }[]> {
    const { rows } = await this.#select<[Uint8Array, number]>(
      `SELECT name, expires FROM ${this.#schema}.objects WHERE expires <= ? ORDER BY expires LIMIT ?`,
      [by, limit],
      { order: "expires" },
    );
    return rows.map(([name, expires]) => ({ name: decodeUtf8(name), expires }));
  }

  async commit({ epoch, now, operations, entry }: Commit): Promise<number | "conflict" | "fenced"> {
    const revision = await this.#log.append(entry, async () => {
      const [[revision]] = await this.#db.commit(
        `SELECT ${this.#schema}.apply_commit(?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
        [
          epoch,
          now,
          arrayOf(operations, ({ name }) => utf8(name)),
          arrayOf(operations, ({ expected }) => expected),
          arrayOf(operations, ({ next }) => next?.uuid),
          arrayOf(operations, ({ next }) => next === null ? 0 : next?.size),
          arrayOf(operations, ({ next }) => next?.blob),
          arrayOf(operations, ({ next }) => next?.bytes),
          arrayOf(operations, ({ next, amend }) => (next ?? amend)?.checksums),
          arrayOf(operations, ({ next, amend }) => (next ?? amend)?.expires),
          entry,
          this.#history,
        ],
      ) as [[number]];
      this.#reads.noteReplicated(revision);
      return revision;
    });
    if (revision === SWEPT) throw sweptError();
    return revision === CONFLICT ? "conflict" : revision === FENCED ? "fenced" : revision;
  }

  async fence(epoch: number): Promise<void> {
    await this.#query(`UPDATE ${this.#schema}.head SET epoch = epoch + 1 WHERE epoch = ?`, [epoch]);
  }

  follow(after: number, signal: AbortSignal): AsyncIterable<LogPage> {
    return this.#log.follow(after, signal);
  }

  async writeChunk(blob: string, index: number, bytes: Uint8Array): Promise<void> {
    // Changing the stamp makes a drop that has already begun give way.
    const claim = index === 0
      ? `INSERT INTO ${this.#schema}.loose VALUES (?, 0)`
      : `UPDATE ${this.#schema}.loose SET stamp = stamp + 1 WHERE blob = ?`;
    const written = await this.#chunkCalls.run(() =>
      this.#db.query(
        `WITH claimed AS (${claim} RETURNING blob)
         INSERT INTO ${this.#schema}.chunks SELECT blob, ?, ? FROM claimed RETURNING n`,
        [blob, index, bytes],
      )
    );
    if (written.length === 0) throw sweptError();
  }

  readChunk(blob: string, index: number): Promise<Uint8Array | undefined> {
    return this.#chunkCalls.run(() => this.#readChunk(blob, index));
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
    await this.#reads.select("SELECT 1", [], { on: tx });
    opened.move();
    return {
      records: async (from) => {
        const rows = await db.query<[Uint8Array, ...RecordRow]>(
          `SELECT ${
            columns(true)
          } FROM ${this.#schema}.objects WHERE name >= ? ORDER BY name LIMIT 256`,
          [utf8(from)],
          tx,
        );
        return rows.map(toNamed);
      },
      readChunk: (blob, index) => this.#readChunk(blob, index, tx),
      [Symbol.asyncDispose]: () => tx.close(),
    };
  }

  /** A commit trims the log, and autovacuum does the rest. */
  tidy(): Promise<void> {
    return Promise.resolve();
  }

  /** A URL that is shared with other programs may overrule the store's own setting. */
  async warnings(): Promise<string[]> {
    const [[level, hasStandby]] = await this.#db.query(
      "SELECT current_setting('synchronous_commit'), current_setting('synchronous_standby_names') <> ''",
    ) as [[string, boolean]];
    const danger = level === "off" ? "a crash" : level === "local" && hasStandby && "a failover";
    if (!danger) return [];
    return [
      `synchronous_commit is ${level}, so ${danger} can lose processed puts. ` +
      "Take that setting out of the store's URL",
    ];
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([this.#db[Symbol.asyncDispose](), this.#log.stopped]);
  }

  readonly #select: DurableReads["select"] = (text, params, options) =>
    this.#otherCalls.run(() => this.#reads.select(text, params, options));

  #query<Row>(text: string, params?: unknown[]): Promise<Row[]> {
    return this.#otherCalls.run(() => this.#db.query<Row>(text, params));
  }

  async #readChunk(blob: string, index: number, on?: Queryable): Promise<Uint8Array | undefined> {
    const text = `SELECT bytes FROM ${this.#schema}.chunks WHERE blob = ? AND n = ?`;
    return (await this.#db.query<[Uint8Array]>(text, [blob, index], on))[0]?.[0];
  }
}
