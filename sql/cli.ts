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

import { runProgram } from "../internal/command_line/program.ts";
import { migrateCommand } from "./cli/migrate_command.ts";
import { OPTIONS } from "./cli/options.ts";
import { generateCommand, introspectCommand } from "./cli/schema_commands.ts";

if (import.meta.main) {
  Deno.exitCode = await runProgram({
    name: "scopekit-sql",
    commands: { migrate: migrateCommand, introspect: introspectCommand, generate: generateCommand },
    options: OPTIONS,
  }, Deno.args);
}
