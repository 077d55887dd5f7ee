import { delay } from "../../internal/delay.ts";
import { logDebug, logError } from "../../internal/log.ts";
import { settleRelease } from "../../internal/release.ts";
import { asStasherError, messageOf, StasherError } from "../errors.ts";
import { RESERVED } from "../names.ts";
import type { NodeState } from "../protocol/messages.ts";
import type { Head, Operation, Store } from "../stores/store.ts";
import { Blobs } from "./blobs.ts";
import { Committer, type Outcome } from "./committer.ts";
import { Feed } from "./feed.ts";
import type { Put } from "./log_entry.ts";
import { Settings } from "./settings.ts";

const UPKEEP_INTERVAL = 1_000;
/** Quiet subscribers are moved up once in this many rounds of upkeep. */
const WAKE_ROUNDS = 15;
/** Exists from the start of a restore to its end. */
export const RESTORING = "/restoring";

/** All that is the same on every store: group commit, the feed of changes, settings and upkeep. */
export class Repository implements AsyncDisposable {
  readonly store: Store;
  readonly feed: Feed;
  readonly blobs: Blobs;
  readonly settings: Settings;
  readonly #committer: Committer;
  readonly #stop = new AbortController();
  readonly #head: Head;
  readonly #background: Promise<unknown>;
  #available = true;

  /** Starts on a store, which stays the caller's to close afterwards. */
  static async start(store: Store): Promise<Repository> {
    await using started = new AsyncDisposableStack();
    const repository = started.use(new Repository(store, await store.head()));
    await repository.settings.load();
    started.move();
    return repository;
  }

  private constructor(store: Store, head: Head) {
    this.store = store;
    this.#head = head;
    this.#committer = new Committer(store);
    this.feed = new Feed(store, head.revision, this.signal);
    this.blobs = new Blobs(store);
    this.settings = new Settings(store, (operation) => this.write([operation]));
    this.#background = Promise.all([this.feed.stopped, this.#keepUp(), this.#followSettings()]);
  }

  /** Aborts when the repository closes, or finds that the store now holds another one. */
  get signal(): AbortSignal {
    return this.#stop.signal;
  }

  get state(): NodeState {
    const { repository, epoch, revision } = this.#head;
    const { limits } = this.settings;
    return { repository, epoch, revision, available: this.#available, limits };
  }

  /** Asks the store where it stands. */
  async refresh(): Promise<Head> {
    const head = await this.store.head();
    if (head.repository !== this.#head.repository) {
      const error = new StasherError("failed", "Cannot go on: the store holds another repository");
      if (!this.signal.aborted) logError("stasher", "The repository was replaced", error);
      this.#stop.abort(error);
      throw error;
    }
    this.#head.epoch = Math.max(this.#head.epoch, head.epoch);
    this.#advance(head.revision);
    return head;
  }

  /** Commits a put, provided that `epoch` is still the present one. */
  async put(put: Put, epoch: number): Promise<Outcome> {
    const outcome = await this.#committer.submit(put, epoch);
    if (typeof outcome === "number") this.#advance(outcome);
    else if (outcome === "fenced" && this.#head.epoch <= epoch) await this.refresh();
    return outcome;
  }

  /**
   * Decides a put whose answer was lost, and gives its uuid if it was applied. Ending its epoch
   * first makes sure that a copy still on its way, or held by a frozen node, never will be.
   */
  async settle(put: { id: string; epoch: number; revision: number }): Promise<string | undefined> {
    if (this.#head.epoch <= put.epoch) await this.store.fence(put.epoch);
    const head = await this.refresh();
    if (head.epoch <= put.epoch || head.revision < put.revision) {
      throw new StasherError("unknown", "Cannot find the put: the store has gone back in time");
    }
    return await this.feed.findPut(put.id, put.revision, head.revision);
  }

  /** Commits on the repository's own behalf, and tells whether the expectations held. */
  async write(operations: Operation[]): Promise<boolean> {
    const uuid = operations[0]?.next?.uuid ?? crypto.randomUUID();
    while (true) {
      const outcome = await this.put({ id: uuid, uuid, operations }, this.#head.epoch);
      if (outcome !== "fenced") return typeof outcome === "number";
    }
  }

  /** Stops taking puts, and waits a bounded time for the one commit that may be under way. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.#stop.abort(new StasherError("disconnected", "Cannot go on: the repository is closed"));
    await settleRelease(Promise.all([this.#committer.close(), this.#background]), {
      module: "stasher",
      message: "Cannot wait for the store",
    });
  }

  #advance(revision: number): void {
    if (revision > this.#head.revision) this.#head.revision = revision;
  }

  async #keepUp(): Promise<void> {
    let lastProblem: string | undefined;
    for (let round = 1; await this.#pause(UPKEEP_INTERVAL); round++) {
      if (round % WAKE_ROUNDS === 0) this.feed.wakeAll();
      let isReached = false;
      try {
        await this.refresh();
        this.#available = isReached = true;
        await this.blobs.sweep(this.signal);
        await this.store.tidy();
        lastProblem = undefined;
      } catch (error) {
        if (!isReached) {
          this.#available = false;
          this.blobs.restartClocks();
        }
        const { status } = asStasherError(error, "reach the store");
        // An outage is one line, however long it lasts.
        if (!this.signal.aborted && status !== lastProblem) {
          logError("stasher", "Cannot look after the store", messageOf(error));
        }
        lastProblem = status;
      }
    }
  }

  async #followSettings(): Promise<void> {
    const { feed } = this;
    for (let after = feed.revision; !this.signal.aborted;) {
      try {
        const quiet = await new Promise<number>((resolve) => feed.wait(RESERVED, after, resolve));
        if (this.signal.aborted) return;
        const page = await feed.changes(RESERVED, Math.max(after, quiet));
        if (page.lost || page.changes.length > 0) await this.settings.load();
        after = page.revision;
      } catch (error) {
        logDebug("stasher", `Cannot follow the settings: ${messageOf(error)}`);
        await this.#pause(UPKEEP_INTERVAL / 4);
      }
    }
  }

  /** False once the repository is closed. */
  #pause(duration: number): Promise<boolean> {
    return delay(duration, this.signal).then(() => true, () => false);
  }
}
