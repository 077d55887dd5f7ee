// The store that is replicated by quorum. A revision is etcd's own.
import { abortable } from "../../../internal/abortable.ts";
import { TimeLimit } from "../../../internal/signals.ts";
import { asStasherError, hasStatus, StasherError } from "../../errors.ts";
import { MAX_INLINE_TOTAL } from "../../limits.ts";
import { CallQueue, mergeReads } from "../call_queue.ts";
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
  STORE_TIMEOUT,
  type StoredRecord,
} from "../store.ts";
import { sweptError } from "../store_errors.ts";
import type { StoreOptions } from "../store_options.ts";
import {
  type Base64,
  exists,
  type KeyValue,
  put,
  type RangeRequest,
  remove,
  type RequestOp,
  transaction,
  unchanged,
  valueOf,
} from "./api.ts";
import { KEY_OVERHEAD, KnownObjects, MAX_OPERATIONS } from "./commits.ts";
import { parseEndpoints } from "./endpoints.ts";
import { followLog } from "./follow_log.ts";
import { Gateway } from "./gateway.ts";
import { Compactor, holdRevision } from "./history.ts";
import { Keys } from "./keys.ts";
import {
  decodeRecord,
  parseState,
  prepareRepository,
  putState,
  type State,
} from "./stored_format.ts";

const DEFAULT_HISTORY = 64 * 1024 * 1024;

export async function openEtcdStore(
  options: StoreOptions & { url: string; repository: string; signal?: AbortSignal | undefined },
): Promise<Store> {
  const { url, repository, history = DEFAULT_HISTORY, compact = true, signal } = options;
  await using opened = new AsyncDisposableStack();
  const endpoints = parseEndpoints(url, options), keys = new Keys(repository);
  const gateway = opened.use(new Gateway(endpoints, keys.state));
  await prepareRepository(gateway, keys, signal);
  const compactor = compact ? new Compactor(gateway, keys, history) : undefined;
  const description = `etcd, under /stasher/${repository}/ at ${endpoints.members.join(", ")}`;
  const store = new EtcdStore(gateway, keys, compactor, description);
  await abortable(store.head(), signal);
  opened.move();
  return store;
}

class EtcdStore implements Store {
  readonly kind = "etcd";
  // With the longest names, this stays within etcd's 1.5 MiB for a request.
  readonly capacity = { operations: MAX_OPERATIONS, bytes: MAX_INLINE_TOTAL };
  readonly grace = SHARED_GRACE;
  readonly #gateway: Gateway;
  readonly #keys: Keys;
  readonly #compactor: Compactor | undefined;
  readonly #chunkCalls = new CallQueue(4);
  readonly #otherCalls = new CallQueue(4);
  readonly #known: KnownObjects;
  #state!: State & { revision: number };
  /** A revision that etcd has reached. */
  #reached = 0;

  constructor(
    gateway: Gateway,
    keys: Keys,
    compactor: Compactor | undefined,
    readonly description: string,
  ) {
    this.#known = new KnownObjects(keys);
    this.#gateway = gateway;
    this.#keys = keys;
    this.#compactor = compactor;
  }

  async head(): Promise<Head> {
    const { header, kvs } = await this.#otherCalls.run(() =>
      this.#gateway.call("kv/range", { key: this.#keys.state })
    );
    const { repository, epoch } = this.#noteState(kvs?.[0]);
    return { repository, epoch, revision: this.#reached = Number(header.revision) };
  }

  readonly read: Store["read"] = mergeReads(async (names) => {
    const found = await this.#fetch(names.map((name) => this.#keys.object(name)));
    return this.#known.learn(names, found);
  }, MAX_OPERATIONS);

