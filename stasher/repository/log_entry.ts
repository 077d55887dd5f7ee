import { flag, list, record, text, uuid, type ValueOf } from "../codec.ts";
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

export function toLogged({ id, uuid, operations }: Put): LoggedPut {
  const changes = [];
  for (const { name, next } of operations) {
    if (next !== undefined) changes.push({ name, deleted: next === null });
  }
  return { id, uuid, changes };
}
