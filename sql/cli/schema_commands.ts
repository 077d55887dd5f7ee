// The commands for typed tables: generate and introspect.
import { dirname, extname, relative, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import type { Command } from "../../internal/command_line/command.ts";
import { shown } from "../../internal/command_line/output.ts";
import { writeAll } from "../../internal/write_all.ts";
import { createAtomicFile } from "../../io/mod.ts";
import { connect } from "../connect.ts";
import { withCamelCase } from "../schema/camel_case.ts";
import { generateModule } from "../schema/generate_module.ts";
import { introspect } from "../schema/introspect.ts";
import { readSchema } from "../schema/read_schema.ts";
import { writeSchema } from "../schema/write_schema.ts";
import { withoutPreparing } from "./command_url.ts";
import type { Option } from "./options.ts";

export const generateCommand: Command<Option> = {
  usage: "<schema.xml>",
  summary: "Print a module with one defineTable(…) export for each table",
  arity: [1, 1],
  options: ["output", "import", "camel-case"],
  async run(given) {
    // If an option is given twice the last wins, which scripts that override a default rely on.
    const output = given.all("output").at(-1);
    const specifier = given.all("import").at(-1) ?? ownSpecifier(output);
    const tables = await readSchema(given.args[0]!);
    const named = given.has("camel-case") ? withCamelCase(tables) : tables;
    await emit(generateModule(named, specifier), output);
  },
};

export const introspectCommand: Command<Option> = {
  usage: "<url>",
  summary: "Print the schema file of a live database",
  arity: [1, 1],
  options: ["output", "schema"],
  async run(given) {
    await using db = await connect(withoutPreparing(given.args[0]!), { readOnly: true });
    const { tables, skipped } = await db.transaction(
      (tx) => introspect(tx, given.all("schema").at(-1)),
      { isolation: "repeatable read", readOnly: true },
    );
    for (const name of skipped) console.error("Left out %s: it has no columns", shown(name));
    await emit(writeSchema(tables), given.all("output").at(-1));
  },
};

/** The copy of the module that this command belongs to, which is sure to be there. */
function ownSpecifier(output: string | undefined): string {
  const here = new URL(import.meta.url);
  if (here.hostname === "jsr.io" || here.pathname.includes("/node_modules/")) {
    return "@scopekit/core/sql";
  }
  // The tarball's modules are JavaScript.
  const url = new URL(`../mod${extname(here.pathname)}`, here);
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
