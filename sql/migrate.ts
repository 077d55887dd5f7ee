// Applies the migrations that a database has not had yet.
import { callOptionsCheck, FOREIGN_SIGNAL } from "./calls/check_call_options.ts";
import type { MigrateOptions, MigrateResult, MigrationSource } from "./migrations/migration.ts";
import type { Connection, Pool } from "./queryable.ts";

const checkOptions = callOptionsCheck<MigrateOptions>(
  "migrate",
  { signal: true, onProgress: true },
  FOREIGN_SIGNAL,
);
/** Other tools' ways to run less. Ignoring one would change a database that was to be left alone. */
const RESTRICTIONS = ["dryRun", "baseline", "to", "target", "fake"];

/**
 * Applies, in order, the migrations that the database has no record of. Each commits together with
 * its record, and any number of processes may call this at once.
 *
 * @example
 * ```ts
 * import { connect, migrate } from "@scopekit/core/sql";
 *
 * await using db = await connect("sqlite::memory:");
 * // Or a folder of 001_name.sql files: new URL("./migrations", import.meta.url)
 * const { applied } = await migrate(db, [
 *   { name: "001_users", up: "CREATE TABLE users(name TEXT)" },
 *   { name: "002_admin", up: (tx) => tx.execute("INSERT INTO users VALUES (?)", ["admin"]) },
 * ]);
 * console.log(applied); // [ "001_users", "002_admin" ]
 * ```
 */
export async function migrate(
  db: Connection | Pool,
  source: MigrationSource,
  options: MigrateOptions = {},
): Promise<MigrateResult> {
  checkOptions(options);
  const restriction = RESTRICTIONS.find((name) => (options as Record<string, unknown>)[name]);
  if (restriction !== undefined) {
    throw new TypeError(
      `Cannot migrate: there is no option "${restriction}". The command line has --status and --baseline`,
    );
  }
  const { signal, onProgress } = options;
  signal?.throwIfAborted();
  // Most programs that import this module never migrate, and need not load the rest.
  const [{ readSource }, { MigratingConnection }, { applyPending }] = await Promise.all([
    import("./migrations/read_source.ts"),
    import("./migrations/migrating_connection.ts"),
    import("./migrations/apply_pending.ts"),
  ]);
  const migrations = await readSource(source, db.dialect);
  await using migrating = await MigratingConnection.open(db, { signal });
  return { applied: await applyPending(migrating, migrations, onProgress) };
}
