// Holds the plugin's picture of the API to the API.
import assert from "node:assert/strict";
import { CALLS, MODULES, RESOURCES } from "../../lint/api.ts";
import * as root from "../../mod.ts";
import type { ScopeCase } from "../support/scope_case.ts";

/** Where the name of the exported type is not the one that errors show. */
const EXPORTED_AS: Record<string, string> = { Response: "AgentResponse" };

const cases = await Promise.all(MODULES.map(async (module) => {
  const rows: ScopeCase[] = (await import(`../${module}/scope_cases.ts`)).scopeCases;
  return rows.map((row) => ({ ...row, name: `${module}.${EXPORTED_AS[row.type] ?? row.type}` }));
}));

Deno.test("every resource of the scope contract is known, with its keyword", () => {
  const made = Object.values(CALLS).flatMap(Object.values).map(({ gives }) => gives);
  made.push("io.StreamWriter");
  for (const { name, release } of cases.flat()) {
    assert.equal(RESOURCES[name]?.keyword, release === "sync" ? "using" : "await using", name);
    assert.ok(made.includes(name), `no call is known to make ${name}`);
  }
});

Deno.test("every function that the plugin names is exported", () => {
  for (const module of ["root", ...MODULES]) {
    const exported = module === "root" ? root : Reflect.get(root, module);
    for (const name of Object.keys(CALLS[module]!)) {
      assert.equal(typeof exported[name], "function", `${module}.${name}`);
    }
  }
});
