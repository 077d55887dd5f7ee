// Opens a repository in this process: alone, shared with other processes, or in memory.
import { abortable } from "../../internal/abortable.ts";
import { optionsCheck } from "../../internal/check_options.ts";
import { LinkedOpenedClient, type OpenedClient } from "../client/admin.ts";
import { dial } from "../client/connect.ts";
import { type LinkSource, readThrough } from "../client/link_source.ts";
import { sizeOf } from "../files.ts";
import { checkLimits, MOST_OBJECTS } from "../limits.ts";
import type { Repository } from "../repository/repository.ts";
import { LocalLink } from "./local_link.ts";
import { OPEN_NAMES, openMemory, type OpenOptions, openRepository } from "./open_repository.ts";
import { SharedDirectory } from "./shared_directory.ts";

/** The options of {@linkcode open}. */
export interface OpenClientOptions extends OpenOptions {
  /**
   * Lets other processes have the directory open too, if they also say so. The first serves the
   * others and the command line on Unix sockets, and another takes over when it ends.
   */
  shared?: boolean | undefined;
}

const MEMORY = ":memory:";

const checkOptions = optionsCheck<OpenClientOptions>(
  "open the repository",
  { ...OPEN_NAMES, shared: true },
  { url: { use: "store" } },
);

/**
 * Opens a repository in this process, with no node to run, and gives its client. A directory can be
 * open in one place at a time, unless all ask for `shared`. While no request or subscription is
 * pending and nothing is held, a client of a directory does not keep the process alive.
 *
 * @example
 * ```ts
 * import { open } from "@scopekit/core/stasher";
 *
 * const directory = await Deno.makeTempDir();
 * {
 *   await using first = await open(directory, { shared: true });
 *   await using second = await open(directory, { shared: true });
 *   await first.set("fruits/apple", "green");
 *   console.log(await second.text("fruits/apple")); // green
 * }
 * await Deno.remove(directory, { recursive: true });
 * ```
 *
 * @param target A directory, `":memory:"` for a new repository in memory, a store's URL, or options.
 */
export async function open(
  target: string | OpenClientOptions,
  more: Omit<OpenClientOptions, "directory"> = {},
): Promise<OpenedClient> {
  const options = optionsOf(target, more);
  checkOptions(options);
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

function optionsOf(target: string | OpenClientOptions, more: OpenClientOptions): OpenClientOptions {
  const given = Object.entries(more).filter(([, value]) => value !== undefined);
  const options: OpenClientOptions = Object.fromEntries(given);
  if (typeof target !== "string") return given.length > 0 ? { ...target, ...options } : target;
  if (!/^[a-z]+:\/\//i.test(target)) return { ...options, directory: target };
  const { store = {} } = options;
  if (typeof store === "string" || store.url !== undefined) {
    throw new TypeError("Cannot open the repository: the store's URL is given twice");
  }
  return { ...options, store: { ...store, url: target } };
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
