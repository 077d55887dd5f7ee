// The client, on whatever gives it links: a dialer, a repository in this process, or both in turn.
import { abortable } from "../../internal/abortable.ts";
import { optionsCheck } from "../../internal/check_options.ts";
import { backoff } from "../../internal/backoff.ts";
import { delay } from "../../internal/delay.ts";
import { Lifetime } from "../../internal/lifetime.ts";
import { StasherError } from "../errors.ts";
import { checkCount, type Limits } from "../limits.ts";
import { checkName, checkTopic, prefixOf } from "../format/names.ts";
import { type Link, OldNodeError } from "../protocol/link.ts";
import type { CallName, Reply, Request } from "../protocol/messages.ts";
import { AnySignal } from "../../internal/signals.ts";
import type {
  Client,
  GetOptions,
  Modifier,
  RequestOptions,
  SetOptions,
  SubscribeOptions,
} from "./client.ts";
import { deleteAll, deleteExisting } from "./delete.ts";
import type { HeldObject, HoldOptions, Lock } from "./held_object.ts";
import { Holdings } from "./holdings.ts";
import { InitialState } from "./initial_state.ts";
import { type LinkSource, readThrough, type Requester } from "./link_source.ts";
import { CONDITIONS, refuseMisplaced, SELECTIONS } from "./misplaced_options.ts";
import { FoundMap, FoundObject, type ObjectMap, type StoredObject } from "./object_map.ts";
import { failed, put, type PutContext, type PutOptions, type PutResult, uuidOf } from "./put.ts";
import { scan, type ScannedObject, type ScanOptions } from "./scan.ts";
import { Cursor, persist, Series, type Subscription } from "./subscription.ts";
import { FOREIGN_EXPIRY, stepsOf, Transaction, type Value } from "./transaction.ts";

export const checkRequest = optionsCheck<RequestOptions>("make the request", { signal: true });
const checkGet = optionsCheck<GetOptions>("get", { open: true, signal: true });
const checkPut = optionsCheck<PutOptions>("put", { signal: true, onProgress: true });
const checkSet = optionsCheck<SetOptions>(
  "set",
  { expireIn: true, signal: true, onProgress: true },
  FOREIGN_EXPIRY,
);
const checkSubscribe = optionsCheck<SubscribeOptions>("subscribe", { initial: true, signal: true });

const NO_LIMITS: Limits = Object.freeze({ maxObjects: 0, maxObjectSize: 0, maxSubscriptions: 0 });
const MAX_BACKOFF = 100;

