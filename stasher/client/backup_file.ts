// The file that a backup is written to.
import { basename, dirname, join } from "node:path";
import { type AtomicFile, createAtomicFile } from "../../io/mod.ts";
import { DATABASE_FILE, sizeOf } from "../stores/files.ts";

const SQLITE_FILES = ["", "-wal", "-shm"].map((suffix) => DATABASE_FILE + suffix);

/** Refuses a path where the backup would replace a repository, as a mistaken restore would ask. */
export async function createBackupFile(target: string | URL): Promise<AtomicFile> {
  // If there is no such file, nothing is replaced, and creating it reports any other failure.
  const path = await Deno.realPath(target).catch(() => "");
  if (SQLITE_FILES.includes(basename(path)) && sizeOf(join(dirname(path), "lock")) !== undefined) {
    throw new TypeError(`Cannot back up to ${target}: it is a repository's own file`);
  }
  return await createAtomicFile(target, { mode: 0o600 });
}
