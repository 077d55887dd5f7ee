import { abortable } from "../../internal/abortable.ts";
import { optionsCheck } from "../../internal/check_options.ts";
import { delay } from "../../internal/delay.ts";
import { Lifetime } from "../../internal/lifetime.ts";
import { StasherError } from "../errors.ts";
import { checkCount, type Limits } from "../limits.ts";
import { checkName, checkTopic, prefixOf } from "../names.ts";
import { release } from "../protocol/link.ts";
import type { CallName, Reply, Request } from "../protocol/messages.ts";
import { AnySignal } from "../../internal/signals.ts";
import type { LinkSource } from "./link_source.ts";
import {
  FoundMap,
  FoundObject,
  handlesOf,
  type ObjectMap,
  type StoredObject,
} from "./object_map.ts";
import { failed, put, type PutContext, type PutOptions, type PutResult } from "./put.ts";
import { Cursor, persist, Series, type Subscription } from "./subscription.ts";
import { stepsOf, Transaction } from "./transaction.ts";

/** The option that every request takes. */
export interface RequestOptions {
  /** Stops the wait, which then throws the signal's reason. */
  signal?: AbortSignal | undefined;
}

/** The options of `client.get()`. */
export interface GetOptions extends RequestOptions {
  /** Makes the contents readable. Without it, only uuids and sizes are fetched. */
  open?: boolean | undefined;
}

/** Fills in a transaction, given the objects as they are. It may be called more than once. */
export type Modifier = (objects: ObjectMap, transaction: Transaction) => unknown;

/** A repository's client. Any number of requests may be in flight on it. */
export interface Client extends AsyncDisposable {
  /** The repository's limits, or zeros while the client is not connected. */
  readonly limits: Limits;
  /**
   * Gets objects as they all were at one moment. Names that do not exist are not in the map. Opened
   * contents stay as they were, even if the object is replaced. A failure throws `StasherError`.
   */
  get(names: Iterable<string> & object, options?: GetOptions): Promise<ObjectMap>;
  /** Applies a transaction whole or not at all. A rejection or a failure is a status, not a throw. */
  put(transaction: Transaction, options?: PutOptions): Promise<PutResult>;
  /**
   * Gets the objects, opened, lets `change` fill in a transaction, and puts it provided that none
   * of them has changed meanwhile. If one has, it starts again after a short pause.
   */
  modify(
    names: Iterable<string> & object,
    change: Modifier,
    options?: PutOptions,
  ): Promise<PutResult>;
  /**
   * The full names in one level of a hierarchy (`""` is the root), in the order of their bytes.
   * Those of sub-hierarchies end with a slash.
   */
  list(hierarchy?: string, options?: RequestOptions): AsyncIterable<string>;
  /**
   * Follows an object, a `hierarchy/` with all below it, or `""` for everything: each change that
   * is committed after this resolves, once and in order, or a resync where that cannot be done.
   */
  subscribe(name: string, options?: RequestOptions): Promise<Subscription>;
  /**
   * Follows an object's value: the present one, then each later one, with `undefined` while there is
   * no such object. A value that is replaced before it can be fetched is skipped. The contents are
   * in memory, and stay readable.
   */
  watch(name: string, options?: RequestOptions): Subscription<StoredObject | undefined>;
  /** Ends the subscriptions and the connection. A put that is pending may end as `"unknown"`. */
  close(): Promise<void>;
}

export const checkRequest = optionsCheck<RequestOptions>("make the request", { signal: true });
const checkGet = optionsCheck<GetOptions>("get", { open: true, signal: true });
const checkPut = optionsCheck<PutOptions>("put", { signal: true, onProgress: true });

const NO_LIMITS: Limits = Object.freeze({ maxObjects: 0, maxObjectSize: 0, maxSubscriptions: 0 });
const MAX_BACKOFF = 100;

export class LinkedClient implements Client {
  readonly #lifetime: Lifetime;
  readonly #links: LinkSource;
  readonly #stop = new AbortController();
  readonly #context: PutContext;
  readonly #children = new Set<Disposable>();

  constructor(
    links: LinkSource,
    { settleTimeout = 10_000, type = "Client" }: {
      settleTimeout?: number | undefined;
      type?: string;
    } = {},
  ) {
    this.#lifetime = new Lifetime(type);
    this.#links = links;
    this.#context = { links, closed: this.#stop.signal, settleTimeout };
  }

  get limits(): Limits {
    const link = this.#links.current;
    if (link === undefined || link.broken) return NO_LIMITS;
    const { maxObjects, maxObjectSize, maxSubscriptions } = link.state.limits;
    return { maxObjects, maxObjectSize, maxSubscriptions };
  }

