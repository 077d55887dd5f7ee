// What an operator does to the records without running anything.
import type { MigratingConnection } from "./migrating_connection.ts";
import type { LoadedMigration } from "./read_source.ts";
import type { MigrationRecord } from "./records.ts";

/** Records the migrations up to `last` as applied, and gives the names of those that were not. */
export async function baseline(
  db: MigratingConnection,
  migrations: readonly LoadedMigration[],
  last: string,
): Promise<string[]> {
  const end = migrations.findIndex(({ name }) => name === last);
  if (end < 0) throw new Error(`Cannot set the baseline: no migration is named ${last}`);
  return await amend(db, async (recordOf) => {
    const names = [];
    for (const migration of migrations.slice(0, end + 1)) {
      const record = recordOf.get(migration.name);
      if (record?.finishedAt) continue;
      if (record === undefined) await db.records.start(migration);
      await db.records.finish(migration);
      names.push(migration.name);
    }
    return names;
  });
}

/** Makes an unfinished migration pending again. */
export function forgetUnfinished(db: MigratingConnection, name: string): Promise<void> {
  return amend(db, async (recordOf) => {
    if (recordOf.get(name)?.finishedAt !== null) {
      throw new Error(`Cannot retry ${name}: it is not recorded as unfinished`);
    }
    await db.records.forget(name);
  });
}

/** With both locks held, no migration is running. */
async function amend<T>(
  db: MigratingConnection,
  work: (recordOf: Map<string, MigrationRecord>) => Promise<T>,
): Promise<T> {
  await using _lock = await db.lock();
  await using tx = await db.beginExclusive();
  const result = await work(new Map((await db.records.read()).map((one) => [one.name, one])));
  await tx.commit(db.call);
  return result;
}
