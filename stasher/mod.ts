/**
 * A durable, transactional object repository. Objects have names and uuids, and change all
 * together or not at all, by compare-and-swap. Use it in one process with {@linkcode open}, or share
 * it with {@linkcode startNode} and {@linkcode connect}, on SQLite, PostgreSQL or etcd.
 *
 * ```ts
 * import { open } from "@scopekit/core/stasher";
 *
 * const directory = await Deno.makeTempDir();
 * {
 *   await using client = await open(directory);
 *   await client.modify(["visits"], async (objects, transaction) => {
 *     const visits = objects.get("visits");
 *     if (visits === undefined) transaction.create("visits", "1");
 *     else transaction.update("visits", visits.uuid, `${await visits.json<number>() + 1}`);
 *   });
 *   using found = await client.get(["visits"], { open: true });
 *   console.log(await found.get("visits")?.text()); // 1
 * }
 * await Deno.remove(directory, { recursive: true });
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
export type { AdminClient, BackupOptions, GrantOptions, VerifyOptions } from "./client/admin.ts";
export type { Client, GetOptions, Modifier, RequestOptions } from "./client/client.ts";
export { connect, connectLazily } from "./client/connect.ts";
export type { ClientOptions, ConnectOptions } from "./client/connect.ts";
export { defaultNodes } from "./client/default_nodes.ts";
export type { NodeAddress, Target } from "./client/dialer.ts";
export type { ObjectMap, StoredObject } from "./client/object_map.ts";
export { processRequest } from "./client/process_request.ts";
export type { ProcessedPut, PutOptions, PutResult, UnprocessedPut } from "./client/put.ts";
export type { Change, Resync, Subscription } from "./client/subscription.ts";
export { Transaction } from "./client/transaction.ts";
export type { Value } from "./client/transaction.ts";
export { StasherError } from "./errors.ts";
export type { FailureStatus } from "./errors.ts";
export type { LimitChanges, Limits, NodeLimits } from "./limits.ts";
export { open } from "./node/open.ts";
export type { OpenOptions, RepositoryLocation } from "./node/open_repository.ts";
export { restore } from "./node/restore.ts";
export type { RestoreOptions } from "./node/restore.ts";
export { startNode } from "./node/start_node.ts";
export type { ListenOptions, NodeOptions, StasherNode } from "./node/start_node.ts";
export type { StoreOptions } from "./stores/store_options.ts";
