/**
 * The command line of the sql module: `migrate` applies a folder of migrations, `introspect` makes a
 * schema file of a live database, and `generate` makes a module of that. `--help` tells the rest.
 *
 * ```sh
 * deno run -A @scopekit/core/sql/cli migrate sqlite:shop.db migrations
 * deno run -A @scopekit/core/sql/cli introspect sqlite:shop.db --output schema.xml
 * deno run -A @scopekit/core/sql/cli generate schema.xml --output tables.ts
 * ```
 *
 * @module
 */

import { runCommand } from "./cli/run_command.ts";

if (import.meta.main) Deno.exitCode = await runCommand(Deno.args);
