// Follows the store's change log, for subscribers and for puts whose answer was lost.
import { delay } from "../../internal/delay.ts";
import { logDebug } from "../../internal/log.ts";
import { messageOf, StasherError } from "../errors.ts";
import { isInTopic, RESERVED } from "../format/names.ts";
import { type LogPage, type Store, STORE_TIMEOUT } from "../stores/store.ts";
import { TimeLimit } from "../../internal/signals.ts";
import { decodeEntry, type LoggedPut } from "./log_entry.ts";

/** The bytes of the log's end that stay in memory. Subscribers further back read the store. */
const RECENT_BYTES = 128 * 1024;
/** A page of changes ends with the commit that brings it to this many. */
const PAGE_CHANGES = 500;
const RETRY_DELAY = 100;

interface LoggedCommit {
  revision: number;
  size: number;
  puts: readonly LoggedPut[];
}

export interface ChangePage {
  changes: { name: string; uuid: string | undefined }[];
  /** The page has all the changes through this revision. */
  revision: number;
  /** The changes through `revision` are no longer known. */
  lost: boolean;
}

export interface FoundPut {
  uuid: string;
  /** That of its commit. */
  revision: number;
}

/** Is told a revision through which its topic has not changed. */
export type Waiter = (quietThrough: number) => void;

/**
 * Follows the store's log, which has the commits of all nodes. A subscriber is only a place in
 * that log, so one that does not read costs nothing.
 */
export class Feed {
  readonly #store: Store;
  readonly #signal: AbortSignal;
  readonly #waiters = new Map<string, Set<Waiter>>();
  /** The commits after `#recentAfter`, through `#revision`. */
  #recent: LoggedCommit[] = [];
  #recentAfter: number;
  #recentBytes = 0;
  #revision: number;
  /** Resolves once the signal has stopped it. */
  readonly stopped: Promise<void>;

  constructor(store: Store, revision: number, signal: AbortSignal) {
    this.#store = store;
    this.#signal = signal;
    this.#revision = this.#recentAfter = revision;
    this.stopped = this.#follow();
  }

  get revision(): number {
    return this.#revision;
  }

  /** The next changes to a topic after a revision. It does not wait for any to come. */
  async changes(topic: string, after: number): Promise<ChangePage> {
    if (after >= this.#recentAfter) {
      return select(this.#recentSince(after), topic, Math.max(after, this.#revision));
    }
    for await (const { commits, revision, lost } of this.#read(after)) {
      if (lost) return { changes: [], revision, lost };
      return select(commits.map(decodeCommit), topic, revision);
    }
    throw silentLogError();
  }

  /** Calls `waiter` once: when the topic may have changed after a revision, or now and then. */
  wait(topic: string, after: number, waiter: Waiter): void {
    const hasNews = after < this.#recentAfter || this.#signal.aborted ||
      this.#recentSince(after).some(({ puts }) =>
        puts.some(({ changes }) => changes.some(({ name }) => isInTopic(name, topic)))
      );
    if (hasNews) return waiter(after);
    const waiters = this.#waiters.get(topic);
    if (waiters === undefined) this.#waiters.set(topic, new Set([waiter]));
    else waiters.add(waiter);
  }

  forget(topic: string, waiter: Waiter): void {
    const waiters = this.#waiters.get(topic);
    if (waiters?.delete(waiter) && waiters.size === 0) this.#waiters.delete(topic);
  }

  /** Moves quiet subscribers up, so that their place is still in the log if they must reconnect. */
  wakeAll(): void {
    for (const topic of [...this.#waiters.keys()]) this.#wake(topic);
  }

  /** The put `id`, if it is in the log after one revision and through another. */
  async findPut(id: string, after: number, through: number): Promise<FoundPut | undefined> {
    if (after >= through) return undefined;
    for await (const { commits, revision, lost } of this.#read(after)) {
      if (lost) {
        throw new StasherError("unknown", "Cannot find the put: the log no longer goes back to it");
      }
      for (const commit of commits) {
        const put = decodeCommit(commit).puts.find((put) => put.id === id);
        if (put !== undefined) return { uuid: put.uuid, revision: commit.revision };
      }
      if (revision >= through) return undefined;
    }
    throw silentLogError();
  }

  /** Reads the store's log for a bounded time. */
  async *#read(after: number): AsyncIterable<LogPage> {
    using limit = new TimeLimit(STORE_TIMEOUT, this.#signal);
    yield* this.#store.follow(after, limit.signal);
  }

  async #follow(): Promise<void> {
    while (!this.#signal.aborted) {
      try {
        for await (const page of this.#store.follow(this.#revision, this.#signal)) this.#take(page);
      } catch (error) {
        logDebug("stasher", `Cannot follow the change log: ${messageOf(error)}`);
        await delay(RETRY_DELAY, this.#signal).catch(() => {});
      }
    }
    this.wakeAll();
  }

  #take({ commits, revision, lost }: LogPage): void {
    if (lost) {
      this.wakeAll();
      this.#recent = [];
      this.#recentBytes = 0;
      this.#recentAfter = revision;
    }
    for (const commit of commits.map(decodeCommit)) {
      for (const { changes } of commit.puts) {
        for (const { name } of changes) this.#wakeTopicsOf(name);
      }
      this.#recent.push(commit);
      this.#recentBytes += commit.size;
      this.#revision = commit.revision;
    }
    this.#revision = revision;
    if (this.#recentBytes > 2 * RECENT_BYTES) this.#dropOldest();
  }

  #dropOldest(): void {
    this.wakeAll();
    let count = 0;
    while (this.#recentBytes > RECENT_BYTES) this.#recentBytes -= this.#recent[count++]!.size;
    this.#recentAfter = this.#recent.splice(0, count).at(-1)!.revision;
  }

  #wakeTopicsOf(name: string): void {
    if (name.startsWith(RESERVED)) return this.#wake(RESERVED);
    // The repository itself always waits on the reserved names.
    if (this.#waiters.size === 1 && this.#waiters.has(RESERVED)) return;
    this.#wake("");
    this.#wake(name);
    for (let end = 0; (end = name.indexOf("/", end) + 1) > 0;) this.#wake(name.slice(0, end));
  }

  #wake(topic: string): void {
    const waiters = this.#waiters.get(topic);
    if (waiters === undefined) return;
    this.#waiters.delete(topic);
    for (const waiter of waiters) waiter(this.#revision);
  }

  #recentSince(after: number): LoggedCommit[] {
    return this.#recent.slice(this.#recent.findLastIndex(({ revision }) => revision <= after) + 1);
  }
}

function decodeCommit({ revision, entry }: LogPage["commits"][number]): LoggedCommit {
  return { revision, size: entry.length, puts: decodeEntry(entry) };
}

/** The first page of a topic's changes among the commits, which are all that end at `through`. */
function select(commits: LoggedCommit[], topic: string, through: number): ChangePage {
  const changes: ChangePage["changes"] = [];
  for (const { revision, puts } of commits) {
    for (const put of puts) {
      for (const { name, deleted } of put.changes) {
        if (isInTopic(name, topic)) changes.push({ name, uuid: deleted ? undefined : put.uuid });
      }
    }
    if (changes.length >= PAGE_CHANGES) return { changes, revision, lost: false };
  }
  return { changes, revision: through, lost: false };
}

function silentLogError(): StasherError {
  return new StasherError("failed", "Cannot read the change log: the store did not answer");
}
