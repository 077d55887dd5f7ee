// Both locks belong to a transaction, since a pooler may give each transaction another backend.
// They are polled for: a statement that waited would hold a snapshot, CREATE INDEX CONCURRENTLY
// waits for every snapshot, and the two would deadlock.
import type { Ask, MigrationSupport } from "../migration_support.ts";

/** The first halves of the advisory locks' keys: "skmt" and "skml". The second is the schema. */
const TRANSACTION_LOCK = 0x736b6d74;
const LONG_LOCK = 0x736b6d6c;

/** The role comes first, since the one that a migration takes may not be allowed to see the rest. */
const SETTINGS = `SELECT json_object_agg(name, current_setting(name))::text FROM (
  SELECT 'role' AS name UNION ALL SELECT name FROM pg_catalog.pg_settings
  WHERE context IN ('user', 'superuser') AND name NOT LIKE 'transaction%'
) AS settings`;
const RESTORE = `SELECT set_config(key, value, false) FROM json_each_text(?::text::json)
  WHERE current_setting(key) <> value`;

export const postgresMigrations: MigrationSupport = {
  async lock({ schema, openAnother, waitUntil }) {
    await using opened = new AsyncDisposableStack();
    const { ask } = opened.use(await openAnother());
    await waitUntil(async () => {
      await ask("BEGIN ISOLATION LEVEL READ COMMITTED");
      const isLocked = await tryLock(ask, LONG_LOCK, schema);
      // A further statement also drops the snapshot of the one before.
      await ask(isLocked ? "SET LOCAL idle_in_transaction_session_timeout = 0" : "ROLLBACK");
      return isLocked;
    });
    return opened.move();
  },

  tryLockTransaction: ({ ask, schema }) => tryLock(ask, TRANSACTION_LOCK, schema),

  // pg_dump's output empties search_path, which would break the next migration and the application.
  async prepare({ ask, askRegardless }) {
    const settings = (await ask(SETTINGS))[0]!;
    let isRestored = false;
    return {
      async conclude() {
        await ask(RESTORE, settings);
        isRestored = true;
      },
      // A migration that failed outside a transaction has no rollback to restore them.
      async [Symbol.asyncDispose]() {
        if (!isRestored) await askRegardless(RESTORE, settings);
      },
    };
  },
};

async function tryLock(ask: Ask, key: number, schema: string): Promise<boolean> {
  const [row] = await ask(
    `SELECT pg_try_advisory_xact_lock(${key}, oid::int) FROM pg_catalog.pg_namespace WHERE nspname = ?`,
    [schema],
  );
  if (row === undefined) throw new Error(`the schema "${schema}" no longer exists`);
  return row[0] === true;
}
