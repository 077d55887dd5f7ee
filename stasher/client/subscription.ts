// What subscriptions share: their types, their place in the change log, and their lifetime.
import { abortable } from "../../internal/abortable.ts";
import { backoff } from "../../internal/backoff.ts";
import { delay } from "../../internal/delay.ts";
import { Lifetime } from "../../internal/lifetime.ts";
import { hasStatus } from "../errors.ts";
import { type Link, release } from "../protocol/link.ts";
import { AnySignal } from "../../internal/signals.ts";
import type { LinkSource } from "./link_source.ts";

/** An object was written or deleted. */
export interface Change {
  /** The object's name. */
  readonly name: string;
  /** Its new uuid, or `null` if it was deleted. */
  readonly uuid: string | null;
  /** Absent. */
  readonly resync?: undefined;
}

/** Some changes can no longer be told: read what you follow afresh. Later changes come as usual. */
export interface Resync {
  /** Always true. */
  readonly resync: true;
  /** Absent. */
  readonly name?: undefined;
  /** Absent. */
  readonly uuid?: undefined;
}

/** A series that goes on, across reconnections, until it is disposed of or its loop is left. */
export interface Subscription<T = Change | Resync> extends AsyncIterable<T>, Disposable {
  /** Ends the series. A loop that is waiting on it ends too. */
  close(): void;
}

/** Runs `attempt` until it gets through. Only a refusal that will not pass ends it. */
export async function persist<T>(attempt: () => Promise<T>, signal: AbortSignal): Promise<T> {
  for (let failures = 0;; failures++) {
    signal.throwIfAborted();
    try {
      return await abortable(attempt(), signal);
    } catch (error) {
      if (!hasStatus(error, "disconnected", "failed", "tooMany")) throw error;
    }
    await delay(backoff(failures, 20, 750), signal);
  }
}

/** A place in the change log, for one topic. It holds on any node of the repository. */
export class Cursor {
  readonly #links: LinkSource;
  readonly #topic: string;
  #attached: { link: Link; handle: number } | undefined;
  #repository: string | undefined;
  #revision = 0;
  #isBehind = false;
  #isLost = false;
  #closed = false;

  constructor(links: LinkSource, topic: string) {
    this.#links = links;
    this.#topic = topic;
  }

  /** Subscribes on the present link, if that has yet to be done. The first time fixes the place. */
  async attach(): Promise<{ link: Link; handle: number }> {
    if (this.#attached?.link.broken === false) return this.#attached;
    const link = await this.#links.link();
    const { handle, revision } = await link.call("subscribe", this.#topic);
    if (link.state.repository !== this.#repository || revision < this.#revision) {
      this.#isLost = this.#repository !== undefined;
      this.#repository = link.state.repository;
      this.#revision = revision;
    }
    this.#attached = { link, handle };
    if (this.#closed) this.close();
    return this.#attached;
  }

  /** The next changes, which may be none. It waits first if the last call found none. */
  async next(): Promise<(Change | Resync)[]> {
    return await this.#read({ mayWait: true });
  }

  /** Adds all the changes so far to `changes`, and waits for no later one. */
  async catchUp(changes: (Change | Resync)[]): Promise<void> {
    const { link } = await this.attach();
    const present = await link.call("revision", undefined);
    // After a reconnection, the revision may be another repository's.
    while (this.#isLost || (this.#revision < present && this.#attached!.link === link)) {
      const before = this.#revision;
      changes.push(...await this.#read({ mayWait: false }));
      // The node has yet to hear of another node's commit.
      if (this.#revision === before) await delay(2);
    }
    if (this.#attached!.link !== link) await this.catchUp(changes);
  }

  async #read({ mayWait }: { mayWait: boolean }): Promise<(Change | Resync)[]> {
    const { link, handle } = await this.attach();
    if (!this.#isLost) {
      if (mayWait && !this.#isBehind) {
        this.#revision = await link.call("wait", { handle, after: this.#revision });
      }
      const page = await link.call("changes", { handle, after: this.#revision });
      this.#revision = page.revision;
      this.#isBehind = page.changes.length > 0;
      if (!page.lost) return page.changes.map(({ name, uuid }) => ({ name, uuid: uuid ?? null }));
    }
    this.#isLost = false;
    return [{ resync: true }];
  }

  close(): void {
    this.#closed = true;
    if (this.#attached !== undefined) release(this.#attached.link, [this.#attached.handle]);
  }
}

/** The lifetime of a series of values that come from a cursor. */
export class Series<T> implements Subscription<T> {
  readonly #lifetime = new Lifetime("Subscription");
  readonly #stop: AnySignal;
  readonly #cursor: Cursor;
  readonly #siblings: Set<Disposable>;
  readonly #values: AsyncGenerator<T, void>;

  constructor(
    cursor: Cursor,
    produce: (signal: AbortSignal) => AsyncIterable<T>,
    options: { siblings: Set<Disposable>; signal: AbortSignal | undefined },
  ) {
    this.#cursor = cursor;
    this.#siblings = options.siblings.add(this);
    this.#stop = new AnySignal(options.signal);
    this.#values = this.#run(produce, this.#stop.signal);
  }

  [Symbol.asyncIterator](): AsyncIterator<T, void> {
    this.#lifetime.assertOpen("follow changes");
    return {
      next: () => this.#values.next(),
      return: () => {
        this.close();
        return this.#values.return();
      },
    };
  }

  close(): void {
    if (!this.#lifetime.end()) return;
    this.#stop.abort(this.#lifetime.closedError("follow changes"));
    this.#stop[Symbol.dispose]();
    this.#cursor.close();
    this.#siblings.delete(this);
  }

  [Symbol.dispose](): void {
    this.close();
  }

  async *#run(produce: (signal: AbortSignal) => AsyncIterable<T>, signal: AbortSignal) {
    try {
      for await (const value of produce(signal)) {
        signal.throwIfAborted();
        yield value;
      }
    } catch (error) {
      if (!this.#lifetime.ended) throw error;
    } finally {
      this.close();
    }
  }
}
