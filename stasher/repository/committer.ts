import { setImmediate } from "node:timers";
import { encode } from "../codec.ts";
import { asStasherError, hasStatus, StasherError } from "../errors.ts";
import { type Operation, type Store, STORE_TIMEOUT } from "../stores/store.ts";
import { logEntry, type Put, toLogged } from "./log_entry.ts";

/** The revision of the commit, the names that were not as expected, or that the epoch is past. */
export type Outcome = number | string[] | "fenced";

interface Queued extends Put {
  epoch: number;
  queuedAt: number;
  resolve(outcome: Outcome): void;
  reject(error: StasherError): void;
}

/**
 * Group commit: the puts that arrive while the store is busy go to it as one commit. The store
 * takes or refuses a commit whole, so this sorts out the puts that would spoil it for the others.
 */
export class Committer {
  readonly #store: Store;
  #queue: Queued[] = [];
  #draining: Promise<void> | undefined;
  #lastAnswer = 0;
  #lastFailure: StasherError | undefined;
  #closed = false;

  constructor(store: Store) {
    this.#store = store;
  }

  submit({ id, uuid, operations }: Put, epoch: number): Promise<Outcome> {
    return new Promise((resolve, reject) => {
      const queuedAt = performance.now();
      this.#queue.push({ id, uuid, operations, epoch, queuedAt, resolve, reject });
      this.#draining ??= this.#drain();
    });
  }

  /** Refuses the puts that have not gone to the store, and waits for those that have. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.#draining;
  }

  async #drain(): Promise<void> {
    do {
      // Lets all the requests that have arrived, on any connection, join the group.
      await new Promise((resolve) => setImmediate(resolve));
      await this.#commit(this.#takeGroup());
    } while (this.#queue.length > 0);
    this.#draining = undefined;
  }

  #takeGroup(): Queued[] {
    const { capacity } = this.#store;
    const { epoch } = this.#queue[0]!;
    let count = 0, operations = 0, bytes = 0;
    for (const put of this.#queue) {
      operations += put.operations.length || 1;
      for (const { next } of put.operations) bytes += next?.bytes?.length ?? 0;
      const fits = operations <= capacity.operations && bytes <= capacity.bytes;
      if (count > 0 && !(fits && put.epoch === epoch)) break;
      count++;
    }
    return this.#queue.splice(0, count);
  }

  async #commit(group: Queued[]): Promise<void> {
    const deferred: Queued[] = [];
    await this.#attempt(group, deferred);
    if (deferred.length > 0) this.#queue = deferred.concat(this.#queue);
  }

  /** Answers each put of the group, or moves it to `deferred`. */
  async #attempt(group: Queued[], deferred: Queued[]): Promise<void> {
    try {
      for (let conflicts = 0; (group = this.#dropOverdue(group)).length > 0; conflicts++) {
        // Other nodes keep changing some object: its put must not starve the rest.
        if (conflicts > 2 && group.length > 1) return await this.#halve(group, deferred);
        let operations = operationsOf(group);
        if (conflicts > 0 || operations.length < countOperations(group)) {
          group = this.#dropOverdue(await this.#screen(group, deferred));
          if (group.length === 0) return;
          operations = operationsOf(group);
        }
        const outcome = await this.#send(group, operations);
        if (outcome !== "conflict") return group.forEach((put) => put.resolve(outcome));
      }
    } catch (error) {
      const failure = this.#lastFailure = asStasherError(error, "put");
      // Nothing was written, and one put may be the cause.
      const canRetry = group.length > 1 && !hasStatus(failure, "unknown");
      if (canRetry) await this.#halve(group, deferred);
      else for (const put of group) put.reject(failure);
    }
  }

  async #halve(group: Queued[], deferred: Queued[]): Promise<void> {
    const middle = group.length >> 1;
    await this.#attempt(group.slice(0, middle), deferred);
    if (deferred.length > 0) deferred.push(...group.slice(middle));
    else await this.#attempt(group.slice(middle), deferred);
  }

  async #send(group: Queued[], operations: readonly Operation[]) {
    const entry = encode(logEntry, group.map(toLogged));
    try {
      const outcome = await this.#store.commit({ epoch: group[0]!.epoch, operations, entry });
      this.#noteAnswer();
      return outcome;
    } catch (error) {
      throw asStasherError(error, "commit", "unknown");
    }
  }

  /**
   * Reads the objects, and answers the puts that this decides. Gives those that may succeed
   * together. One whose object an earlier one writes must wait, and to keep the order, so must
   * those behind it.
   */
  async #screen(group: Queued[], deferred: Queued[]): Promise<Queued[]> {
    const names = [...new Set(group.flatMap((put) => put.operations.map(({ name }) => name)))];
    const records = await this.#store.read(names, false);
    this.#noteAnswer();
    const uuids = new Map(names.map((name, index) => [name, records[index]?.uuid]));
    const written = new Set<string>();
    const passed: Queued[] = [];
    for (const put of group) {
      const { operations } = put;
      const mustWait = operations.some(({ name }) => written.has(name));
      const conflicts = operations.filter(({ name, expected }) => uuids.get(name) !== expected);
      if (!mustWait && conflicts.length > 0) {
        put.resolve(conflicts.map(({ name }) => name));
        continue;
      }
      (mustWait || deferred.length > 0 ? deferred : passed).push(put);
      for (const { name, next } of operations) if (next !== undefined) written.add(name);
    }
    return passed;
  }

  #noteAnswer(): void {
    this.#lastAnswer = performance.now();
    this.#lastFailure = undefined;
  }

  /** Fails the puts that have waited too long on a store that is failing, or all after closing. */
  #dropOverdue(group: Queued[]): Queued[] {
    const failure = this.#lastFailure;
    if (failure === undefined && !this.#closed) return group;
    const now = performance.now();
    return group.filter((put) => {
      if (this.#closed) {
        put.reject(new StasherError("disconnected", "Cannot put: the repository is closing"));
      } else if (now - Math.max(put.queuedAt, this.#lastAnswer) > STORE_TIMEOUT / 2) {
        const status = failure!.status === "full" ? "full" : "failed";
        put.reject(new StasherError(status, failure!.message));
      } else return true;
      return false;
    });
  }
}

/** The last operation on each name. In a screened group, those before it are checks that it implies. */
function operationsOf(group: Queued[]): readonly Operation[] {
  if (group.length === 1) return group[0]!.operations;
  const byName = new Map<string, Operation>();
  for (const put of group) {
    for (const operation of put.operations) byName.set(operation.name, operation);
  }
  return [...byName.values()];
}

function countOperations(group: Queued[]): number {
  return group.reduce((count, { operations }) => count + operations.length, 0);
}
