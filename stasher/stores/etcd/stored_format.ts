// The values of a repository's keys, and how a repository is made or migrated.
import {
  bytes,
  type Codec,
  decode,
  encode,
  MalformedError,
  optional,
  record,
  text,
  uint,
  uuid,
} from "../../format/codec.ts";
import { StasherError } from "../../errors.ts";
import { STORED_FORMAT, type StoredRecord, UPGRADING } from "../store.ts";
import { checkFormat } from "../store_errors.ts";
import { type KeyValue, put, type RequestOp, transaction, unchanged, valueOf } from "./api.ts";
import type { Gateway } from "./gateway.ts";
import type { Keys } from "./keys.ts";

export interface State {
  format: number;
  repository: string;
  epoch: number;
}

/** A field that a record of format 1 ends before. */
function added<T>(codec: Codec<T>): Codec<T | undefined> {
  const { write, read } = optional(codec);
  return { write, read: (input) => input.offset < input.end ? read(input) : undefined };
}

const storedRecord = record<StoredRecord>({
  uuid,
  size: uint,
  blob: optional(uuid),
  bytes: optional(bytes),
  checksums: added(text),
  expires: added(uint),
});
const EMPTY = {
  size: 0,
  blob: undefined,
  bytes: undefined,
  checksums: undefined,
  expires: undefined,
};

export function encodeRecord(record: StoredRecord): Uint8Array {
  return encode(storedRecord, record);
}

/** A damaged record comes without a value: reading it fails by name, and it can be replaced. */
export function decodeRecord(kv: KeyValue): StoredRecord {
  const value = valueOf(kv);
  try {
    return decode(storedRecord, value);
  } catch (error) {
    if (!(error instanceof MalformedError)) throw error;
    return {
      ...EMPTY,
      uuid: decode(uuid, Uint8Array.from({ length: 16 }, (_, i) => value[i] ?? 1)),
    };
  }
}

export function putState(keys: Keys, state: State): RequestOp {
  return put(keys.state, new TextEncoder().encode(JSON.stringify(state)));
}

export function parseState(kv: KeyValue | undefined): State {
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
  return state as State;
}

/**
 * Makes the repository, or migrates it from format 1. Every commit compares the revision of the state,
 * so a node of format 1 reads the new one before it writes again, and stops there.
 */
export async function prepareRepository(
  gateway: Gateway,
  keys: Keys,
  signal: AbortSignal | undefined,
): Promise<void> {
  while (true) {
    const { kvs: [kv] = [] } = await gateway.call("kv/range", { key: keys.state }, { signal });
    const state = kv && parseState(kv);
    if (state?.format === STORED_FORMAT) return;
    const { repository = crypto.randomUUID(), epoch = 0 } = state ?? {};
    const writes = [putState(keys, { format: STORED_FORMAT, repository, epoch })];
    if (state !== undefined) {
      const marker = { ...EMPTY, uuid: crypto.randomUUID(), bytes: new Uint8Array() };
      writes.push(put(keys.object(UPGRADING), encodeRecord(marker)));
    }
    const compare = unchanged(keys.state, Number(kv?.mod_revision ?? 0));
    await gateway.call("kv/txn", transaction([compare], writes), { signal });
  }
}