  async names(from: string, to: string | undefined, limit: number): Promise<string[]> {
    const kvs = await this.#range({ ...this.#keys.objects(from, to), limit, keys_only: true });
    return kvs.map((kv) => this.#keys.nameOf(kv));
  }

  async scan({ from, to, limit, reverse }: Range): Promise<NamedRecord[]> {
    const sort_order = reverse ? "DESCEND" : undefined;
    return (await this.#range({ ...this.#keys.objects(from, to), limit, sort_order })).map(
      this.#toNamed,
    );
  }

  async expiring(by: number, limit: number): Promise<{ name: string; expires: number }[]> {
    const keys = this.#keys;
    const range = { ...keys.within("expiry/"), range_end: keys.expiry(by + 1, ""), limit };
    while (true) {
      const kvs = await this.#range(range);
      const entries = kvs.map((kv) => keys.parseExpiry(kv));
      const records = await this.read(entries.map(({ name }) => name), false);
      const isTrue = (_: unknown, i: number) => records[i]?.expires === entries[i]!.expires;
      // An unconditional write does not know which entry the record that it replaces had.
      const success = kvs.filter((kv, i) => !isTrue(kv, i)).map(({ key, mod_revision }) => ({
        request_txn: transaction([unchanged(key, Number(mod_revision))], [remove(key)]),
      }));
      if (success.length > 0) await this.#gateway.call("kv/txn", { success });
      if (kvs.length === 0 || success.length < kvs.length) return entries.filter(isTrue);
    }
  }

  async commit(commit: Commit): Promise<number | "conflict" | "fenced"> {
    const { epoch, operations } = commit;
    using limit = new TimeLimit(STORE_TIMEOUT);
    const { signal } = limit;
    const blobs = operations.flatMap(({ next }) => next?.blob ?? []);
    const needsReading = blobs.length > 0 || operations.some(({ amend }) => amend);
    if (!needsReading && epoch === this.#state.epoch && this.#known.meet(commit)) {
      const revision = await this.#write(commit, { stateRevision: this.#state.revision, signal });
      if (revision !== undefined) return revision;
    }

    const keys = this.#keys;
    const names = operations.map(({ name }) => name);
    const [state, ...found] = await this.#fetch(
      [keys.state, ...names.map((name) => keys.object(name))],
      signal,
    );
    const { epoch: present, revision: stateRevision } = this.#noteState(state);
    if (present !== epoch) return "fenced";
    // A drop changes the state's revision, so the write fails if one comes after this read.
    const loose = await this.#fetch(blobs.map((blob) => keys.loose(blob)), signal);
    const records = this.#known.learn(names, found);
    if (!this.#known.meet(commit)) return "conflict";
    if (loose.includes(undefined)) throw sweptError();
    return await this.#write(commit, { stateRevision, records, signal }) ?? "conflict";
  }

  async fence(epoch: number): Promise<void> {
    const keys = this.#keys;
    while (true) {
      const { revision, ...state } = this.#noteState((await this.#fetch([keys.state]))[0]);
      if (state.epoch !== epoch) return;
      const next = putState(keys, { ...state, epoch: epoch + 1 });
      const request = transaction([unchanged(keys.state, revision)], [next]);
      if ((await this.#gateway.call("kv/txn", request)).succeeded) return;
    }
  }

  follow(after: number, signal: AbortSignal): AsyncIterable<LogPage> {
    return followLog(this.#gateway, { key: this.#keys.log, after }, signal);
  }

  async writeChunk(blob: string, index: number, bytes: Uint8Array): Promise<void> {
    const loose = this.#keys.loose(blob);
    // Sent once only: a late copy of the first chunk would mark a blob in use as loose.
    const { succeeded } = await this.#chunkCalls.run(() => {
      const writes = [put(loose), put(this.#keys.chunk(blob, index), bytes)];
      const request = transaction(index === 0 ? [] : [exists(loose)], writes);
      return this.#gateway.call("kv/txn", request, { once: index === 0 });
    });
    this.#compactor?.count(bytes.length);
    if (!succeeded) throw sweptError();
  }

  readChunk(blob: string, index: number): Promise<Uint8Array | undefined> {
    return this.#chunkCalls.run(() => this.#readChunk(blob, index));
  }

  async looseBlobs(): Promise<LooseBlob[]> {
    const { kvs = [] } = await this.#gateway.call("kv/range", this.#keys.within("loose/"));
    return kvs.map((kv) => ({ id: this.#keys.nameOf(kv), stamp: Number(kv.mod_revision) }));
  }

  async touchBlobs(blobs: readonly LooseBlob[]): Promise<void> {
    const success = blobs.map(({ id }) => this.#keys.loose(id))
      .map((key) => ({ request_txn: transaction([exists(key)], [put(key)]) }));
    await this.#gateway.call("kv/txn", { success });
    this.#compactor?.count(blobs.length * KEY_OVERHEAD);
  }

  async dropBlobs(blobs: readonly LooseBlob[]): Promise<void> {
    const keys = this.#keys;
    const drops = blobs.map(({ id, stamp }): RequestOp => {
      const chunks = keys.within(`chunks/${id}/`);
      const removals = [remove(keys.loose(id)), remove(chunks.key, chunks.range_end)];
      return { request_txn: transaction([unchanged(keys.loose(id), stamp)], removals) };
    });
    const warning: RequestOp = { request_put: { key: keys.state, ignore_value: true } };
    await this.#gateway.call("kv/txn", { success: [...drops, warning] });
    this.#compactor?.count(blobs.length * KEY_OVERHEAD);
  }

  async snapshot(): Promise<Snapshot> {
    const keys = this.#keys;
    const { revision, renew, release } = await holdRevision(this.#gateway, keys);
    return {
      records: async (from) => {
        await renew();
        const range = { ...keys.objects(from, undefined), limit: 256, revision };
        const { kvs = [] } = await this.#gateway.call("kv/range", range);
        return kvs.map(this.#toNamed);
      },
      readChunk: (blob, index) => renew().then(() => this.#readChunk(blob, index, revision)),
      [Symbol.asyncDispose]: release,
    };
  }

  async tidy(): Promise<void> {
    await this.#compactor?.compactIfDue();
  }

  async warnings(): Promise<string[]> {
    return await this.#compactor?.warnings() ?? [];
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#gateway[Symbol.asyncDispose]();
  }

  /** Gives the revision, or `undefined` if something is no longer as it is remembered. */
  async #write(
    { operations, entry }: Commit,
    { stateRevision, records, signal }: {
      stateRevision: number;
      records?: (StoredRecord | undefined)[];
      signal: AbortSignal;
    },
  ) {
    const keys = this.#keys;
    const { compares, writes, size, noteApplied } = this.#known.plan(operations, records);
    const before = this.#reached;
    const request = transaction(
      [unchanged(keys.state, stateRevision), ...compares],
      [put(keys.log, entry), ...writes],
    );
    try {
      const { succeeded, header } = await this.#gateway.call("kv/txn", request, {
        once: true,
        signal,
      });
      const revision = this.#reached = Number(header.revision);
      if (!succeeded) return undefined;
      this.#compactor?.count(size + entry.length);
      noteApplied(revision);
      return revision;
    } catch (error) {
      // etcd applies the write that takes it past its quota, and still reports it as refused.
      const revision = hasStatus(error, "full") ? await this.#findEntry(entry, before) : undefined;
      if (revision === undefined) throw error;
      return revision;
    }
  }

  /** The revision of the commit with this entry, if there is one after a revision. */
  async #findEntry(entry: Uint8Array, after: number): Promise<number | undefined> {
    using limit = new TimeLimit(STORE_TIMEOUT);
    try {
      const head = await this.head();
      if (head.revision <= after) return undefined;
      for await (const { commits, revision, lost } of this.follow(after, limit.signal)) {
        if (lost) break;
        const commit = commits.find((commit) => commit.entry.toBase64() === entry.toBase64());
        if (commit !== undefined || revision >= head.revision) return commit?.revision;
      }
      throw new Error("its history cannot be read");
    } catch (error) {
      throw new StasherError("unknown", asStasherError(error, "use etcd").message);
    }
  }

  /** Reads keys at one moment. */
  async #fetch(keys: Base64[], signal?: AbortSignal): Promise<(KeyValue | undefined)[]> {
    if (keys.length === 0) return [];
    const success = keys.map((key) => ({ request_range: { key } }));
    const { responses } = await this.#gateway.call("kv/txn", { success }, { signal });
    return responses!.map(({ response_range }) => response_range.kvs?.[0]);
  }

  async #readChunk(
    blob: string,
    index: number,
    revision?: number,
  ): Promise<Uint8Array | undefined> {
    const key = this.#keys.chunk(blob, index);
    const { kvs } = await this.#gateway.call("kv/range", { key, revision });
    return kvs && valueOf(kvs[0]!);
  }

  async #range(request: RangeRequest): Promise<KeyValue[]> {
    return (await this.#otherCalls.run(() => this.#gateway.call("kv/range", request))).kvs ?? [];
  }

  readonly #toNamed = (kv: KeyValue): NamedRecord => ({
    name: this.#keys.nameOf(kv),
    ...decodeRecord(kv),
  });

  #noteState(kv: KeyValue | undefined): State & { revision: number } {
    return this.#state = { ...parseState(kv), revision: Number(kv!.mod_revision) };
  }
}
