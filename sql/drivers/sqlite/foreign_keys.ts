// In a transaction SQLite silently ignores `PRAGMA foreign_keys`. A table that is then dropped, to
// be rebuilt, takes the rows of its child tables with it.
import type { Handle } from "./handle.ts";

const SQLITE_PRAGMA = 19;
/** SQLite takes any other value for off. */
const ON = /^(?:on|yes|true|0*[1-9].*|0x0*[1-9a-f].*)$/i;

/** Throws at a PRAGMA, in a transaction, that is meant to turn foreign keys on or off. */
export function assertKeepsForeignKeys(handle: Handle, pragma: string): void {
  if (!/foreign_keys/i.test(pragma)) return;
  const [, name, value] = handle.actionsOf(pragma).find(([code]) => code === SQLITE_PRAGMA) ?? [];
  if (name?.toLowerCase() !== "foreign_keys" || typeof value !== "string") return;
  if (ON.test(value) === (handle.ask("PRAGMA foreign_keys")[0]![0] === 1n)) return;
  throw new TypeError(
    "Cannot execute statement: in a transaction SQLite ignores a change of foreign_keys, and " +
      "dropping a table would then delete the rows that refer to it. Run the PRAGMA on a " +
      "connection before begin(), or use migrate(), which turns them off around a migration",
  );
}
