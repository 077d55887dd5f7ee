// What migrations need of a database: locks that die with their process, and a session fit for DDL.
import type { ParsedStatement } from "../text/statement_parser.ts";

/** Runs a statement, and gives its rows as arrays. */
export type Ask = (text: string, params?: readonly unknown[]) => Promise<unknown[][]>;

/** The session that migrations run on. */
export interface MigrationSession {
  /** The schema of the table of records. Each schema has locks of its own. */
  readonly schema: string;
  readonly ask: Ask;
  /** As `ask`, for cleaning up: an abort does not stop it. */
  readonly askRegardless: Ask;
  /** Tries until `attempt` gives true, with pauses between, or until the caller aborts. */
  waitUntil(attempt: () => Promise<boolean>): Promise<void>;
  /** Opens another session on the same database. */
  openAnother(): Promise<{ ask: Ask } & AsyncDisposable>;
}

export interface MigrationSupport {
  /** Ends the CREATE TABLE of the records, if the defaults would not keep names exactly. */
  readonly tableOptions?: string;
  /**
   * Waits for the lock that outlasts transactions. A process holds it while one of its migrations
   * is recorded as unfinished, which tells a running migration from a dead one.
   */
  lock(session: MigrationSession): Promise<AsyncDisposable>;
  /**
   * Tries to make the open transaction the only one that migrates, until it ends. Where this is
   * missing, `lock` is held around every migration.
   */
  tryLockTransaction?(session: MigrationSession): Promise<boolean>;
  /** Readies the session for one migration, outside any transaction. */
  prepare(session: MigrationSession): Promise<Preparation>;
  /** Whether `prepare` does this statement's job, so that a migration's own is left out. */
  replaces?(statement: ParsedStatement): boolean;
}

/** Its disposal comes after the migration's transaction has ended. */
export interface Preparation extends AsyncDisposable {
  /** Follows the migration's last statement. If it throws, the migration has failed. */
  conclude(): Promise<void>;
}
