// Takes held objects and locks for a client, and lets go of those that it still has when it closes.
import { abortable } from "../../internal/abortable.ts";
import { backoff } from "../../internal/backoff.ts";
import { MAX_DELAY } from "../../internal/check_number.ts";
import { optionsCheck } from "../../internal/check_options.ts";
import { delay } from "../../internal/delay.ts";
import type { Lifetime } from "../../internal/lifetime.ts";
import { settleRelease } from "../../internal/release.ts";
import { AnySignal } from "../../internal/signals.ts";
import { hasStatus, StasherError } from "../errors.ts";
import { checkName } from "../format/names.ts";
import { type Link, OldNodeError, release } from "../protocol/link.ts";
import {
  type HeldObject,
  type HoldOptions,
  type Lease,
  type Lock,
  RENEW_AFTER,
  renewalOf,
  RenewedObject,
} from "./held_object.ts";
import { type LinkSource, readThrough } from "./link_source.ts";
import { refuseMisplaced, showNumber } from "./misplaced_options.ts";
import { put, type PutContext, uuidOf } from "./put.ts";
import { persist } from "./subscription.ts";
import { stepsOf, Transaction, type Value } from "./transaction.ts";

const DEFAULT_TTL = 10_000;
/** Less would not outlast a commit, and is more likely meant as seconds. */
const LEAST_TTL = 100;

const checkOptions = optionsCheck<HoldOptions>("hold the name", { ttl: true, signal: true }, {
  expireIn: { use: "ttl" },
  timeout: { use: "signal" },
  ifAvailable: { use: "signal" },
});

export class Holdings {
  readonly #context: PutContext;
  readonly #client: Lifetime;
  readonly #stop = new AbortController();
  readonly #held = new Set<HeldObject>();
  /** The puts that may yet give the client something to let go of. */
  readonly #taking = new Set<Promise<unknown>>();

  constructor(context: PutContext, client: Lifetime) {
    this.#context = context;
    this.#client = client;
  }

  async hold(name: string, value: Value, options: HoldOptions): Promise<HeldObject> {
    const ttl = this.#check("hold", name, options);
    using stop = new AnySignal(this.#stop.signal, options.signal);
    const held = await this.#take("HeldObject", { name, value, ttl }, stop.signal);
    if (held !== undefined) return held;
    throw new StasherError("rejected", `Cannot hold ${JSON.stringify(name)}: the name is taken`);
  }

  async lock(name: string, options: HoldOptions): Promise<Lock> {
    const ttl = this.#check("lock", name, options);
    using stop = new AnySignal(this.#stop.signal, options.signal);
    const { signal } = stop;
    using place = new PlaceInLine(this.#context.links, name);
    // A node that cannot be reached at first is an error. Later, the wait outlasts an outage.
    await abortable(place.join(), signal);
    for (let failures = 0;;) {
      await persist(() => place.turn(), signal);
      try {
        const lock = await this.#take("Lock", { name, value: "", ttl }, signal);
        if (lock !== undefined) return lock as Lock;
      } catch (error) {
        // After "unknown" the object may exist, and is then waited for like anyone else's.
        if (!hasStatus(error, "disconnected", "failed", "unknown")) throw error;
        await delay(backoff(failures++, 10, 500), signal);
      }
    }
  }

  /** Ends the waits, and lets go of everything. It gives a promise only if there is work to await. */
  close(): Promise<void> | undefined {
    this.#stop.abort(this.#client.closedError("hold the name"));
    return this.#held.size + this.#taking.size === 0 ? undefined : this.#letGo();
  }

  async #letGo(): Promise<void> {
    const closeAll = () => Promise.all([...this.#held].reverse().map((held) => held.close()));
    const taken = Promise.allSettled(this.#taking).then(closeAll);
    await Promise.all([
      closeAll(),
      settleRelease(taken, { module: "stasher", message: "Cannot let go of all that is held" }),
    ]);
  }

  #check(action: string, name: string, options: HoldOptions): number {
    refuseMisplaced(action, options);
    checkOptions(options);
    this.#client.assertOpen(action);
    const { ttl = DEFAULT_TTL, signal } = options;
    signal?.throwIfAborted();
    checkName(name, action);
    if (typeof ttl === "number" && ttl >= LEAST_TTL && ttl <= MAX_DELAY) return Math.ceil(ttl);
    throw new RangeError(
      `Cannot ${action}: ttl must be from ${LEAST_TTL} to ${MAX_DELAY} milliseconds, ` +
        `received ${showNumber(ttl)}`,
    );
  }

  /** Gives `undefined` if the name is taken. What is created after an abort is deleted again. */
  #take(type: HeldType, wanted: Wanted, signal: AbortSignal): Promise<HeldObject | undefined> {
    const taking = this.#create(type, wanted, signal).finally(() => this.#taking.delete(taking));
    this.#taking.add(taking);
    return abortable(taking, signal, (late) => late?.close());
  }

  async #create(type: HeldType, { name, value, ttl }: Wanted, signal: AbortSignal) {
    const context = this.#context;
    let token: number | undefined;
    const onToken = type === "Lock" ? (given: number) => token = given : undefined;
    const steps = stepsOf(new Transaction().create(name, value, { expireIn: ttl }));
    const since = performance.now();
    const created = await put(context, steps, { signal }, { onToken, alwaysFinish: true });
    if (created.status === "rejected") return undefined;
    const lease: Lease = { name, uuid: uuidOf(created), ttl, since };
    // A renewal makes up for a slow put, and for a token that was lost with the put's answer.
    let isStale = performance.now() - since > ttl * RENEW_AFTER;
    for (; isStale || (onToken && token === undefined); isStale = false) {
      lease.since = performance.now();
      const renewed = await put(context, renewalOf(lease), {}, { onToken });
      if (renewed.status === "rejected") {
        const cause = "it was gone before it could be renewed. Give a longer ttl";
        throw new StasherError("failed", `Cannot hold ${JSON.stringify(name)}: ${cause}`);
      }
      uuidOf(renewed);
    }
    const held: HeldObject = new RenewedObject(type, context, lease, () => this.#held.delete(held));
    this.#held.add(held);
    if (context.closed.aborted) await held.close();
    return type === "Lock" ? Object.assign(held, { token }) : held;
  }
}

type HeldType = "HeldObject" | "Lock";

interface Wanted {
  name: string;
  value: Value;
  ttl: number;
}

/** A place among those who wait for a lock on a node. On a new link it starts at the back. */
class PlaceInLine implements Disposable {
  readonly #links: LinkSource;
  readonly #name: string;
  #joined: { link: Link; handle: number } | undefined;
  #hasLeft = false;

  constructor(links: LinkSource, name: string) {
    this.#links = links;
    this.#name = name;
  }

  async join(): Promise<{ link: Link; handle: number }> {
    if (this.#joined?.link.broken === false) return this.#joined;
    this.#joined = await readThrough(this.#links, async (link) => {
      if (link.version < 2) throw new OldNodeError("lock");
      return { link, handle: await link.call("enqueue", this.#name) };
    });
    if (this.#hasLeft) this[Symbol.dispose]();
    return this.#joined;
  }

  /** Resolves when the name is free, and nobody further ahead waits for it. */
  async turn(): Promise<void> {
    const { link, handle } = await this.join();
    await link.call("turn", handle);
  }

  [Symbol.dispose](): void {
    this.#hasLeft = true;
    if (this.#joined !== undefined) release(this.#joined.link, [this.#joined.handle]);
  }
}