  async get(given: Iterable<string>, options: GetOptions = {}): Promise<ObjectMap> {
    checkGet(options);
    const { open = false, signal } = options;
    this.#lifetime.assertOpen("get");
    signal?.throwIfAborted();
    const names = distinct(given);
    for (const name of names) checkName(name, "get");
    try {
      const link = this.#links.current ?? await abortable(this.#links.link(), signal);
      checkCount(names.length, link.state.limits.maxObjects, "get");
      const asked = link.call("get", { names, open });
      const found = await abortable(asked, signal, (late) => release(link, handlesOf(late)));
      this.#lifetime.assertOpen("get");
      return new FoundMap(link, { names, found }, this.#children);
    } catch (error) {
      this.#lifetime.assertOpen("get");
      throw error;
    }
  }

  put(transaction: Transaction, options: PutOptions = {}): Promise<PutResult> {
    if (this.#lifetime.ended) return Promise.reject(this.#lifetime.closedError("put"));
    if (!(transaction instanceof Transaction)) {
      return Promise.reject(new TypeError("Cannot put: the argument must be a Transaction"));
    }
    try {
      checkPut(options);
    } catch (error) {
      return Promise.reject(error);
    }
    return put(this.#context, stepsOf(transaction).slice(), options);
  }

  async modify(given: Iterable<string>, change: Modifier, options: PutOptions = {}) {
    checkPut(options);
    const { signal } = options;
    const names = distinct(given);
    for (let pause = 1;; pause = Math.min(pause * 2, MAX_BACKOFF)) {
      const got = await this.get(names, { open: true, signal }).catch((error) => {
        if (error instanceof StasherError) return error;
        throw error;
      });
      if (got instanceof StasherError) return failed(got.status, got.message);
      using objects = got;
      const seen = new Map(names.map((name) => [name, objects.get(name)?.uuid]));
      const transaction = new Transaction();
      const returned = await change(objects, transaction);
      if (returned instanceof Transaction && returned !== transaction) {
        throw new TypeError("Cannot modify: the callback must fill in the transaction it is given");
      }
      const steps = new Map(stepsOf(transaction).map((step) => [step.name, step]));
      for (const [name, uuid] of seen) if (!steps.has(name)) transaction.check(name, uuid ?? null);
      const result = await this.put(transaction, options);
      // Only a conflict with what was read can come out differently the next time.
      const isStale = (name: string) =>
        seen.has(name) && (!steps.has(name) || steps.get(name)!.expected === seen.get(name));
      if (!result.conflicts.some(isStale)) return result;
      objects.close();
      using stop = new AnySignal(this.#stop.signal, signal);
      // The next get reports an abort.
      await delay(Math.random() * pause, stop.signal).catch(() => {});
    }
  }

  async *list(hierarchy = "", options: RequestOptions = {}): AsyncGenerator<string, void> {
    this.#lifetime.assertOpen("list");
    prefixOf(hierarchy, "list");
    for (let after = "";;) {
      const { names, more } = await this.request("list", { hierarchy, after }, options);
      yield* names;
      if (!more) return;
      after = names.at(-1)!;
    }
  }

  async subscribe(name: string, options: RequestOptions = {}): Promise<Subscription> {
    checkRequest(options);
    const { signal } = options;
    this.#lifetime.assertOpen("subscribe");
    signal?.throwIfAborted();
    checkTopic(name);
    const cursor = new Cursor(this.#links, name);
    try {
      await abortable(cursor.attach(), signal);
      this.#lifetime.assertOpen("subscribe");
    } catch (error) {
      cursor.close();
      this.#lifetime.assertOpen("subscribe");
      throw error;
    }
    return new Series(cursor, async function* (signal) {
      while (true) yield* await persist(() => cursor.next(), signal);
    }, { siblings: this.#children, signal });
  }

  watch(name: string, options: RequestOptions = {}): Subscription<StoredObject | undefined> {
    checkRequest(options);
    const { signal } = options;
    this.#lifetime.assertOpen("watch");
    checkName(name, "watch");
    const cursor = new Cursor(this.#links, name);
    const load = () => this.#load(name);
    return new Series(cursor, async function* (signal) {
      await abortable(cursor.attach(), signal);
      let object = await persist(load, signal);
      yield object;
      while (true) {
        const last = (await persist(() => cursor.next(), signal)).at(-1);
        if (last === undefined || last.uuid === (object?.uuid ?? null)) continue;
        const before = object;
        object = await persist(load, signal);
        if (object?.uuid !== before?.uuid) yield object;
      }
    }, { siblings: this.#children, signal });
  }

  close(): Promise<void> {
    return this.#lifetime.endWith(() => {
      for (const child of [...this.#children].reverse()) child[Symbol.dispose]();
      this.#stop.abort(new StasherError("disconnected", "Cannot put: the client was closed"));
      return this.#links.close();
    });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Makes a call that leaves nothing held on the node. */
  protected async request<K extends CallName>(
    name: K,
    request: Request<K>,
    options: RequestOptions,
  ): Promise<Reply<K>> {
    checkRequest(options);
    const { signal } = options;
    const link = await this.link(name, signal);
    try {
      return await abortable(link.call(name, request), signal);
    } catch (error) {
      this.#lifetime.assertOpen(name);
      throw error;
    }
  }

  protected link(action: string, signal: AbortSignal | undefined) {
    this.#lifetime.assertOpen(action);
    signal?.throwIfAborted();
    return abortable(this.#links.link(), signal);
  }

  async #load(name: string): Promise<StoredObject | undefined> {
    using objects = await this.get([name], { open: true });
    const object = objects.get(name);
    if (object === undefined) return undefined;
    const { uuid, size } = object;
    return new FoundObject(name, { uuid, size, bytes: await object.bytes(), handle: 0 });
  }
}

function distinct(names: Iterable<string>): string[] {
  if (typeof names === "string") {
    throw new TypeError("Cannot get: give a list of names, not a string");
  }
  return Array.isArray(names) && names.length === 1 ? [names[0]] : [...new Set(names)];
}
