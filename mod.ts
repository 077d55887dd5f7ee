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
 * Each module can also be imported by itself, as `@scopekit/core/sql`:
 *
 * | Module | For |
 * | --- | --- |
 * | {@linkcode sql} | PostgreSQL, SQLite and MySQL: transactions, pools, migrations, typed tables |
 * | {@linkcode io} | Read limits, timeouts, buffers and atomic files |
 * | {@linkcode tls} | Verified sessions, listeners and certificates |
 * | {@linkcode http} | A user agent and a server |
 * | {@linkcode xml} | Parsing, streaming, XPath and editing |
 * | {@linkcode stasher} | A durable repository of named objects, with expiry and locks |
 *
 * `@scopekit/core/lint` is a plugin for `deno lint` that finds a forgotten `using`.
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
