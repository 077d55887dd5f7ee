// The commands of sql's command line, as one program.
import { runProgram } from "../../internal/command_line/program.ts";
import { migrateCommand } from "./migrate_command.ts";
import { OPTIONS } from "./options.ts";
import { generateCommand, introspectCommand } from "./schema_commands.ts";

/** Gives the exit code. */
export function runCommand(args: string[]): Promise<number> {
  return runProgram({
    name: "scopekit-sql",
    commands: { migrate: migrateCommand, introspect: introspectCommand, generate: generateCommand },
    options: OPTIONS,
  }, args);
}
