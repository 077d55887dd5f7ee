// The paths of a node's Unix sockets, within the length that the system allows.
import { join, resolve } from "node:path";

export const CLIENT_SOCKET = "client.sock";
export const ADMIN_SOCKET = "admin.sock";

/** What `sockaddr_un` holds on Linux, and on macOS and the BSDs. */
const MAX_PATH_BYTES = Deno.build.os === "linux" ? 107 : 103;

const sizeOf = (path: string) => new TextEncoder().encode(path).length;

/** A path that leads to the directory after `Deno.chdir()` too, if its sockets leave room for one. */
export function anchored(directory: string): string {
  const fits = directory !== "" && sizeOf(resolve(directory, CLIENT_SOCKET)) <= MAX_PATH_BYTES;
  return fits ? resolve(directory) : directory;
}

/** The path of a socket in a node's directory. Throws if a socket cannot have it. */
export function socketPath(directory: string, name: string): string {
  const absolute = resolve(directory, name);
  // A relative path reaches a directory that is too deep for an absolute one.
  const path = [absolute, join(directory, name)].find((path) => sizeOf(path) <= MAX_PATH_BYTES);
  if (path !== undefined) return path;
  throw new RangeError(
    `Cannot use ${directory}: the path of its socket is too long (${sizeOf(absolute)} bytes, ` +
      `where ${MAX_PATH_BYTES} fit). Reach the directory by a short relative path or symbolic link`,
  );
}
