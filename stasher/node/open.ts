// Opens a repository in this process: alone, shared with other processes, or in memory.
import { abortable } from "../../internal/abortable.ts";
import { LinkedOpenedClient, type OpenedClient } from "../client/admin.ts";
import { dial } from "../client/connect.ts";
import { type LinkSource, readThrough } from "../client/link_source.ts";
import { sizeOf } from "../stores/files.ts";
import { checkLimits, MOST_OBJECTS } from "../limits.ts";
import type { OpenClientOptions } from "../node_types.ts";
import type { Repository } from "../repository/repository.ts";
import { LocalLink } from "./local_link.ts";
import { openMemory, openRepository } from "./open_repository.ts";
import { SharedDirectory } from "./shared_directory.ts";

const MEMORY = ":memory:";

export async function openClient(options: OpenClientOptions): Promise<OpenedClient> {
  const { directory, shared } = options;
  if (shared) return new LinkedOpenedClient(await share(options));
  await using opened = new AsyncDisposableStack();
  const repository = await (isMemory(directory) ? openMemory : openRepository)(options, opened);
  return localClient(repository, opened.move());
}

/** A client of a repository in this process. Closing it disposes of `owned`. */
export function localClient(repository: Repository, owned: AsyncDisposableStack): OpenedClient {
  return new LinkedOpenedClient(localLinks(repository, owned));
}

export function localLinks(repository: Repository, owned: AsyncDisposableStack): LinkSource {
  const link = new LocalLink(repository, owned);
  return { current: link, link: () => Promise.resolve(link), close: () => link.close() };
}

/** A repository in a folder of that name, which earlier releases made, comes first. */
function isMemory(directory: string | undefined): boolean {
  if (directory !== MEMORY) return false;
  const { state } = Deno.permissions.querySync({ name: "read", path: MEMORY });
  return Deno.build.os === "windows" || state !== "granted" || sizeOf(MEMORY) === undefined;
}

async function share(options: OpenClientOptions): Promise<LinkSource> {
  const { directory, store, embedded, limits, signal } = options;
  const hasUrl = typeof store === "string" || store?.url !== undefined;
  if (directory === undefined || hasUrl || isMemory(directory)) {
    throw new TypeError(
      "Cannot open the repository: shared is for a directory and its SQLite file",
    );
  }
  const changes = limits && checkLimits(limits, MOST_OBJECTS);
  const links = await dial(new SharedDirectory(directory, "shared", { store, embedded }), signal);
  try {
    // The limits are stored, so they are set now and not again at each takeover.
    if (changes !== undefined) {
      await abortable(readThrough(links, (link) => link.call("setLimits", changes)), signal);
    }
    return links;
  } catch (error) {
    await links.close();
    throw error;
  }
}
