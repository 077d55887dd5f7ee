// What importing the package adds to a program's start.
import { ROOT, runDeno, succeed } from "../tests/support/run.ts";
import { tempDir } from "../tests/support/temp_dir.ts";
import { isChosen, median, report } from "./support/compare.ts";

const ROUNDS = 15;
const WORK = "Importing mod.ts, beyond the time of an empty script";

async function timeOf(script: string): Promise<number> {
  const start = performance.now();
  await succeed(runDeno(["run", "--no-config", script]));
  return performance.now() - start;
}

if (isChosen(WORK)) {
  using folder = tempDir();
  const scriptOf = (name: string, text: string) => {
    Deno.writeTextFileSync(`${folder.path}/${name}.ts`, text);
    return `${folder.path}/${name}.ts`;
  };
  const empty = scriptOf("empty", "");
  const importing = scriptOf("importing", `import ${JSON.stringify(`${ROOT}mod.ts`)};`);
  const costs = [];
  for (let round = 0; round < ROUNDS; round++) {
    costs.push(await timeOf(importing) - await timeOf(empty));
  }
  report(WORK, { value: median(costs), unit: "ms", most: 100 });
}
