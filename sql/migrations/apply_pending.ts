// Brings a database up to date, beside any number of other processes that do the same.
import { applyMigration, makeReady } from "./apply_migration.ts";
import { compareHistory } from "./compare_history.ts";
import type { MigratingConnection } from "./migrating_connection.ts";
import type { MigrateOptions, MigrationProgress } from "./migration.ts";
import { adviceOnUnfinished } from "./migration_failure.ts";
import type { LoadedMigration } from "./read_source.ts";

/** Gives the names of those that this call applied. With none pending, it takes no lock. */
export async function applyPending(
  db: MigratingConnection,
  migrations: readonly LoadedMigration[],
  onProgress: MigrateOptions["onProgress"],
): Promise<string[]> {
  const applied: string[] = [];
  const tell = (name: string, state: MigrationProgress["state"]) => onProgress?.({ name, state });
  const awaited = new Set<string>();
  const tellWaitsFor = (name: string) => {
    db.onWait = () => {
      if (!awaited.has(name)) tell(name, "waiting");
      awaited.add(name);
    };
  };

  // Each round ends early if another process has changed the records that it started from.
  rounds: for (;;) {
    const records = await db.patiently(() => db.records.read());
    const standings = compareHistory(migrations, records);
    const fault = standings.find(({ fault }) => fault !== undefined)?.fault;
    if (fault !== undefined) throw new Error(`Cannot migrate: ${fault}`);
    const pending = standings.filter(({ state }) => state === "pending");
    // A newer program's unfinished migration does not stop one that has nothing left to do.
    const unfinished = standings.find(({ state, migration }) =>
      state === "unfinished" && (migration !== undefined || pending.length > 0)
    );
    if (unfinished !== undefined) {
      tellWaitsFor(unfinished.name);
      await using _lock = await db.lock();
      if (!await db.patiently(() => db.records.areStill(records))) continue;
      throw new Error(`Cannot migrate: ${adviceOnUnfinished(unfinished.name)}`);
    }

    for (const migration of pending.map(({ migration }) => makeReady(migration!, db))) {
      const { name } = migration;
      tellWaitsFor(name);
      const record = await applyMigration(db, migration, records, () => tell(name, "applying"));
      if (record === undefined) continue rounds;
      records.push(record);
      applied.push(name);
      tell(name, "applied");
    }
    return applied;
  }
}
