import assert from "node:assert/strict";
import { logDebug, logError } from "../../internal/log.ts";
import { setLogger } from "../../mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { runDeno } from "../support/run.ts";

async function stderrOf(body: string, flags: string[], env: Record<string, string> = {}) {
  const module = import.meta.resolve("../../internal/log.ts");
  const stdin = `import { logDebug, logError, setLogger } from "${module}"; ${body}`;
  const { code, stderr } = await runDeno(["run", "--no-prompt", ...flags, "-"], { stdin, env });
  assert.equal(code, 0, stderr);
  return stderr;
}

const TRACE = `logDebug("sql", "100%d"); logDebug("http", "two"); logDebug("xml", "three");`;

Deno.test("SCOPEKIT_LOG turns on the debug lines of the modules that it names", async () => {
  assert.equal(
    await stderrOf(TRACE, ["--allow-env"], { SCOPEKIT_LOG: "sql, http" }),
    "scopekit sql debug: 100%d\nscopekit http debug: two\n",
  );
});

Deno.test("SCOPEKIT_LOG is not read without the permission", async () => {
  assert.equal(await stderrOf(TRACE, [], { SCOPEKIT_LOG: "sql" }), "");
});

Deno.test("a dropped error goes to standard error", async () => {
  const stderr = await stderrOf(`logError("io", "Cannot close", new Error("gone"))`, []);
  assert.match(stderr, /^scopekit io error: Cannot close: Error: gone/);
});

Deno.test("a logger that throws or rejects loses neither the record nor the process", async () => {
  for (const kind of ["", "async"]) {
    const body = `setLogger(${kind} () => { throw new Error("full") }); logDebug("io", "kept")`;
    assert.match(await stderrOf(body, []), /kept\n.*The logger failed: Error: full/);
  }
});

Deno.test("setLogger() takes all records until its scope ends", () => {
  using outer = captureLog();
  const inner: string[] = [];
  {
    using _ = setLogger(({ level, message }) => inner.push(`${level} ${message}`));
    logDebug("sql", "one");
    logError("sql", "two", new Error());
  }
  logDebug("io", "three");
  assert.deepEqual(inner, ["debug one", "error two"]);
  assert.deepEqual(outer.records, [{ level: "debug", module: "io", message: "three" }]);
});
