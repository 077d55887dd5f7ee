// An open repository, on any store.
import { logDebug, logError } from "../../internal/log.ts";
import { settleRelease } from "../../internal/release.ts";
import { asStasherError, messageOf, StasherError } from "../errors.ts";
import { RESERVED, WAITING } from "../format/names.ts";
import type { NodeState } from "../protocol/messages.ts";
import type { Head, Operation, Store } from "../stores/store.ts";
import { Blobs } from "./blobs.ts";
import { Clock } from "./clock.ts";
import { Committer, type Outcome } from "./committer.ts";
import { Expiry } from "./expiry.ts";
import { Feed, type FoundPut } from "./feed.ts";
import { idle } from "./idle.ts";
import { LiveObjects } from "./live_objects.ts";
import { LockTokens } from "./lock_tokens.ts";
import { ownPut, type Put, type Write } from "./log_entry.ts";
import { Settings } from "./settings.ts";
import { addMissingChecksums } from "./upgrade.ts";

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
  /** What clients read goes through this, and never straight to the store. */
  readonly objects: LiveObjects;
  readonly clock: Clock;
  readonly lockTokens: LockTokens;
  readonly #expiry: Expiry;
  readonly #committer: Committer;
  readonly #stop = new AbortController();
  readonly #head: Head;
  readonly #background: Promise<unknown>;
  #available = true;

  /** Starts on a store, which stays the caller's to close afterwards. */
  static async start(store: Store, signal?: AbortSignal): Promise<Repository> {
    await using started = new AsyncDisposableStack();
    const clock = new Clock();
    const repository = started.use(new Repository(store, clock, await clock.readHead(store)));
    await repository.#sweepUnshared();
    await addMissingChecksums(store, repository.#write, signal);
    await repository.settings.load();
    started.move();
    return repository;
  }

  private constructor(store: Store, clock: Clock, head: Head) {
    this.store = store;
    this.clock = clock;
    this.#head = head;
    this.#committer = new Committer(store, clock);
    this.feed = new Feed(store, head.revision, this.signal);
    this.blobs = new Blobs(store);
    this.settings = new Settings(store, (operation) => this.write([operation]));
    this.lockTokens = new LockTokens(store, this.#write);
    this.#expiry = new Expiry(store, clock, this.#write, this.signal);
    this.objects = new LiveObjects(store, clock, this.#expiry);
    this.#background = Promise.all([
      this.feed.stopped,
      this.#expiry.stopped,
      this.#keepUp(),
      this.#followSettings(),
    ]);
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
    const head = await this.clock.readHead(this.store);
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
    if (typeof outcome === "number") {
      this.#advance(outcome);
      this.#expiry.notice(put.operations);
    } else if (outcome === "fenced" && this.#head.epoch <= epoch) await this.refresh();
    return outcome;
  }

  /**
   * Decides a put whose answer was lost, and gives its uuid and revision if it was applied. Ending
   * its epoch first makes sure that a copy still on its way, or held by a frozen node, never will be.
   */
  async settle(
    put: { id: string; epoch: number; revision: number },
  ): Promise<FoundPut | undefined> {
    if (this.#head.epoch <= put.epoch) await this.store.fence(put.epoch);
    const head = await this.refresh();
    if (head.epoch <= put.epoch || head.revision < put.revision) {
      throw new StasherError("unknown", "Cannot find the put: the store has gone back in time");
    }
    return await this.feed.findPut(put.id, put.revision, head.revision);
  }

  /** Commits on the repository's own behalf, and tells whether the expectations held. */
  async write(operations: Operation[]): Promise<boolean> {
    return (await this.#write(operations)).length === 0;
  }

  /** Stops taking puts, and waits a bounded time for the one commit that may be under way. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.#stop.abort(new StasherError("disconnected", "Cannot go on: the repository is closed"));
    const stopped = Promise.all([this.#committer.close(), this.#background]);
    await settleRelease(stopped, { module: "stasher", message: "Cannot wait for the store" });
    await this.#sweepUnshared();
  }

  readonly #write: Write = async (operations) => {
    const put = ownPut(operations);
    while (true) {
      const outcome = await this.put(put, this.#head.epoch);
      if (outcome !== "fenced") return typeof outcome === "number" ? [] : outcome;
    }
  };

  /** Frees space at the start and at the end, since a short run never gets to a round of upkeep. */
  async #sweepUnshared(): Promise<void> {
    if (this.store.grace > 0) return;
    try {
      await this.blobs.sweep();
      await this.store.tidy();
    } catch (error) {
      logDebug("stasher", `Cannot sweep: ${messageOf(error)}`);
    }
  }

  #advance(revision: number): void {
    if (revision > this.#head.revision) this.#head.revision = revision;
  }

  async #keepUp(): Promise<void> {
    let lastProblem: string | undefined;
    for (let round = 1; await idle(UPKEEP_INTERVAL, this.signal); round++) {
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
        const hasNews = page.changes.some(({ name }) => !name.startsWith(WAITING));
        if (page.lost || hasNews) await this.settings.load();
        after = page.revision;
      } catch (error) {
        logDebug("stasher", `Cannot follow the settings: ${messageOf(error)}`);
        await idle(UPKEEP_INTERVAL / 4, this.signal);
      }
    }
  }
}
