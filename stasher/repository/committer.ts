// Turns the puts of many clients into commits of the store.
import { nextTurn } from "../../internal/next_turn.ts";
import { asStasherError, hasStatus, StasherError } from "../errors.ts";
import {
  ANYTHING,
  EXPIRED,
  hasExpired,
  meets,
  type Operation,
  PRESENT,
  type Store,
  STORE_TIMEOUT,
} from "../stores/store.ts";
import type { Clock } from "./clock.ts";
import { encodeEntry, ownPut, type Put } from "./log_entry.ts";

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
  readonly #clock: Clock;
  #queue: Queued[] = [];
  #draining: Promise<void> | undefined;
  #lastAnswer = 0;
  #lastFailure: StasherError | undefined;
  #closed = false;

  constructor(store: Store, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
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
      await nextTurn();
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
        const outcome = await this.#send(group, operations, group[0]!.epoch);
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

  async #send(group: Put[], operations: readonly Operation[], epoch: number) {
    const entry = encodeEntry(group);
    try {
      const outcome = await this.#store.commit({
        epoch,
        now: this.#clock.now(),
        operations,
        entry,
      });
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
    const found = await this.#readObjectsOf(group);
    if (found === "fenced") {
      for (const put of group) put.resolve(found);
      return [];
    }
    const { records, now } = found;
    const written = new Map<string, Operation>();
    const waitsForEarlier = ({ name, expected }: Operation) => {
      const earlier = written.get(name);
      // An unconditional write can take an earlier one's place, unless that has a blob to hand over.
      return earlier !== undefined && (expected !== ANYTHING || earlier.next?.blob !== undefined);
    };
    const passed: Queued[] = [];
    for (const put of group) {
      const { operations } = put;
      const dependsOnEarlier = operations.some(waitsForEarlier);
      const conflicts = operations.filter(({ name, expected }) =>
        !meets(records.get(name), expected, now)
      );
      if (!dependsOnEarlier && conflicts.length > 0) {
        put.resolve(conflicts.map(({ name }) => name));
        continue;
      }
      (dependsOnEarlier || deferred.length > 0 ? deferred : passed).push(put);
      for (const operation of operations) {
        if (operation.next !== undefined || operation.amend) written.set(operation.name, operation);
      }
    }
    return passed;
  }

  /** First deletes those that have expired, unless that is all that the group does with them. */
  async #readObjectsOf(group: Queued[]) {
    const operations = group.flatMap((put) => put.operations);
    const names = [...new Set(operations.map(({ name }) => name))];
    while (true) {
      const found = await this.#store.read(names, false);
      this.#noteAnswer();
      const records = new Map(names.map((name, index) => [name, found[index]]));
      const now = this.#clock.now();
      const expired = operations
        .filter(({ name, expected }) => expected !== EXPIRED && hasExpired(records.get(name), now))
        .map(({ name }) => name);
      if (expired.length === 0) return { records, now };
      const put = ownPut([...new Set(expired)].map(deletionOfExpired));
      if (await this.#send([put], put.operations, group[0]!.epoch) === "fenced") return "fenced";
    }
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

export function deletionOfExpired(name: string): Operation {
  return { name, expected: EXPIRED, next: null };
}

/** The last operation on each name, with the strictest of a screened group's expectations of it. */
function operationsOf(group: Queued[]): readonly Operation[] {
  if (group.length === 1) return group[0]!.operations;
  const byName = new Map<string, Operation>();
  for (const put of group) {
    for (const operation of put.operations) {
      const earlier = byName.get(operation.name);
      const isLooser = earlier !== undefined &&
        (operation.expected === ANYTHING || operation.expected === PRESENT);
      byName.set(
        operation.name,
        isLooser ? { ...operation, expected: earlier.expected } : operation,
      );
    }
  }
  return [...byName.values()];
}

function countOperations(group: Queued[]): number {
  return group.reduce((count, { operations }) => count + operations.length, 0);
}
