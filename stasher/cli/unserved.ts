// Lets a command open a directory that no node serves. It shares it meanwhile, as a program would.
import { join } from "node:path";
import { type AdminClient, LinkedAdmin } from "../client/admin.ts";
import { dial } from "../client/connect.ts";
import type { LinkSource } from "../client/link_source.ts";
import { Directory, hasOwnRepository } from "../node/directory.ts";
import { type CommandKind, holderOf } from "../node/holder.ts";
import { localLinks } from "../node/open.ts";
import { openRepository } from "../node/open_repository.ts";
import { SharedDirectory } from "../node/shared_directory.ts";
import { CLIENT_SOCKET, socketPath } from "../protocol/socket_path.ts";

/** Whether the directory holds a repository of this user's, and no node has said that it serves it. */
export async function isOpenable(directory: string): Promise<boolean> {
  try {
    // Files that root made would be of no use to the directory's own user.
    const mayAsk = Deno.permissions.querySync({ name: "sys", kind: "uid" }).state === "granted";
    if (mayAsk && Deno.statSync(join(directory, "data")).uid !== Deno.uid()) return false;
    return hasOwnRepository(directory) && (await holderOf(directory))?.kind !== "node";
  } catch {
    // Whatever is wrong, connecting says so, and may even work for a member of the node's group.
    return false;
  }
}

export async function openUnserved(directory: string, kind: CommandKind): Promise<AdminClient> {
  const links = hasRoomForSockets(directory)
    ? await dial(new SharedDirectory(directory, kind), undefined)
    : await openAlone(directory);
  return new LinkedAdmin(links, { type: "AdminClient" });
}

async function openAlone(directory: string): Promise<LinkSource> {
  await using opened = new AsyncDisposableStack();
  const claimed = opened.use(await Directory.claim(directory, "command"));
  return localLinks(await openRepository({ directory }, opened, claimed), opened.move());
}

function hasRoomForSockets(directory: string): boolean {
  try {
    socketPath(directory, CLIENT_SOCKET);
    return true;
  } catch {
    return false;
  }
}
