/**
 * A plugin for `deno lint` that finds the slips which lose data in silence: a forgotten `using`, a
 * transaction that is never committed, a put whose status is not read, a missing `await`.
 *
 * ```json
 * { "lint": { "plugins": ["jsr:@scopekit/core/lint"] } }
 * ```
 *
 * @module
 */

export { default } from "./plugin.ts";
