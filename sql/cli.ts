/**
 * The command line for typed tables: `generate` makes a module of a schema file, and `introspect`
 * makes a schema file of a live database. `--help` tells the rest.
 *
 * ```sh
 * deno run -A sql/cli.ts introspect sqlite:shop.db --output schema.xml
 * deno run -A sql/cli.ts generate schema.xml --output tables.ts
 * ```
 *
 * @module
 */

import { dirname, relative, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { writeAll } from "../internal/write_all.ts";
import { createAtomicFile } from "../io/mod.ts";
import { connect } from "./connect.ts";
import { generateModule } from "./schema/generate_module.ts";
import { introspect } from "./schema/introspect.ts";
import { readSchema } from "./schema/read_schema.ts";
import { writeSchema } from "./schema/write_schema.ts";

const HELP = `Typed tables for Scopekit's sql module.

Usage:
  generate <schema.xml>     Print a module with one defineTable(…) export for each table.
    --import <specifier>    Where the module imports defineTable from. Default: where this is.
  introspect <url>          Print the schema file of a live database: sqlite:path or postgres://…
    --schema <pattern>      Only the schemas whose name is LIKE this. Default: all.

Options:
  -o, --output <file>       Write to a file, which is replaced only on success.
  -h, --help                Show this.

Exit codes: 0 for success, 1 for a failure, 2 for a wrong command.
`;

class UsageError extends Error {}

function parseCommand(args: string[]) {
  try {
    return parseArgs({
      args,
      allowPositionals: true,
      options: {
        import: { type: "string" },
        schema: { type: "string" },
        output: { type: "string", short: "o" },
        help: { type: "boolean", short: "h" },
      },
    });
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
}

async function main(args: string[]): Promise<void> {
  const { values: { help, output, schema, import: specifier }, positionals } = parseCommand(args);
  if (help) return await emit(HELP, undefined);
  const [command, subject] = positionals;
  if (subject === undefined || positionals.length > 2) {
    throw new UsageError("Expected a command and one argument");
  }
  if (command === "generate" && schema === undefined) {
    await emit(
      generateModule(await readSchema(subject), specifier ?? ownSpecifier(output)),
      output,
    );
  } else if (command === "introspect" && specifier === undefined) {
    await using db = await connect(subject, { readOnly: true });
    const { tables, skipped } = await db.transaction((tx) => introspect(tx, schema), {
      isolation: "repeatable read",
      readOnly: true,
    });
    for (const name of skipped) console.error("Left out %s: it has no primary key", name);
    await emit(writeSchema(tables), output);
  } else {
    throw new UsageError(
      "Expected generate, with or without --import, or introspect, with or without --schema",
    );
  }
}

/** The copy of the module that this command belongs to, which is sure to be there. */
function ownSpecifier(output: string | undefined): string {
  const url = new URL("./mod.ts", import.meta.url);
  if (url.hostname === "jsr.io") return "@scopekit/core/sql";
  if (url.protocol !== "file:" || output === undefined) return url.href;
  const path = relative(dirname(resolve(output)), fileURLToPath(url)).replaceAll("\\", "/");
  return (path.startsWith("../") ? path : `./${path}`).replace(/[%#?]/g, encodeURIComponent);
}

async function emit(text: string, path: string | undefined): Promise<void> {
  const bytes = new TextEncoder().encode(text);
  if (path === undefined) return await writeAll(Deno.stdout, bytes);
  await using file = await createAtomicFile(path);
  await writeAll(file, bytes);
  await file.commit();
}

if (import.meta.main) {
  try {
    await main(Deno.args);
  } catch (error) {
    const hint = error instanceof UsageError ? ". See --help." : "";
    console.error("%s", (error as Error).message + hint);
    Deno.exitCode = error instanceof UsageError ? 2 : 1;
  }
}
