// Finds the nodes that `connect()` uses when it is given no address.
import { join } from "node:path";

/**
 * The directories of the nodes that `connect()` can find by itself, in order of name: the folders
 * under `STASHER_HOME`, or else under `stasher` in the user's data folder.
 *
 * @example
 * ```ts
 * import { defaultNodes } from "@scopekit/core/stasher";
 *
 * for (const directory of defaultNodes()) console.log(directory);
 * ```
 */
export function defaultNodes(): string[] {
  const home = stasherHome();
  if (home === undefined || !isDirectory(home)) return [];
  return [...Deno.readDirSync(home)].map(({ name }) => join(home, name)).filter(isDirectory).sort();
}

export function stasherHome(): string | undefined {
  const under = (variable: string, ...path: string[]) => {
    const folder = Deno.env.get(variable);
    return folder ? join(folder, ...path) : undefined;
  };
  return under("STASHER_HOME") ??
    (Deno.build.os === "darwin"
      ? under("HOME", "Library", "Application Support", "stasher")
      : under("XDG_DATA_HOME", "stasher") ?? under("HOME", ".local", "share", "stasher"));
}

function isDirectory(path: string): boolean {
  try {
    return Deno.statSync(path).isDirectory;
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return false;
    throw error;
  }
}
