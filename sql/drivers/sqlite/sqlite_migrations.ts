// A writing transaction is a lock already. What SQLite lacks is one that outlasts a transaction.
import { SqlError } from "../../sql_error.ts";
import type { Ask, MigrationSupport } from "../migration_support.ts";

const ORPHANS = `SELECT "table", parent, count(*) FROM pragma_foreign_key_check GROUP BY 1, 2`;

export const sqliteMigrations: MigrationSupport = {
  async lock({ ask, waitUntil }) {
    const [row] = await ask("SELECT file FROM pragma_database_list WHERE name = 'main'");
    const held = new AsyncDisposableStack();
    // No other process can reach a database in memory. The database's own file will not do: closing
    // it would drop SQLite's locks on it.
    if (row![0]) await waitUntil(() => tryLockFile(`${row![0]}-migrating`, held));
    return held;
  },

  tryLockTransaction: () => Promise.resolve(true),

  // With foreign keys on, the DROP TABLE of a table's rebuild would delete its children's rows.
  async prepare({ ask, askRegardless }) {
    // Rows that had no parent before are not this migration's fault, and it may be what mends a key
    // that cannot be checked.
    const before = await orphans(ask).catch((error) => {
      if (error instanceof SqlError && /foreign key mismatch/.test(error.message)) return undefined;
      throw error;
    });
    const [setting] = (await ask("PRAGMA foreign_keys"))[0]!;
    await ask("PRAGMA foreign_keys = OFF");
    return {
      async conclude() {
        for (const [relation, count] of await orphans(ask)) {
          if (count <= (before?.get(relation) ?? 0)) continue;
          throw new SqlError(`it leaves ${count} of the rows of ${relation}`, {
            kind: "foreignKey",
            code: "SQLITE_CONSTRAINT_FOREIGNKEY",
          });
        }
      },
      [Symbol.asyncDispose]: async () =>
        void await askRegardless(`PRAGMA foreign_keys = ${Number(setting)}`),
    };
  },

  replaces: ({ keyword, words }) => keyword === "pragma" && words.includes("foreign_keys"),
};

/** How many rows break a foreign key, by words that name the two tables. */
async function orphans(ask: Ask): Promise<Map<string, number>> {
  return new Map((await ask(ORPHANS)).map(([table, parent, count]) => {
    return [`"${table}" without their row of "${parent}"`, Number(count)];
  }));
}

async function tryLockFile(path: string, held: AsyncDisposableStack): Promise<boolean> {
  using opened = new DisposableStack();
  const file = opened.use(await Deno.open(path, { write: true, create: true }));
  if (!await file.tryLock(true)) return false;
  // The last holder may have removed the file since it was opened here.
  const current = await Deno.stat(path).catch(() => undefined);
  if (current?.ino !== (await file.stat()).ino) return false;
  held.use(opened.move());
  held.defer(() => Deno.remove(path));
  return true;
}
