// The store that is replicated by quorum. A revision is etcd's own.
import { abortable } from "../../../internal/abortable.ts";
import { bytes, decode, encode, optional, record, uint, uuid } from "../../codec.ts";
import { asStasherError, hasStatus, StasherError } from "../../errors.ts";
import { MAX_INLINE_TOTAL } from "../../limits.ts";
import { TimeLimit } from "../../../internal/signals.ts";
import { Lanes, mergeReads } from "../lanes.ts";
import {
  type Commit,
  type Head,
  type LogPage,
  type LooseBlob,
  SHARED_GRACE,
  type Snapshot,
  type Store,
  STORE_TIMEOUT,
  STORED_FORMAT,
  type StoredRecord,
} from "../store.ts";
import { checkFormat, sweptError } from "../store_errors.ts";
import type { StoreOptions } from "../store_options.ts";
import {
  type Base64,
  exists,
  type KeyValue,
  MAX_COMPARES,
  put,
  remove,
  type RequestOp,
  transaction,
  unchanged,
  valueOf,
} from "./api.ts";
import { parseEndpoints } from "./endpoints.ts";
import { followLog } from "./follow_log.ts";
import { Gateway } from "./gateway.ts";
import { Compactor, holdRevision } from "./history.ts";
import { Keys } from "./keys.ts";

const DEFAULT_HISTORY = 64 * 1024 * 1024;
/** About what etcd stores for a key's revision, besides its value. */
const KEY_OVERHEAD = 150;
const MAX_VERSIONS = 16_384;
const MAX_OPERATIONS = MAX_COMPARES - 2;

const storedRecord = record<StoredRecord>({
  uuid,
  size: uint,
  blob: optional(uuid),
  bytes: optional(bytes),
});

interface State {
  format: number;
  repository: string;
  epoch: number;
}

/** What a commit must know of the object that it expects. */
interface Version {
  uuid: string;
  blob: string | undefined;
  revision: number;
}

