// `open()`, which opens a repository in this process, with no node.
import { optionsCheck } from "../internal/check_options.ts";
import type { OpenedClient } from "./client/admin.ts";
import { OPEN_NAMES, type OpenClientOptions } from "./node_types.ts";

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
  const { openClient } = await import("./node/open.ts");
  return await openClient(options);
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
