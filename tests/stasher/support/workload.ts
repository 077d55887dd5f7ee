import assert from "node:assert/strict";
import { delay } from "../../../internal/delay.ts";
import { type Client, StasherError, Transaction } from "../../../stasher/mod.ts";
import { eventually } from "../../support/eventually.ts";
import { seededRandom } from "./fixtures.ts";
import { checkHistory, type GetRecord, type History, namesOf } from "./history.ts";

const PAIRS = 6;
/** Makes a value travel as a blob. */
const PADDING = " ".repeat(40_000);

/** Writers, readers and subscribers that record their history, until they are told to finish. */
export class Workload implements AsyncDisposable {
  readonly history: History = { puts: [], gets: [], subscriptions: [], receipts: new Map() };
  readonly #clients: Client[];
  readonly #random: () => number;
  readonly #pause: number;
  readonly #subscriptions = new DisposableStack();
  readonly #writers: Promise<void>[] = [];
  readonly #listeners: Promise<void>[] = [];
  /** When the latest of each client's processed puts began. */
  readonly #served = new Map<Client, number>();
  #receipts = 0;
  #isWriting = true;
  #failure: unknown;

  private constructor(clients: Client[], seed: number, pause: number) {
    this.#clients = clients;
    this.#random = seededRandom(seed);
    this.#pause = pause;
  }

  /** A writer rests for up to `pause` milliseconds between puts, so as not to hog the machine. */
  static async start(
    clients: Client[],
    { seed = 1, pause = 10, writers = 3 } = {},
  ): Promise<Workload> {
    const workload = new Workload(clients, seed, pause);
    for (const client of clients) await workload.#subscribe(client);
    for (const client of clients) {
      for (let i = 0; i < writers; i++) {
        workload.#writers.push(workload.#guard(workload.#write(client)));
      }
    }
    return workload;
  }

  async #subscribe(client: Client): Promise<void> {
    const changes = this.#subscriptions.use(await client.subscribe(""));
    const heard: History["subscriptions"][number] = [];
    this.history.subscriptions.push(heard);
    this.#listeners.push(this.#guard((async () => {
      for await (const change of changes) heard.push(change);
    })()));
  }

  /** Waits until each of the clients has had a put, begun from now on, processed. */
  async served(clients: Client[] = this.#clients): Promise<void> {
    const now = performance.now();
    await eventually(() => {
      if (this.#failure !== undefined) return;
      for (const client of clients) assert.ok((this.#served.get(client) ?? 0) > now, "no service");
    }, 60_000);
    if (this.#failure !== undefined) throw this.#failure;
  }

  /** Stops the writers, lets the subscribers catch up, and reads what is there in the end. */
  async finish(): Promise<History> {
    const client = this.#clients[0]!;
    this.#isWriting = false;
    await Promise.all(this.#writers);
    // A put whose fate is unknown must not be applied after the receipts have been read.
    for (let pair = 0; pair < PAIRS; pair++) {
      await eventually(async () => assert.ok(await this.#step(client, pair)));
    }
    await eventually(async () => {
      await client.put(new Transaction().create(`end/${crypto.randomUUID()}`, ""));
      for (const heard of this.history.subscriptions) {
        assert.match(heard.at(-1)?.name ?? "", /^end/);
      }
    });
    for (let pair = 0; pair < PAIRS; pair++) await eventually(() => this.#read(client, pair));
    const names = this.history.puts.map(({ receipt }) => receipt);
    while (names.length > 0) {
      const some = names.splice(0, 100);
      using found = await eventually(() => client.get(some));
      for (const [name, { uuid }] of found) this.history.receipts.set(name, uuid);
    }
    if (this.#failure !== undefined) throw this.#failure;
    return this.history;
  }

  /** Finishes, and asserts that the history keeps every rule. */
  async verify(): Promise<History> {
    const history = await this.finish();
    assert.deepEqual(checkHistory(history).slice(0, 10), []);
    return history;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#isWriting = false;
    this.#subscriptions.dispose();
    await Promise.all([...this.#writers, ...this.#listeners]);
  }

  #guard(work: Promise<void>): Promise<void> {
    return work.catch((error) => void (this.#failure ??= error));
  }

  async #write(client: Client): Promise<void> {
    while (this.#isWriting) {
      try {
        await this.#step(client, Math.floor(this.#random() * PAIRS));
      } catch (error) {
        if (!(error instanceof StasherError)) throw error;
        await delay(20);
      }
      await delay(this.#random() * this.#pause);
    }
  }

  /** Tries to move a pair to its next count, and tells whether it did. */
  async #step(client: Client, pair: number): Promise<boolean> {
    const { seen } = await this.#read(client, pair);
    const count = seen[0]!.count + 1;
    const receipt = `receipt/${this.#receipts++}`;
    const transaction = new Transaction().create(receipt, "");
    namesOf(pair).forEach((name, half) => {
      const { uuid } = seen[half]!;
      const value = this.#random() < 0.03 ? count + PADDING : `${count}`;
      if (uuid === undefined) transaction.create(name, value);
      else transaction.update(name, uuid, value);
    });
    const began = performance.now();
    const { status, uuid } = await client.put(transaction);
    const ended = performance.now();
    const from = seen[0]!.uuid;
    this.history.puts.push({ receipt, pair, from, count, status, uuid, began, ended });
    if (status === "processed") this.#served.set(client, began);
    return status === "processed";
  }

  async #read(client: Client, pair: number): Promise<GetRecord> {
    const began = performance.now();
    using found = await client.get(namesOf(pair), { open: true });
    const seen = [];
    for (const name of namesOf(pair)) {
      const object = found.get(name);
      seen.push({ uuid: object?.uuid, count: await object?.json<number>() ?? 0 });
    }
    this.history.gets.push({ pair, seen, began });
    return { pair, seen, began };
  }
}

/** How many puts ended with each status. */
export function tally({ puts }: History): Record<string, number> {
  const counts: Record<string, number> = {};
  for (const { status } of puts) counts[status] = (counts[status] ?? 0) + 1;
  return counts;
}
