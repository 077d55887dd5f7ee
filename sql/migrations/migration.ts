// The public types of migrations.
import type { Transaction } from "../queryable.ts";
import type { CallOptions } from "../results.ts";

/** One step of a database's history. */
export interface Migration {
  /** What it is recorded as, such as `"001_accounts"`. */
  readonly name: string;
  /** A script, or a function. The function's transaction is committed when it returns. */
  readonly up: string | ((tx: Transaction) => unknown);
}

/** A folder of `001_name.sql` files, as a path or a file URL, or the migrations themselves. */
export type MigrationSource = string | URL | readonly Migration[];

/** What {@linkcode MigrateOptions.onProgress} is told. */
export interface MigrationProgress {
  /** The migration's name. */
  name: string;
  /** `"waiting"` is told once, if another process holds it up. That one may then apply it. */
  state: "waiting" | "applying" | "applied";
}

/** The options of `migrate`. */
export interface MigrateOptions extends CallOptions {
  /** Called as each migration begins and ends. */
  onProgress?: ((progress: MigrationProgress) => void) | undefined;
}

/** What `migrate` did. */
export interface MigrateResult {
  /** The names of the migrations that this call applied, in order. */
  applied: string[];
}
