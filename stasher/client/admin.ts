import { abortable } from "../../internal/abortable.ts";
import { createAtomicFile } from "../../io/mod.ts";
import type { IssuedGrant, NodeStatus } from "../admin_types.ts";
import { checkLimits, MOST_OBJECTS, type NodeLimits } from "../limits.ts";
import { prefixOf } from "../names.ts";
import { release } from "../protocol/link.ts";
import { ADMIN_SOCKET } from "../protocol/socket_path.ts";
import { type Client, LinkedClient, type RequestOptions } from "./client.ts";
import { dial } from "./connect.ts";
import { Dialer } from "./dialer.ts";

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

/** A client that can also administer its node. It does not count against `maxConnections`. */
export interface AdminClient extends Client {
  /** Tells how the node is doing. It tries a commit, so that `canCommit` is true of this moment. */
  status(options?: RequestOptions): Promise<NodeStatus>;
  /** Changes some limits, on every node of the repository, and gives all that are now in force. */
  setLimits(limits: Partial<NodeLimits>, options?: RequestOptions): Promise<NodeLimits>;
  /** Makes a token that reaches the objects below a hierarchy, or with `""` all of them. */
  grant(hierarchy: string, options?: GrantOptions): Promise<IssuedGrant>;
  /** Withdraws a token, given it or its id, and cuts off its clients. False if there is none. */
  revoke(tokenOrId: string, options?: RequestOptions): Promise<boolean>;
  /** Writes the repository as it is at one moment to a file, which appears only once it is whole. */
  backup(path: string | URL, options?: BackupOptions): Promise<{ bytes: number }>;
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
  { signal }: RequestOptions = {},
): Promise<AdminClient> {
  const dialer = await dial(new Dialer(directory, ADMIN_SOCKET), signal);
  return new LinkedAdmin(dialer, { type: "AdminClient" });
}

class LinkedAdmin extends LinkedClient implements AdminClient {
  status(options: RequestOptions = {}): Promise<NodeStatus> {
    return this.request("status", undefined, options);
  }

  async setLimits(limits: Partial<NodeLimits>, options: RequestOptions = {}): Promise<NodeLimits> {
    return await this.request("setLimits", checkLimits(limits, MOST_OBJECTS), options);
  }

  async grant(hierarchy: string, options: GrantOptions = {}): Promise<IssuedGrant> {
    const grant = { hierarchy: prefixOf(hierarchy, "grant"), readOnly: Boolean(options.readOnly) };
    return await this.request("grant", grant, options);
  }

  revoke(tokenOrId: string, options: RequestOptions = {}): Promise<boolean> {
    if (typeof tokenOrId === "string") return this.request("revoke", tokenOrId, options);
    return Promise.reject(new TypeError("Cannot revoke: give the token, or the id of its grant"));
  }

  async backup(path: string | URL, { signal, onProgress }: BackupOptions = {}) {
    const link = await this.link("back up", signal);
    await using file = await createAtomicFile(path, { mode: 0o600 });
    let handle = 0, size = 0;
    try {
      while (true) {
        const asked = link.call("backup", handle);
        const block = await abortable(asked, signal, (late) => release(link, [late.handle]));
        handle = block.handle;
        if (block.bytes === undefined) break;
        size += await file.write(block.bytes);
        onProgress?.(size);
      }
    } finally {
      release(link, [handle]);
    }
    await file.commit();
    return { bytes: size };
  }

  stop(options: RequestOptions = {}): Promise<void> {
    return this.request("stop", undefined, options);
  }
}
