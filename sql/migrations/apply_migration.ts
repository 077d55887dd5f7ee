// Applies one migration, together with its record.
import { abortable } from "../../internal/abortable.ts";
import type { Transaction } from "../queryable.ts";
import { loggingFailure, type MigratingConnection } from "./migrating_connection.ts";
import { adviceOnUnfinished, migrationFailure } from "./migration_failure.ts";
import type { LoadedMigration } from "./read_source.ts";
import type { MigrationRecord } from "./records.ts";
import { readScript, type Script, ScriptFault } from "./script.ts";

/** A migration that is known to be fit to run. */
export interface ReadyMigration extends LoadedMigration {
  /** Missing for a function. */
  readonly script?: Script;
}

export function makeReady(migration: LoadedMigration, db: MigratingConnection): ReadyMigration {
  const { up, origin } = migration;
  try {
    return typeof up === "string" ? { ...migration, script: readScript(up, db.driver) } : migration;
  } catch (error) {
    const line = error instanceof ScriptFault ? error.line : undefined;
    throw migrationFailure(error, { origin, line });
  }
}

/** Gives the new record, or nothing if another process has changed the `known` ones meanwhile. */
export async function applyMigration(
  db: MigratingConnection,
  migration: ReadyMigration,
  known: readonly MigrationRecord[],
  onStart: () => void,
): Promise<MigrationRecord | undefined> {
  const { migrations: support } = db.driver;
  const { name, origin, script } = migration;
  const isAtomic = script?.isAtomic ?? true;
  await using held = new AsyncDisposableStack();
  if (!isAtomic || !support.tryLockTransaction) held.use(await db.lock());
  const preparation = await db.patiently(() => support.prepare(db));
  held.use(loggingFailure(preparation));
  const tx = held.use(await db.beginExclusive());
  if (!await db.records.areStill(known)) return undefined;

  onStart();
  let line: number | undefined;
  let advice: string | undefined;
  try {
    if (script === undefined) await callFunction(db, migration, tx);
    else {
      await db.records.start(migration);
      if (!isAtomic) {
        await tx.commit(db.call);
        advice = adviceOnUnfinished(name);
      }
      await (isAtomic ? tx : db.connection).executeDirectly(script.text, db.call).catch((error) => {
        line = script.lines[error?.index];
        throw error;
      });
    }
    await preparation.conclude();
    const record = await db.records.finish(migration);
    if (record === undefined) throw new Error("it rolled back, or deleted, its own record");
    if (isAtomic) await tx.commit(db.call);
    return record;
  } catch (error) {
    if (db.call.signal?.aborted && error === db.call.signal.reason) throw error;
    throw migrationFailure(error, { origin, line }, advice);
  }
}

/**
 * The function gets a savepoint, so that its `commit()` cannot skip the checks that follow. The
 * record is in there too, so that its `rollback()` cannot leave that without the work.
 */
function callFunction(
  db: MigratingConnection,
  migration: LoadedMigration,
  tx: Transaction,
): Promise<void> {
  return tx.transaction(async (savepoint) => {
    await db.records.start(migration);
    // An abort ends the transaction even if the function passes the signal to no statement.
    const working = Promise.resolve((migration.up as (tx: Transaction) => unknown)(savepoint));
    await abortable(working, db.call.signal);
  }, db.call);
}
