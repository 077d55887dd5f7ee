/**
 * The stasher command line: run a node, read and write objects, and administer a repository.
 *
 * In a project that links `@scopekit/core`:
 *
 * ```sh
 * deno run -A @scopekit/core/stasher/cli serve data
 * deno run -A @scopekit/core/stasher/cli put fruits/apple green --node data
 * ```
 *
 * @module
 */

import { main } from "./cli/main.ts";

if (import.meta.main) Deno.exit(await main(Deno.args));
