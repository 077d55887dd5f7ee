import { type Client, Transaction } from "../../stasher/mod.ts";
import type { Contender } from "../support/compare.ts";

export const VALUE = crypto.getRandomValues(new Uint8Array(100));
const ROUND_TIME = 300;

/** One request. A lane makes one at a time. */
export type Lane = () => Promise<unknown>;

/** Keeps every lane busy for the length of a round. */
export function busy(lanes: Lane[], time = ROUND_TIME): Contender {
  return async () => {
    const end = performance.now() + time;
    let count = 0;
    await Promise.all(lanes.map(async (lane) => {
      for (; performance.now() < end; count++) await lane();
    }));
    return count;
  };
}

export function lanes(count: number, make: (name: string) => Lane): Lane[] {
  const run = crypto.randomUUID().slice(0, 8);
  return Array.from({ length: count }, (_, lane) => make(`${run}/${lane}`));
}

export async function mustPut(client: Client, transaction: Transaction): Promise<string> {
  const result = await client.put(transaction);
  if (result.status !== "processed") throw new Error(result.message);
  return result.uuid;
}

/** Replaces one object again and again, by compare-and-swap. */
export function swapper(client: Client, name: string): Lane {
  let uuid: string | undefined;
  return async () => {
    const transaction = uuid === undefined
      ? new Transaction().create(name, VALUE)
      : new Transaction().update(name, uuid, VALUE);
    uuid = await mustPut(client, transaction);
  };
}
