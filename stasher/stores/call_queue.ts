// Limits how many calls to a remote store run at once.
import type { StoredRecord } from "./store.ts";

/**
 * Runs a few calls to a remote store at a time. When one fails, so do those that wait behind it:
 * otherwise an outage would cost each of them a timeout of its own.
 */
export class CallQueue {
  #free: number;
  readonly #waiting = new Set<PromiseWithResolvers<void>>();

  constructor(count: number) {
    this.#free = count;
  }

  async run<T>(call: () => Promise<T>): Promise<T> {
    if (this.#free > 0) this.#free--;
    else {
      const turn = Promise.withResolvers<void>();
      this.#waiting.add(turn);
      await turn.promise;
    }
    try {
      return await call();
    } catch (error) {
      for (const { reject } of this.#waiting) reject(error);
      this.#waiting.clear();
      throw error;
    } finally {
      const [next] = this.#waiting;
      if (next === undefined) this.#free++;
      else {
        this.#waiting.delete(next);
        next.resolve();
      }
    }
  }
}

type Read = (names: readonly string[], withBytes: boolean) => Promise<(StoredRecord | undefined)[]>;

/** Merges the reads that wait their turn. None joins one that has been sent, so none is stale. */
export function mergeReads(read: Read, mostNames: number): Read {
  const queue = new CallQueue(2);
  let open: { names: string[]; withBytes: boolean; records?: ReturnType<Read> } | undefined;
  return async (names, withBytes) => {
    if (names.length === 0) return [];
    if (open === undefined || open.names.length + names.length > mostNames) {
      const batch: NonNullable<typeof open> = open = { names: [], withBytes };
      const seal = () => void (open === batch && (open = undefined));
      batch.records = queue.run(async () => {
        // Lets the reads of this turn of the microtask queue join.
        await undefined;
        seal();
        return await read(batch.names, batch.withBytes);
      }).finally(seal);
    }
    const end = open.names.push(...names);
    open.withBytes ||= withBytes;
    return (await open.records!).slice(end - names.length, end);
  };
}
