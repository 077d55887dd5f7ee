// From what `migrate` is given to a checked list, in order.
import type { Queryable } from "../queryable.ts";
import type { Migration, MigrationSource } from "./migration.ts";
import { byNumber, numberOf } from "./names.ts";

export interface LoadedMigration extends Migration {
  /** What errors call it: its file, or else its name. */
  readonly origin: string;
  /** A function has none, since a bundler or a formatter may change its text. */
  readonly checksum: string | null;
}

/** As much as the table of records holds. */
const LONGEST_NAME = 255;

export async function readSource(
  source: MigrationSource,
  dialect: Queryable["dialect"],
): Promise<LoadedMigration[]> {
  const migrations: LoadedMigration[] = [];
  if (typeof source === "string" || source instanceof URL) {
    // Loaded on first use, so that a program without migration files does not wait for it.
    const { readFolder } = await import("./read_folder.ts");
    for (const file of await readFolder(source, dialect)) {
      migrations.push(await load(file, file.path));
    }
  } else if (Array.isArray(source)) {
    for (const [index, migration] of source.entries()) {
      migrations.push(await load(checked(migration, index), migration.name));
    }
  } else throw refusal("expected a folder's path or file URL, or an array of { name, up }");

  if (migrations.every(({ name }) => numberOf(name) !== undefined)) migrations.sort(byNumber);
  const seen = new Map<bigint | string, string>();
  for (const { name, origin } of migrations) {
    const place = numberOf(name) ?? name;
    if (seen.has(place)) {
      const what = place === name ? "name" : "number";
      throw refusal(`${seen.get(place)} and ${origin} have the same ${what}`);
    }
    seen.set(place, origin);
  }
  return migrations;
}

function checked(migration: Migration | undefined, index: number): Migration {
  const { name, up } = migration ?? {};
  if (typeof name !== "string" || name === "" || name.length > LONGEST_NAME) {
    throw refusal(`the one at index ${index} needs a name of 1 to ${LONGEST_NAME} characters`);
  }
  if (typeof up === "string") return { name, up };
  if (typeof up === "function") return { name, up: up.bind(migration) };
  throw refusal(`${name} needs "up": a string of SQL, or a function of a transaction`);
}

/** A checkout on another system, or an editor's last line end, must not count as an edit. */
async function load({ name, up }: Migration, origin: string): Promise<LoadedMigration> {
  if (typeof up !== "string") return { name, up, origin, checksum: null };
  const script = up.replace(/^\uFEFF/, "").replace(/\r\n?/g, "\n");
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(script.trim()));
  return { name, up: script, origin, checksum: new Uint8Array(digest).toHex() };
}

function refusal(cause: string): TypeError {
  return new TypeError(`Cannot read migrations: ${cause}`);
}
