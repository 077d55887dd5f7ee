/**
 * The stasher command line: run a node, read and write objects, and administer a repository.
 *
 * ```sh
 * deno run -A jsr:@scopekit/core/stasher/cli serve data
 * deno run -A jsr:@scopekit/core/stasher/cli put fruits/apple green --node data
 * ```
 *
 * @module
 */

import { main } from "./cli/main.ts";

if (import.meta.main) Deno.exit(await main(Deno.args));
