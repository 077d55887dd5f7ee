import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { ROOT } from "./support/run.ts";

Deno.test("every example is run by an examples_test.ts", () => {
  const tests = [...Deno.readDirSync(`${ROOT}tests`)]
    .map(({ name }) => `${ROOT}tests/${name}/examples_test.ts`)
    .filter((path) => existsSync(path))
    .map((path) => Deno.readTextFileSync(path))
    .join("");
  const examples = [...Deno.readDirSync(`${ROOT}examples`)]
    .filter(({ isFile, name }) => isFile && name.endsWith(".ts"));
  assert.notEqual(examples.length, 0);
  assert.deepEqual(examples.map(({ name }) => name).filter((name) => !tests.includes(name)), []);
});
