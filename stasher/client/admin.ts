// The administrator's client, for a node's admin socket or a repository opened in this process.
import { abortable } from "../../internal/abortable.ts";
import { optionsCheck } from "../../internal/check_options.ts";
import { writeAll } from "../../internal/write_all.ts";
import type { Writer } from "../../io/mod.ts";
import type { DamagedObject, IssuedGrant, NodeStatus, Verification } from "../admin_types.ts";
import { checkLimits, type LimitChanges, MOST_OBJECTS, type NodeLimits } from "../limits.ts";
import { prefixOf } from "../format/names.ts";
import { type Link, release } from "../protocol/link.ts";
import type { Reply } from "../protocol/messages.ts";
import { ADMIN_SOCKET } from "../protocol/socket_path.ts";
import { createBackupFile } from "./backup_file.ts";
import type { Client, RequestOptions } from "./client.ts";
import { dial } from "./connect.ts";
import { Dialer } from "./dialer.ts";
import { checkRequest, LinkedClient } from "./linked_client.ts";

/** The options of `admin.grant()`. */
export interface GrantOptions extends RequestOptions {
  /** Denies puts. */
  readOnly?: boolean | undefined;
}

/** The options of `admin.backup()`. */
export interface BackupOptions extends RequestOptions {
  /** Is told the bytes written so far. */
  onProgress?: ((bytes: number) => void) | undefined;
}

/** The options of `admin.verify()`. */
export interface VerifyOptions extends RequestOptions {
  /** Is told the bytes read so far. */
  onProgress?: ((bytes: number) => void) | undefined;
}

const checkGrant = optionsCheck<GrantOptions>("grant", { readOnly: true, signal: true });
const checkBackup = optionsCheck<BackupOptions>("back up", { onProgress: true, signal: true });
const checkVerify = optionsCheck<VerifyOptions>("verify", { onProgress: true, signal: true });

/** The client that `open()` gives. It can also back the repository up while it is in use. */
export interface OpenedClient extends Client {
  /**
   * Writes the repository as it is at one moment to a file, which appears only once it is whole, or
   * to a `Writer`, which stays open. A damaged object makes it fail.
   */
  backup(target: string | URL | Writer, options?: BackupOptions): Promise<{ bytes: number }>;
  /** Reads every object, as it is at one moment, and tells which do not match their checksums. */
  verify(options?: VerifyOptions): Promise<Verification>;
}

/** A client that can also administer its node. It does not count against `maxConnections`. */
export interface AdminClient extends OpenedClient {
  /** Tells how the node is doing. It tries a commit, so that `canCommit` is true of this moment. */
  status(options?: RequestOptions): Promise<NodeStatus>;
  /** Changes some limits, on every node of the repository, and gives all that are now in force. */
  setLimits(limits: LimitChanges, options?: RequestOptions): Promise<NodeLimits>;
  /** Makes a token that reaches the objects below a hierarchy, or with `""` all of them. */
  grant(hierarchy: string, options?: GrantOptions): Promise<IssuedGrant>;
  /** Withdraws a token, given it or its id, and cuts off its clients. False if there is none. */
  revoke(tokenOrId: string, options?: RequestOptions): Promise<boolean>;
  /** Stops the node, which answers the requests in hand first, and waits until it has stopped. */
  stop(options?: RequestOptions): Promise<void>;
}

/**
 * Connects to a node's admin socket, which only the node's own user can.
 *
 * @example
 * ```ts
 * import { connectAdmin, startNode } from "@scopekit/core/stasher";
 *
 * const directory = await Deno.makeTempDir();
 * {
 *   await using node = await startNode({ directory });
 *   await using admin = await connectAdmin(directory);
 *   const { token } = await admin.grant("shop", { readOnly: true });
 *   console.log(await admin.revoke(token)); // true
 * }
 * await Deno.remove(directory, { recursive: true });
 * ```
 *
 * @param directory By default, the only one of `defaultNodes()`.
 */
export async function connectAdmin(
  directory?: string,
  options: RequestOptions = {},
): Promise<AdminClient> {
  checkRequest(options);
  const dialer = await dial(new Dialer(directory, ADMIN_SOCKET), options.signal);
  return new LinkedAdmin(dialer, { type: "AdminClient" });
}

export class LinkedOpenedClient extends LinkedClient implements OpenedClient {
  async backup(target: string | URL | Writer, options: BackupOptions = {}) {
    checkBackup(options);
    const { signal, onProgress } = options;
    const link = await this.link("back up", signal);
    const isPath = typeof target === "string" || target instanceof URL;
    await using file = isPath ? await createBackupFile(target) : undefined;
    let size = 0;
    for await (const { bytes } of repliesTo(link, "backup", signal)) {
      if (bytes === undefined) break;
      await abortable(writeAll(file ?? target as Writer, bytes), isPath ? undefined : signal);
      size += bytes.length;
      onProgress?.(size);
    }
    await file?.commit();
    return { bytes: size };
  }

  async verify(options: VerifyOptions = {}): Promise<Verification> {
    checkVerify(options);
    const { signal, onProgress } = options;
    const total = { objects: 0, bytes: 0, damaged: [] as DamagedObject[] };
    for await (const { step } of repliesTo(await this.link("verify", signal), "verify", signal)) {
      if (step === undefined) break;
      total.objects += step.objects;
      total.bytes += step.bytes;
      total.damaged.push(...step.damaged);
      onProgress?.(total.bytes);
    }
    return total;
  }
}

export class LinkedAdmin extends LinkedOpenedClient implements AdminClient {
  status(options: RequestOptions = {}): Promise<NodeStatus> {
    return this.request("status", undefined, options);
  }

  async setLimits(limits: LimitChanges, options: RequestOptions = {}): Promise<NodeLimits> {
    return await this.request("setLimits", checkLimits(limits, MOST_OBJECTS), options);
  }

  async grant(hierarchy: string, options: GrantOptions = {}): Promise<IssuedGrant> {
    checkGrant(options);
    const grant = { hierarchy: prefixOf(hierarchy, "grant"), readOnly: Boolean(options.readOnly) };
    return await this.request("grant", grant, options);
  }

  revoke(tokenOrId: string, options: RequestOptions = {}): Promise<boolean> {
    if (typeof tokenOrId === "string") return this.request("revoke", tokenOrId, options);
    return Promise.reject(new TypeError("Cannot revoke: give the token, or the id of its grant"));
  }

  stop(options: RequestOptions = {}): Promise<void> {
    return this.request("stop", undefined, options);
  }
}

/** Starts a job on the node, and asks for its next step until the caller leaves the loop. */
async function* repliesTo<K extends "backup" | "verify">(
  link: Link,
  call: K,
  signal: AbortSignal | undefined,
): AsyncGenerator<Reply<K>> {
  let handle = 0;
  try {
    while (true) {
      const asked = link.call<"backup" | "verify">(call, handle);
      const reply = await abortable(asked, signal, (late) => release(link, [late.handle]));
      handle = reply.handle;
      yield reply as Reply<K>;
    }
  } finally {
    release(link, [handle]);
  }
}
