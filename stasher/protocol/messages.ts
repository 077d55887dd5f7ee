// Every message of the protocol. docs/stasher-protocol.md describes them.
import type { Grant, IssuedGrant, NodeStatus, Verification } from "../admin_types.ts";
import {
  bytes,
  type Codec,
  flag,
  json,
  list,
  nothing,
  oneOf,
  optional,
  record,
  text,
  uint,
  uuid,
  type ValueOf,
} from "../format/codec.ts";
import type { FailureStatus } from "../errors.ts";
import type { Limits, NodeLimits } from "../limits.ts";

/** Version 2 only adds calls. A node speaks both, and a client falls back on 1 for an older node. */
export const PROTOCOL_VERSION = 2;
/** How often a node sends its state, so that a client can tell a quiet node from a dead one. */
export const HEARTBEAT_INTERVAL = 1_000;

export const MAX_HELLO_FRAME = 1024;
export const MAX_REQUEST_FRAME = 2 * 1024 * 1024;
export const MAX_REPLY_FRAME = 64 * 1024 * 1024;

/** The type of a client's first frame. Later ones have the code of their call. */
export const HELLO = 0;
/** The types of the frames that a node sends. */
export const REPLY = 0, FAILURE = 1, STATE = 2, GOODBYE = 3;

/** Later versions may add to the end of this, but must start the same way. */
export const hello = record({ version: uint, token: text });

export const failure = record({
  status: oneOf<FailureStatus>([
    "badName",
    "duplicate",
    "tooMany",
    "tooLarge",
    "denied",
    "full",
    "disconnected",
    "failed",
    "unknown",
  ]),
  message: text,
});

export interface NodeState {
  repository: string;
  epoch: number;
  revision: number;
  /** Whether the node can reach its store. */
  available: boolean;
  limits: Limits;
}

export const nodeState = record<NodeState>({
  repository: uuid,
  epoch: uint,
  revision: uint,
  available: flag,
  limits: record<Limits>({ maxObjects: uint, maxObjectSize: uint, maxSubscriptions: uint }),
});

/** A value is in `bytes` or behind `handle`. No handle is 0. */
const found = record({ uuid, size: uint, bytes: optional(bytes), handle: uint });
export type Found = ValueOf<typeof found>;

const scanned = record({ name: text, uuid, size: uint, bytes: optional(bytes), handle: uint });
export type Scanned = ValueOf<typeof scanned>;

/** The actions of version 1. Each compares the object's uuid with `expected`. */
export const PUT_ACTIONS = ["check", "write", "delete"] as const;
/** `set` replaces whatever is there, `remove` deletes any uuid, and `renew` moves the expiry. */
const WRITE_ACTIONS = [...PUT_ACTIONS, "set", "remove", "renew"] as const;
export type Action = typeof WRITE_ACTIONS[number];

export interface RequestedOperation {
  action: Action;
  name: string;
  expected: string | undefined;
  bytes: Uint8Array | undefined;
  handle: number;
  /** In milliseconds. The `put` call does not carry it. */
  expireIn?: number | undefined;
}

const operands = { name: text, expected: optional(uuid), bytes: optional(bytes), handle: uint };
const putOperation = record<Omit<RequestedOperation, "expireIn">>({
  action: oneOf<Action>(PUT_ACTIONS),
  ...operands,
});
const writeOperation = record<RequestedOperation>({
  action: oneOf(WRITE_ACTIONS),
  ...operands,
  expireIn: optional(uint),
});
/** With neither a uuid nor conflicts, the epoch was past: the put may be sent again. */
const outcome = { uuid: optional(uuid), conflicts: list(text), epoch: uint, revision: uint };

const cursor = record({ handle: uint, after: uint });

/** `since` is the first version of the protocol that has the call. */
function call<Request, Reply>(
  code: number,
  request: Codec<Request>,
  reply: Codec<Reply>,
  since = 1,
) {
  return { code, request, reply, since };
}

export const CALLS = {
  get: call(1, record({ names: list(text), open: flag }), list(optional(found))),
  read: call(2, record({ handle: uint, index: uint }), bytes),
  stage: call(3, record({ handle: uint, bytes }), uint),
  release: call(4, list(uint), nothing),
  put: call(5, record({ id: uuid, epoch: uint, operations: list(putOperation) }), record(outcome)),
  settle: call(6, record({ id: uuid, epoch: uint, revision: uint }), optional(uuid)),
  list: call(
    7,
    record({ hierarchy: text, after: text }),
    record({ names: list(text), more: flag }),
  ),
  subscribe: call(8, text, record({ handle: uint, revision: uint })),
  changes: call(
    9,
    cursor,
    record({
      changes: list(record({ name: text, uuid: optional(uuid) })),
      revision: uint,
      lost: flag,
    }),
  ),
  wait: call(10, cursor, uint),
  write: call(
    11,
    record({ id: uuid, epoch: uint, operations: list(writeOperation), wantsToken: flag }),
    record({ ...outcome, token: optional(uint) }),
    2,
  ),
  scan: call(
    12,
    record({ hierarchy: text, after: text, reverse: flag, limit: uint, open: flag }),
    record({ objects: list(scanned), more: flag }),
    2,
  ),
  revision: call(13, nothing, uint, 2),
  enqueue: call(14, text, uint, 2),
  turn: call(15, uint, nothing, 2),
  status: call(32, nothing, json<NodeStatus>()),
  setLimits: call(33, json<Partial<NodeLimits>>(), json<NodeLimits>()),
  grant: call(
    34,
    record<Omit<Grant, "id">>({ hierarchy: text, readOnly: flag }),
    json<IssuedGrant>(),
  ),
  revoke: call(35, text, flag),
  backup: call(36, uint, record({ handle: uint, bytes: optional(bytes) })),
  stop: call(37, nothing, nothing),
  verify: call(38, uint, record({ handle: uint, step: optional(json<Verification>()) }), 2),
};

export type CallName = keyof typeof CALLS;
export type Request<K extends CallName> = ValueOf<typeof CALLS[K]["request"]>;
export type Reply<K extends CallName> = ValueOf<typeof CALLS[K]["reply"]>;

/** Whether a call may change objects, so that a fault in it leaves the outcome unknown. */
export function isPut(name: CallName): boolean {
  return name === "put" || name === "write";
}

/** Whether a call is answered only when something happens. A handle has one such at most. */
export function isWait(name: CallName): boolean {
  return name === "wait" || name === "turn";
}

/** Carries out the calls `K`. */
export type Handlers<K extends CallName> = { [N in K]: (request: Request<N>) => Promise<Reply<N>> };

export type AdminCall = "status" | "setLimits" | "grant" | "revoke" | "backup" | "stop" | "verify";
export type ClientCall = Exclude<CallName, AdminCall>;
