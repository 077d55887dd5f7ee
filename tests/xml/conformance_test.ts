import assert from "node:assert/strict";
import { runDeno } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";

Deno.test("the conformance runner fails on a wrong verdict or a wrong output", async () => {
  using folder = tempDir();
  const files = {
    good: '<?p?><a c="&#9;" b=""><!--x--></a>',
    bad: "<a>",
    out: '<?p ?><a b="" c="&#9;"></a>',
  };
  for (const [name, text] of Object.entries(files)) {
    await Deno.writeTextFile(`${folder.path}/${name}`, text);
  }
  const runWith = async (cases: object[]) => {
    await Deno.writeTextFile(`${folder.path}/manifest.json`, JSON.stringify(cases));
    const { code, stdout } = await runDeno([
      "run",
      "--allow-read",
      "tests/xml/conformance.ts",
      folder.path,
    ]);
    return [code, stdout.trim().split("\n").at(-1)];
  };
  const right = [{ path: "good", wellFormed: true, output: "out" }, {
    path: "bad",
    wellFormed: false,
  }];
  assert.deepEqual(await runWith(right), [0, "2 passed, 0 failed"]);
  const wrong = [
    { path: "good", wellFormed: false },
    { path: "bad", wellFormed: true },
    { path: "good", wellFormed: true, output: "bad" },
    { path: "missing", wellFormed: false },
  ];
  assert.deepEqual(await runWith(wrong), [1, "0 passed, 4 failed"]);
});
