// The paths of a node's Unix sockets, within the length that the system allows.
import { join, resolve } from "node:path";

export const CLIENT_SOCKET = "client.sock";
export const ADMIN_SOCKET = "admin.sock";

/** What `sockaddr_un` holds on Linux, and on macOS and the BSDs. */
const MAX_PATH_BYTES = Deno.build.os === "linux" ? 107 : 103;

const sizeOf = (path: string) => new TextEncoder().encode(path).length;

/** A store's URL is also a valid path, where it would get a new repository in SQLite. */
export function refuseStoreUrl(directory: string): void {
  const scheme = /^(?:postgres(?:ql)?|etcds?):\/\//i.exec(directory)?.[0];
  if (scheme === undefined) return;
  // The rest stays out of the message: it may hold a password.
  throw new TypeError(
    `Cannot use ${scheme}… as a node's directory: it is a store's URL. Give it as the store ` +
      "(--store) of a node or a restore, and reach a node by its directory or its address",
  );
}

/** A path that leads to the directory after `Deno.chdir()` too, if its sockets leave room for one. */
export function anchored(directory: string): string {
  const fits = directory !== "" && sizeOf(resolve(directory, CLIENT_SOCKET)) <= MAX_PATH_BYTES;
  return fits ? resolve(directory) : directory;
}

/** The path of a socket in a node's directory. Throws if a socket cannot have it. */
export function socketPath(directory: string, name: string): string {
  refuseStoreUrl(directory);
  const absolute = resolve(directory, name);
  // A relative path reaches a directory that is too deep for an absolute one.
  const path = [absolute, join(directory, name)].find((path) => sizeOf(path) <= MAX_PATH_BYTES);
  if (path !== undefined) return path;
  throw new RangeError(
    `Cannot use ${directory}: the path of its socket is too long (${sizeOf(absolute)} bytes, ` +
      `where ${MAX_PATH_BYTES} fit). Reach the directory by a short relative path or symbolic link`,
  );
}
