// DDL ends a transaction, so the only lock is the session's.
import type { MigrationSupport } from "../migration_support.ts";

/** A lock's name is the whole server's, and has at most 64 characters. */
const LOCK_NAME = "CONCAT('scopekit_', LEFT(SHA2(?, 256), 40))";
const SETTINGS = ["foreign_key_checks", "unique_checks", "sql_mode", "time_zone", "autocommit"];

export const mysqlMigrations: MigrationSupport = {
  tableOptions: "ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin",

  async lock({ schema, askRegardless, waitUntil }) {
    await waitUntil(async () => {
      const [row] = await askRegardless(`SELECT GET_LOCK(${LOCK_NAME}, 0)`, [schema]);
      return Number(row![0]) === 1;
    });
    return {
      [Symbol.asyncDispose]: async () =>
        void await askRegardless(`SELECT RELEASE_LOCK(${LOCK_NAME})`, [schema]),
    };
  },

  // A dump turns checks off, and one that fails halfway does not turn them on again.
  async prepare({ ask, askRegardless }) {
    await ask(`SET ${SETTINGS.map((name) => `@scopekit_${name} = @@SESSION.${name}`)}`);
    const restore = `SET ${SETTINGS.map((name) => `SESSION ${name} = @scopekit_${name}`)}`;
    return {
      async conclude() {},
      [Symbol.asyncDispose]: async () => void await askRegardless(restore),
    };
  },
};
