// Small helpers for the files of a node's directory.

export const DATABASE_FILE = "repository.db";

/** The size of a file, or `undefined` if there is none. */
export function sizeOf(path: string): number | undefined {
  try {
    return Deno.statSync(path).size;
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return undefined;
    throw error;
  }
}

export function removeIfPresent(path: string): void {
  if (sizeOf(path) !== undefined) Deno.removeSync(path);
}

/** A new name is durable only once its folder is. Windows cannot open a folder to sync it. */
export async function syncFolder(path: string): Promise<void> {
  if (Deno.build.os === "windows") return;
  using folder = await Deno.open(path);
  await folder.sync();
}
