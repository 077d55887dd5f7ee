// The options of sql's command line.
import type { OptionHelp } from "../../internal/command_line/program.ts";

export const OPTIONS = {
  output: ["<file>", "Write to a file, which is replaced only on success", "o"],
  import: ["<specifier>", "Where the module imports defineTable from. Default: where this is"],
  "camel-case": ["", "Name exports, properties and joins in camelCase"],
  schema: ["<pattern>", "Only the schemas whose name is LIKE this. Default: all"],
  status: ["", "List each migration with its state, and change nothing"],
  baseline: ["<name>", "Record the migrations up to this one as applied, and run none"],
  retry: ["<name>", "Run an unfinished migration again from its start, and then the rest"],
} as const satisfies Record<string, OptionHelp>;

export type Option = keyof typeof OPTIONS;