export class LinkedClient implements Client {
  readonly #lifetime: Lifetime;
  readonly #links: LinkSource;
  readonly #stop = new AbortController();
  readonly #context: PutContext;
  readonly #children = new Set<Disposable>();
  readonly #holdings: Holdings;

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
    this.#holdings = new Holdings(this.#context, this.#lifetime);
  }

  get limits(): Limits {
    const link = this.#links.current;
    if (link === undefined || link.broken) return NO_LIMITS;
    const { maxObjects, maxObjectSize, maxSubscriptions } = link.state.limits;
    return { maxObjects, maxObjectSize, maxSubscriptions };
  }

  async set(name: string, value: Value, options?: SetOptions): Promise<string> {
    checkSet(options);
    this.#lifetime.assertOpen("set");
    const steps = stepsOf(new Transaction().set(name, value, options));
    return uuidOf(await put(this.#context, steps, options ?? {}));
  }

  text(name: string, options?: RequestOptions): Promise<string | undefined> {
    return this.#read(name, options, (object) => object.text());
  }

  json<T = unknown>(name: string, options?: RequestOptions): Promise<T | undefined> {
    return this.#read(name, options, (object) => object.json<T>());
  }

  bytes(name: string, options?: RequestOptions): Promise<Uint8Array<ArrayBuffer> | undefined> {
    return this.#read(name, options, (object) => object.bytes());
  }

  async delete(name: string, options: RequestOptions = {}): Promise<boolean> {
    if (typeof options !== "object") {
      throw new TypeError("Cannot delete: to require a uuid, use a Transaction");
    }
    refuseMisplaced("delete", options, CONDITIONS);
    checkRequest(options);
    this.#lifetime.assertOpen("delete");
    return await deleteExisting(this.#context, [name], options.signal) === 1;
  }

  async deleteAll(hierarchy: string, options: RequestOptions = {}): Promise<number> {
    if (typeof hierarchy !== "string") {
      throw new TypeError('Cannot delete all: give a hierarchy, or "" for the whole repository');
    }
    refuseMisplaced("delete all", options, SELECTIONS);
    checkRequest(options);
    this.#lifetime.assertOpen("delete all");
    return await deleteAll(this.#context, this.#ask, hierarchy, options.signal);
  }

  scan(hierarchy = "", options: ScanOptions = {}): AsyncIterable<ScannedObject> {
    return scan(this.#ask, hierarchy, options);
  }

  hold(name: string, value: Value, options: HoldOptions = {}): Promise<HeldObject> {
    return this.#holdings.hold(name, value, options);
  }

  async lock(name: string, options: HoldOptions = {}, callback?: unknown): Promise<Lock> {
    // Users of `navigator.locks.request()` may pass a callback, which would never be called.
    if (typeof options === "function" || callback !== undefined) {
      throw new TypeError("Cannot lock: it takes no callback. Hold the lock with `await using`");
    }
    return await this.#holdings.lock(name, options);
  }

  async get(given: Iterable<string>, options: GetOptions = {}): Promise<ObjectMap> {
    checkGet(options);
    const { open = false, signal } = options;
    const names = distinct(given);
    for (const name of names) checkName(name, "get");
    const ask = async (link: Link) => {
      checkCount(names.length, link.state.limits.maxObjects, "get");
      const found = await link.call("get", { names, open });
      this.#lifetime.assertOpen("get");
      return new FoundMap(link, { names, found }, this.#children);
    };
    return await this.#ask("get", ask, signal, (late) => late.close());
  }

  put(transaction: Transaction, options: PutOptions = {}): Promise<PutResult> {
    if (this.#lifetime.ended) return Promise.reject(this.#lifetime.closedError("put"));
    if (!(transaction instanceof Transaction)) {
      return Promise.reject(new TypeError("Cannot put: the argument must be a Transaction"));
    }
    try {
      checkPutOnly(options);
    } catch (error) {
      return Promise.reject(error);
    }
    return put(this.#context, stepsOf(transaction).slice(), options);
  }

  async modify(given: Iterable<string>, change: Modifier, options: PutOptions = {}) {
    checkPutOnly(options);
    const { signal } = options;
    const names = distinct(given);
    for (let failures = 0;; failures++) {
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
      // A set of an object that was read depends on it as much as an update does.
      for (const step of steps.values()) {
        if (step.action !== "set" || !seen.has(step.name)) continue;
        step.action = "write";
        step.expected = seen.get(step.name);
      }
      const result = await this.put(transaction, options);
      // Only a conflict with what was read can come out differently the next time.
      const isStale = (name: string) =>
        seen.has(name) && (!steps.has(name) || steps.get(name)!.expected === seen.get(name));
      if (!result.conflicts.some(isStale)) return result;
      objects.close();
      using stop = new AnySignal(this.#stop.signal, signal);
      // The next get reports an abort.
      await delay(backoff(failures, 1, MAX_BACKOFF), stop.signal).catch(() => {});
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

  async subscribe(name: string, options: SubscribeOptions = {}): Promise<Subscription> {
    checkSubscribe(options);
    const { signal } = options;
    checkTopic(name);
    const cursor = new Cursor(this.#links, name);
    const initial = options.initial ? new InitialState(this.#ask, cursor, name) : undefined;
    try {
      await this.#ask("subscribe", async (link) => {
        if (initial && link.version < 2) throw new OldNodeError("subscribe with initial");
        await cursor.attach();
        await initial?.readPage();
      }, signal);
      this.#lifetime.assertOpen("subscribe");
    } catch (error) {
      cursor.close();
      throw error;
    }
    return new Series(cursor, async function* (signal) {
      if (initial !== undefined) yield* initial.changes(signal);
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
    return this.#lifetime.endWith(async () => {
      for (const child of [...this.#children].reverse()) child[Symbol.dispose]();
      const released = this.#holdings.close();
      if (released !== undefined) await released;
      this.#stop.abort(new StasherError("disconnected", "Cannot put: the client was closed"));
      await this.#links.close();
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
    return await this.#ask(name, (link) => link.call(name, request), options.signal);
  }

  protected link(action: string, signal: AbortSignal | undefined) {
    this.#lifetime.assertOpen(action);
    signal?.throwIfAborted();
    return abortable(this.#links.link(), signal);
  }

  readonly #ask: Requester = async (action, ask, signal, onLate) => {
    this.#lifetime.assertOpen(action);
    signal?.throwIfAborted();
    try {
      return await abortable(readThrough(this.#links, ask), signal, onLate);
    } catch (error) {
      this.#lifetime.assertOpen(action);
      throw error;
    }
  };

  /** Gets one object, opened, and gives what `take` makes of it. */
  async #read<T>(
    name: string,
    options: RequestOptions | undefined,
    take: (object: StoredObject) => Promise<T>,
  ): Promise<T | undefined> {
    refuseMisplaced("get", options);
    checkRequest(options);
    checkName(name, "get");
    const names = [name], signal = options?.signal;
    return await this.#ask("get", async (link) => {
      const found = await link.call("get", { names, open: true });
      using objects = new FoundMap(link, { names, found }, this.#children);
      const object = objects.get(name);
      return object && await abortable(take(object), signal);
    }, signal);
  }

  #load(name: string): Promise<StoredObject | undefined> {
    return this.#read(name, undefined, async (object) => {
      const { uuid, size } = object;
      return new FoundObject(name, { uuid, size, bytes: await object.bytes(), handle: 0 });
    });
  }
}

function checkPutOnly(options: PutOptions): void {
  checkPut(options);
  if ((options as SetOptions).expireIn === undefined) return;
  throw new TypeError("Cannot put: give expireIn to the transaction's set, create or update");
}

function distinct(names: Iterable<string>): string[] {
  if (typeof names === "string") {
    throw new TypeError("Cannot get: give a list of names, not a string");
  }
  return Array.isArray(names) && names.length === 1 ? [names[0]] : [...new Set(names)];
}
