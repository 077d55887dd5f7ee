/**
 * A durable, transactional object repository. Objects have names and uuids, and change all
 * together or not at all, by compare-and-swap. Use it in one process with {@linkcode open}, or share
 * it with {@linkcode startNode} and {@linkcode connect}, on SQLite, PostgreSQL or etcd.
 *
 * ```ts
 * import { open } from "@scopekit/core/stasher";
 *
 * await using client = await open(":memory:");
 * await client.set("fruits/apple", "green");
 * console.log(await client.text("fruits/apple")); // green
 * for await (const { name, size } of client.scan("fruits")) console.log(name, size);
 * ```
 *
 * @module
 */

export type {
  DamagedObject,
  Grant,
  IssuedGrant,
  NodeStatus,
  StoreKind,
  Verification,
} from "./admin_types.ts";
export { connectAdmin } from "./client/admin.ts";
export type {
  AdminClient,
  BackupOptions,
  GrantOptions,
  OpenedClient,
  VerifyOptions,
} from "./client/admin.ts";
export type {
  Client,
  GetOptions,
  Modifier,
  RequestOptions,
  SetOptions,
  SubscribeOptions,
} from "./client/client.ts";
export { connect, connectLazily } from "./client/connect.ts";
export type { ClientOptions, ConnectOptions } from "./client/connect.ts";
export { defaultNodes } from "./client/default_nodes.ts";
export type { NodeAddress, Target } from "./client/dialer.ts";
export type { HeldObject, HoldOptions, Lock } from "./client/held_object.ts";
export type { ObjectMap, StoredObject } from "./client/object_map.ts";
export { processRequest } from "./client/process_request.ts";
export type { ProcessedPut, PutOptions, PutResult, UnprocessedPut } from "./client/put.ts";
export type { ScannedObject, ScanOptions } from "./client/scan.ts";
export type { Change, Resync, Subscription } from "./client/subscription.ts";
export { Transaction } from "./client/transaction.ts";
export type { Value, WriteOptions } from "./client/transaction.ts";
export { StasherError } from "./errors.ts";
export type { FailureStatus } from "./errors.ts";
export type { LimitChanges, Limits, NodeLimits } from "./limits.ts";
export type {
  ListenOptions,
  NodeOptions,
  OpenClientOptions,
  OpenOptions,
  RepositoryLocation,
  RestoreOptions,
  StasherNode,
} from "./node_types.ts";
export { open } from "./open.ts";
export { restore } from "./restore.ts";
export { startNode } from "./start_node.ts";
export type { StoreOptions } from "./stores/store_options.ts";
