/**
 * Standard-library-style modules in which `using` releases everything: what a scope opens, the
 * scope's end releases, however it ends.
 *
 * ```ts
 * import { sql } from "@scopekit/core";
 *
 * await using db = await sql.connect("sqlite::memory:");
 * await db.execute("CREATE TABLE memos(text TEXT)");
 * {
 *   await using tx = await db.begin();
 *   await tx.execute("INSERT INTO memos VALUES (?)", ["never committed"]);
 * }
 * console.log(await db.query("SELECT * FROM memos")); // []
 * ```
 *
 * @module
 */

export * as http from "./http/mod.ts";
export * as io from "./io/mod.ts";
export * as sql from "./sql/mod.ts";
export * as stasher from "./stasher/mod.ts";
export * as tls from "./tls/mod.ts";
export * as xml from "./xml/mod.ts";
export { setLogger } from "./internal/log.ts";
export type { Logger, LoggerHandle, LogModule, LogRecord } from "./internal/log.ts";
export { trackResources } from "./internal/track_resources.ts";
export type { OpenResource, ResourceTracker } from "./internal/track_resources.ts";
