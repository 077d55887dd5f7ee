// How a commit is written in the change log.
import { decode, encode, flag, list, record, text, uuid, type ValueOf } from "../format/codec.ts";
import type { Operation } from "../stores/store.ts";

const loggedPut = record({
  /** Chosen by the client, which asks by it if the answer is lost. */
  id: uuid,
  uuid,
  changes: list(record({ name: text, deleted: flag })),
});
export type LoggedPut = ValueOf<typeof loggedPut>;

/** What the change log holds for one commit: its puts, in order. Part of the stored format. */
export const logEntry = list(loggedPut);

export interface Put {
  id: string;
  /** The uuid of the records that it writes. */
  uuid: string;
  operations: readonly Operation[];
}

/** Commits on the repository's own behalf, or gives the names that were not as expected. */
export type Write = (operations: readonly Operation[]) => Promise<string[]>;

/** A put that the repository makes on its own behalf. */
export function ownPut(operations: readonly Operation[]): Put {
  const uuid = operations[0]?.next?.uuid ?? crypto.randomUUID();
  return { id: uuid, uuid, operations };
}

/** The entries that this process has made, which its feed then need not decode. */
const ownEntries = new WeakMap<Uint8Array, readonly LoggedPut[]>();

export function encodeEntry(puts: readonly Put[]): Uint8Array {
  const logged = puts.map(toLogged), entry = encode(logEntry, logged);
  ownEntries.set(entry, logged);
  return entry;
}

export function decodeEntry(entry: Uint8Array): readonly LoggedPut[] {
  return ownEntries.get(entry) ?? decode(logEntry, entry);
}

function toLogged({ id, uuid, operations }: Put): LoggedPut {
  const changes = [];
  for (const { name, next } of operations) {
    if (next !== undefined) changes.push({ name, deleted: next === null });
  }
  return { id, uuid, changes };
}
