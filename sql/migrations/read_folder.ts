// Finds a folder's migration files, and decodes them.
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { BufferedReader } from "../../io/mod.ts";
import type { Queryable } from "../queryable.ts";
import { numberOf } from "./names.ts";

type DialectName = Queryable["dialect"];

export interface MigrationFile {
  readonly name: string;
  readonly path: string;
  readonly up: string;
}

const SUFFIXES: Record<DialectName, true> = { postgres: true, sqlite: true, mysql: true };
const FILE_NAME = new RegExp(`^(.*?)(?:\\.(${Object.keys(SUFFIXES).join("|")}))?\\.sql$`, "is");
/** Somebody meant these to run. A backup or a note may start with a number too. */
const PROGRAM = /\.[cm]?[jt]s$/i;

/** The migrations for one dialect, in no order. */
export async function readFolder(
  source: string | URL,
  dialect: DialectName,
): Promise<MigrationFile[]> {
  const folder = source instanceof URL || source.startsWith("file:")
    ? fileURLToPath(source)
    : source;
  const chosen = new Map<string, string>();
  const seen = new Set<string>();
  for (const entry of await listFolder(folder)) {
    // Editors and archivers leave hidden files beside the real ones.
    if (entry.name.startsWith(".")) continue;
    const path = join(folder, entry.name);
    const isNumbered = numberOf(entry.name) !== undefined;
    const [, stem, suffix = ""] = FILE_NAME.exec(entry.name) ?? [];
    if (isNumbered && (entry.isDirectory || PROGRAM.test(entry.name))) {
      throw refusal(path, "only .sql files are run; give migrate() an array for anything else");
    }
    if (stem === undefined) continue;
    if (!isNumbered) throw refusal(path, "its name must start with a number, as 001_name.sql does");
    // macOS may spell an accent in a file's name otherwise.
    const name = stem.normalize();
    const owner = suffix.toLowerCase();
    if (seen.has(`${name}/${owner}`)) throw refusal(path, "another file has the same name");
    seen.add(`${name}/${owner}`);
    if (owner === dialect || (owner === "" && !chosen.has(name))) chosen.set(name, path);
  }
  const files = [];
  for (const [name, path] of chosen) files.push({ name, path, up: await readText(path) });
  return files;
}

async function listFolder(folder: string): Promise<Deno.DirEntry[]> {
  try {
    return await Array.fromAsync(Deno.readDir(folder));
  } catch (cause) {
    if (!(cause instanceof Deno.errors.NotFound || cause instanceof Deno.errors.NotADirectory)) {
      throw cause;
    }
    throw new Deno.errors.NotFound(`Cannot read migrations: there is no folder "${folder}"`, {
      cause,
    });
  }
}

async function readText(path: string): Promise<string> {
  await using reader = new BufferedReader(await Deno.open(path));
  try {
    // SQL starts with an ASCII character, so UTF-16 shows even without a byte-order mark.
    const [first, second] = await reader.peek(2);
    const encoding = first === 0 ? "utf-16be" : second === 0 ? "utf-16le" : "utf-8";
    return await reader.text({ encoding });
  } catch (cause) {
    // The reader's message suggests an option that migrations do not have, so that part is cut.
    const [fault] = (cause as Error).message.replace("Cannot read text: ", "").split(/\. |: save /);
    throw refusal(path, `${fault}. Save it as UTF-8`, { cause });
  }
}

function refusal(path: string, cause: string, options?: ErrorOptions): TypeError {
  return new TypeError(`Cannot read migration ${path}: ${cause}`, options);
}
