import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { localClient } from "../../../stasher/node/open.ts";
import { Repository } from "../../../stasher/repository/repository.ts";
import { openStore } from "../../../stasher/stores/open_store.ts";
import type { Store } from "../../../stasher/stores/store.ts";
import {
  type Client,
  connect,
  connectAdmin,
  type FailureStatus,
  type NodeAddress,
  type NodeOptions,
  open,
  startNode,
  StasherError,
  type StoreOptions,
  Transaction,
  type Value,
} from "../../../stasher/mod.ts";
import { createSelfSigned } from "../../../tls/mod.ts";
import { eventually } from "../../support/eventually.ts";
import { tempDir } from "../../support/temp_dir.ts";

export const identity = await createSelfSigned({ hostnames: ["localhost", "127.0.0.1"] });
export const LISTEN = { hostname: "127.0.0.1", port: 0, ...identity };

export function addressOf(port: number, token: string): NodeAddress {
  return { hostname: "127.0.0.1", port, token, caCerts: [identity.cert] };
}

/** What a test opens. It is all released, newest first, when the test ends. */
export class Rig extends AsyncDisposableStack {
  folder(): string {
    return this.use(tempDir()).path;
  }

  async node(options: Partial<NodeOptions> = {}) {
    return this.use(await startNode({ ...options, directory: options.directory ?? this.folder() }));
  }

  async connect(...args: Parameters<typeof connect>): Promise<Client> {
    return this.use(await connect(...args));
  }

  async admin({ directory }: { directory: string }) {
    return this.use(await connectAdmin(directory));
  }

  async open(options: Partial<NodeOptions> = {}): Promise<Client> {
    const hasUrl = typeof options.store === "string" || options.store?.url !== undefined;
    return this.use(await open(hasUrl ? options : { directory: this.folder(), ...options }));
  }

  async store(options?: StoreOptions): Promise<Store> {
    return this.use(await openStore(options, { folder: () => Promise.resolve(this.folder()) }));
  }

  /** A client in this process, on a store that the test can reach too. */
  async clientOn(store: Store): Promise<Client> {
    const owned = new AsyncDisposableStack();
    return this.use(localClient(owned.use(await Repository.start(store)), owned));
  }
}

/** The store, with some of its members replaced. */
export function tamper(store: Store, changes: Partial<Store>): Store {
  return new Proxy(store, {
    get(_, key: keyof Store) {
      const member = changes[key] ?? store[key];
      return typeof member === "function" ? member.bind(store) : member;
    },
  });
}

/** Puts a transaction that must succeed, and gives its uuid. */
export async function commit(client: Client, transaction: Transaction): Promise<string> {
  const result = await client.put(transaction);
  assert.equal(result.status, "processed", result.message);
  return result.uuid!;
}

export function create(client: Client, name: string, value: Value = name): Promise<string> {
  return commit(client, new Transaction().create(name, value));
}

export async function textOf(client: Client, name: string): Promise<string | undefined> {
  using found = await client.get([name], { open: true });
  return await found.get(name)?.text();
}

export function increment(client: Client, name: string) {
  return client.modify([name], async (objects, transaction) => {
    const counter = objects.get(name);
    if (counter === undefined) transaction.create(name, "1");
    else transaction.update(name, counter.uuid, `${await counter.json<number>() + 1}`);
  });
}

/** The next values of a series, which stays open. */
export function take<T>(series: AsyncIterable<T>, count: number): Promise<T[]> {
  const values = collect(series, count);
  // A test that fails before it awaits this ends the series, which must not hide the real failure.
  values.catch(() => {});
  return values;
}

async function collect<T>(series: AsyncIterable<T>, count: number): Promise<T[]> {
  const iterator = series[Symbol.asyncIterator]();
  const values: T[] = [];
  while (values.length < count) {
    const { done, value } = await iterator.next();
    assert.ok(!done, "the series ended");
    values.push(value);
  }
  return values;
}

/** Waits until a client has seen its node go. A request made before then fails, being pending. */
export async function disconnection(client: Client): Promise<void> {
  await eventually(() => assert.equal(client.limits.maxObjects, 0));
}

/** For `assert.rejects`. */
export function failure(status: FailureStatus, message = /./) {
  return (error: unknown) => {
    assert.ok(error instanceof StasherError, `expected a StasherError, got ${error}`);
    assert.equal(error.status, status, error.message);
    assert.match(error.message, message);
    return true;
  };
}

/** Numbers from 0 up to 1, the same ones for the same seed. */
export function seededRandom(seed: number): () => number {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

/** Bytes in which no two chunks are alike. */
export function pattern(size: number, seed = 0): Uint8Array<ArrayBuffer> {
  const words = new Uint32Array(Math.ceil(size / 4));
  for (let i = 0; i < words.length; i++) words[i] = Math.imul(i + seed + 1, 0x9e3779b1);
  return new Uint8Array(words.buffer, 0, size);
}

/** Unlike `deepEqual`, this is quick and brief on megabytes. */
export function assertBytes(actual: Uint8Array | undefined, expected: Uint8Array): void {
  assert.equal(actual?.length, expected.length);
  if (Buffer.compare(actual, expected) === 0) return;
  assert.equal(actual.findIndex((byte, index) => byte !== expected[index]), -1);
}