export async function openEtcdStore(
  options: StoreOptions & { url: string; repository: string; signal?: AbortSignal },
): Promise<Store> {
  const { url, repository, history = DEFAULT_HISTORY, compact = true, signal } = options;
  await using opened = new AsyncDisposableStack();
  const gateway = opened.use(new Gateway(parseEndpoints(url, options)));
  const keys = new Keys(repository);
  const initial = { format: STORED_FORMAT, repository: crypto.randomUUID(), epoch: 0 };
  const { kvs } = await gateway.call("kv/range", { key: keys.state }, { signal });
  if (kvs === undefined) {
    const creation = transaction([unchanged(keys.state, 0)], [putState(keys, initial)]);
    await gateway.call("kv/txn", creation, { signal });
  }
  const compactor = compact ? new Compactor(gateway, keys, history) : undefined;
  const store = new EtcdStore(gateway, keys, compactor);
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
  readonly #chunkLanes = new Lanes(4);
  readonly #otherLanes = new Lanes(4);
  // etcd compares revisions, not uuids. Remembering them saves most commits a read, and one that is
  // out of date only makes the comparison fail.
  readonly #versions = new Map<string, Version>();
  #state!: State & { revision: number };
  /** A revision that etcd has reached. */
  #reached = 0;

  constructor(gateway: Gateway, keys: Keys, compactor: Compactor | undefined) {
    this.#gateway = gateway;
    this.#keys = keys;
    this.#compactor = compactor;
  }

  async head(): Promise<Head> {
    const { header, kvs } = await this.#otherLanes.run(() =>
      this.#gateway.call("kv/range", { key: this.#keys.state })
    );
    const { repository, epoch } = this.#noteState(kvs?.[0]);
    return { repository, epoch, revision: this.#reached = Number(header.revision) };
  }

  readonly read: Store["read"] = mergeReads(async (names) => {
    const found = await this.#fetch(names.map((name) => this.#keys.object(name)));
    this.#makeRoom();
    return names.map((name, index) => this.#noteObject(name, found[index]));
  }, MAX_OPERATIONS);

  async names(from: string, to: string | undefined, limit: number): Promise<string[]> {
    const keys = this.#keys;
    const range_end = to === undefined ? keys.within("objects/").range_end : keys.object(to);
    const { kvs = [] } = await this.#otherLanes.run(() =>
      this.#gateway.call("kv/range", { key: keys.object(from), range_end, limit, keys_only: true })
    );
    return kvs.map((kv) => keys.nameOf(kv));
  }

  async commit(commit: Commit): Promise<number | "conflict" | "fenced"> {
    const { epoch, operations } = commit;
    using limit = new TimeLimit(STORE_TIMEOUT);
    const { signal } = limit;
    const blobs = operations.flatMap(({ next }) => next?.blob ?? []);
    const isAsExpected = () =>
      operations.every(({ name, expected }) => this.#versions.get(name)?.uuid === expected);
    if (blobs.length === 0 && epoch === this.#state.epoch && isAsExpected()) {
      const revision = await this.#write(commit, this.#state.revision, signal);
      if (revision !== undefined) return revision;
    }

    const keys = this.#keys;
    const [state, ...found] = await this.#fetch(
      [keys.state, ...operations.map(({ name }) => keys.object(name))],
      signal,
    );
    const { epoch: present, revision: stateRevision } = this.#noteState(state);
    if (present !== epoch) return "fenced";
    // A drop changes the state's revision, so the write fails if one comes after this read.
    const loose = await this.#fetch(blobs.map((blob) => keys.loose(blob)), signal);
    this.#makeRoom();
    operations.forEach(({ name }, index) => this.#noteObject(name, found[index]));
    if (!isAsExpected()) return "conflict";
    if (loose.includes(undefined)) throw sweptError();
    return await this.#write(commit, stateRevision, signal) ?? "conflict";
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
    const { succeeded } = await this.#chunkLanes.run(() => {
      const writes = [put(loose), put(this.#keys.chunk(blob, index), bytes)];
      const request = transaction(index === 0 ? [] : [exists(loose)], writes);
      return this.#gateway.call("kv/txn", request, { once: index === 0 });
    });
    this.#compactor?.count(bytes.length);
    if (!succeeded) throw sweptError();
  }

  readChunk(blob: string, index: number): Promise<Uint8Array | undefined> {
    return this.#chunkLanes.run(() => this.#readChunk(blob, index));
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
        const range = { ...keys.within("objects/"), key: keys.object(from), limit: 256, revision };
        const { kvs = [] } = await this.#gateway.call("kv/range", range);
        return kvs.map((kv) => ({ name: keys.nameOf(kv), ...decode(storedRecord, valueOf(kv)) }));
      },
      readChunk: (blob, index) => renew().then(() => this.#readChunk(blob, index, revision)),
      [Symbol.asyncDispose]: release,
    };
  }

  async tidy(): Promise<void> {
    await this.#compactor?.compactIfDue();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#gateway[Symbol.asyncDispose]();
  }

  /** Gives the revision, or `undefined` if something is no longer as it is remembered. */
  async #write({ operations, entry }: Commit, stateRevision: number, signal: AbortSignal) {
    const keys = this.#keys;
    const compares = [unchanged(keys.state, stateRevision)];
    const writes: RequestOp[] = [put(keys.log, entry)];
    let size = entry.length;
    for (const { name, next } of operations) {
      const key = keys.object(name), old = this.#versions.get(name);
      compares.push(unchanged(key, old?.revision ?? 0));
      if (next === undefined) continue;
      writes.push(next === null ? remove(key) : put(key, encode(storedRecord, next)));
      if (old?.blob !== undefined) writes.push(put(keys.loose(old.blob)));
      if (next?.blob !== undefined) writes.push(remove(keys.loose(next.blob)));
      size += KEY_OVERHEAD + name.length + (next?.bytes?.length ?? 0);
    }
    const before = this.#reached;
    const request = transaction(compares, writes);
    try {
      const { succeeded, header } = await this.#gateway.call("kv/txn", request, {
        once: true,
        signal,
      });
      const revision = this.#reached = Number(header.revision);
      if (!succeeded) return undefined;
      this.#compactor?.count(size);
      this.#makeRoom();
      for (const { name, next } of operations) {
        if (next === null) this.#versions.delete(name);
        else if (next) this.#versions.set(name, { uuid: next.uuid, blob: next.blob, revision });
      }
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

  #noteState(kv: KeyValue | undefined): State & { revision: number } {
    let state: Partial<State> | undefined;
    try {
      state = JSON.parse(new TextDecoder().decode(valueOf(kv!)));
    } catch {
      // The key is missing, or another application's.
    }
    if (typeof state?.format !== "number") {
      throw new StasherError("failed", "Cannot use etcd: the repository's state is not stasher's");
    }
    checkFormat(state.format);
    return this.#state = { ...state as State, revision: Number(kv!.mod_revision) };
  }

  #noteObject(name: string, kv: KeyValue | undefined): StoredRecord | undefined {
    if (kv === undefined) return void this.#versions.delete(name);
    const found = decode(storedRecord, valueOf(kv));
    const { uuid, blob } = found;
    this.#versions.set(name, { uuid, blob, revision: Number(kv.mod_revision) });
    return found;
  }

  #makeRoom(): void {
    if (this.#versions.size > MAX_VERSIONS) this.#versions.clear();
  }
}

function putState(keys: Keys, state: State): RequestOp {
  return put(keys.state, new TextEncoder().encode(JSON.stringify(state)));
}
