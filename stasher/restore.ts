// `restore()`, which fills an empty repository from a backup.
import { optionsCheck } from "../internal/check_options.ts";
import { LOCATION_NAMES, type RestoreOptions } from "./node_types.ts";

const checkOptions = optionsCheck<RestoreOptions>("restore", {
  ...LOCATION_NAMES,
  onProgress: true,
  signal: true,
});

/**
 * Fills an empty repository, on any store, from a backup: the same objects with the same uuids,
 * and the same limits and tokens. The whole file is checked before anything is written. If the
 * restore is cut short, nodes refuse the repository until it has been run again.
 *
 * @example
 * ```ts
 * import { connectAdmin, restore, startNode } from "@scopekit/core/stasher";
 *
 * const folder = await Deno.makeTempDir();
 * {
 *   await using node = await startNode({ directory: `${folder}/old` });
 *   await using admin = await connectAdmin(node.directory);
 *   await admin.backup(`${folder}/backup`);
 * }
 * await restore(`${folder}/backup`, { directory: `${folder}/new` });
 * await Deno.remove(folder, { recursive: true });
 * ```
 */
export async function restore(
  path: string | URL,
  options: RestoreOptions,
): Promise<{ objects: number }> {
  checkOptions(options);
  const { restoreFile } = await import("./node/restore.ts");
  using file = await Deno.open(path);
  return await restoreFile(file, `${path}`, options);
}
