// The part of etcd's JSON that the store uses. etcd ignores a field that it does not know, so that
// a misspelt comparison would write blindly: every request is built through these types.
// In replies, numbers are strings, and false and empty fields are left out.

/** Bytes in base64. */
export type Base64 = string;

export interface KeyValue {
  key: Base64;
  value?: Base64;
  mod_revision: string;
}

export interface Header {
  revision: string;
  raft_term: string;
}

export interface RangeRequest {
  key: Base64;
  range_end?: Base64 | undefined;
  limit?: number | undefined;
  revision?: number | undefined;
  keys_only?: true | undefined;
  sort_order?: "DESCEND" | undefined;
  /** Has the member answer by itself, without asking the leader. */
  serializable?: true | undefined;
}

export interface PutRequest {
  key: Base64;
  value?: Base64 | undefined;
  lease?: string | undefined;
  ignore_value?: true | undefined;
}

/** A key that does not exist has revision 0. */
export interface Compare {
  key: Base64;
  target: "MOD";
  result: "EQUAL" | "GREATER";
  mod_revision: number;
}

export type RequestOp =
  | { request_range: RangeRequest }
  | { request_put: PutRequest }
  | { request_delete_range: { key: Base64; range_end?: Base64 | undefined } }
  | { request_txn: TxnRequest };

export interface TxnRequest {
  compare?: Compare[] | undefined;
  success: RequestOp[];
}

export interface WatchResult {
  events?: { kv: KeyValue }[];
  canceled?: true;
  cancel_reason?: string;
  compact_revision?: string;
}

export interface Calls {
  "kv/range": [RangeRequest, { kvs?: KeyValue[] }];
  "kv/put": [PutRequest, unknown];
  "kv/txn": [
    TxnRequest,
    { succeeded?: true; responses?: { response_range: { kvs?: KeyValue[] } }[] },
  ];
  "kv/compaction": [{ revision: number }, unknown];
  "lease/grant": [{ TTL: number }, { ID: string }];
  "lease/keepalive": [{ ID: string }, unknown];
  "lease/revoke": [{ ID: string }, unknown];
}

/** The most operations, or comparisons, in a request with etcd's default settings. */
const MAX_TXN_OPS = 128;
/** A nested transaction may have only the operations that its parent leaves of the limit. */
const NESTED_OPS = 16;
/** The most comparisons that leave room for nesting. */
export const MAX_COMPARES = MAX_TXN_OPS - NESTED_OPS;

export function unchanged(key: Base64, revision: number): Compare {
  return { key, target: "MOD", result: "EQUAL", mod_revision: revision };
}

export function exists(key: Base64): Compare {
  return { key, target: "MOD", result: "GREATER", mod_revision: 0 };
}

export function put(key: Base64, value?: Uint8Array): RequestOp {
  return { request_put: { key, value: value?.toBase64() } };
}

export function remove(key: Base64, end?: Base64): RequestOp {
  return { request_delete_range: { key, range_end: end } };
}

/** A transaction, which is nested if it has more operations than etcd takes in a row. */
export function transaction(compare: Compare[], operations: RequestOp[]): TxnRequest {
  if (operations.length <= MAX_TXN_OPS) return { compare, success: operations };
  const success: RequestOp[] = [];
  for (let at = 0; at < operations.length; at += NESTED_OPS) {
    success.push({ request_txn: { success: operations.slice(at, at + NESTED_OPS) } });
  }
  return { compare, success };
}

export function valueOf({ value = "" }: KeyValue): Uint8Array {
  return Uint8Array.fromBase64(value);
}
