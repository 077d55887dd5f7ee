// Opens the database at a location, or says why it cannot be opened.
import type { DatabaseSync } from "node:sqlite";
import { SqlError } from "../../sql_error.ts";
import { isMissing, type Location } from "./location.ts";

export function openDatabase(Database: typeof DatabaseSync, location: Location): DatabaseSync {
  const { path, readOnly, creates, uriQuery } = location;
  if (uriQuery !== undefined && !readsUris(Database)) {
    throw new Deno.errors.NotSupported(
      `Cannot open "${path}": Deno gives a URL's parameters other than mode to SQLite only ` +
        "with --allow-all",
    );
  }
  if (!creates && path !== ":memory:" && isMissing(path)) throw cannotOpen(path, whyMissing(path));
  try {
    const uri = uriQuery && `file:${path.replace(/[%?#]/g, encodeURIComponent)}?${uriQuery}`;
    return new Database(uri ?? path, { readOnly });
  } catch (cause) {
    if (cause instanceof Deno.errors.NotCapable) throw cause;
    const folder = folderOf(path);
    throw cannotOpen(path, isMissing(folder) ? whyMissing(path) : (cause as Error).message, cause);
  }
}

/** Deno allows URIs and attached databases together, as both can reach any file. */
function readsUris(Database: typeof DatabaseSync): boolean {
  using probe = new Database(":memory:");
  try {
    probe.exec("ATTACH ':memory:' AS other");
    return true;
  } catch {
    return false;
  }
}

function whyMissing(path: string): string {
  const folder = folderOf(path);
  return isMissing(folder) ? `the folder "${folder}" does not exist` : "the file does not exist";
}

function folderOf(path: string): string {
  return path.replace(/[/\\]?[^/\\]*$/, "");
}

function cannotOpen(path: string, reason: string, cause?: unknown): SqlError {
  const options = { kind: "connection", code: "SQLITE_CANTOPEN", cause } as const;
  return new SqlError(`Cannot open "${path}": ${reason}`, options);
}
