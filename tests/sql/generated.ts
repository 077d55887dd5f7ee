import assert from "node:assert/strict";
import { ROOT, runDeno, succeed } from "../support/run.ts";

/** Asserts that a folder's `tables.ts` is what its `schema.xml` generates. */
export async function assertGenerated(folder: string): Promise<void> {
  const command = [
    "sql/cli.ts",
    "generate",
    `${folder}/schema.xml`,
    "--import",
    "@scopekit/core/sql",
  ];
  const generated = await succeed(runDeno(["run", "-A", ...command]));
  assert.equal(generated, await Deno.readTextFile(`${ROOT}${folder}/tables.ts`));
}
