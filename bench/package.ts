// What importing the package adds to a program's start, and the memory of the bookshop's import.
import { ROOT, runDeno, succeed } from "../tests/support/run.ts";
import { tempDir } from "../tests/support/temp_dir.ts";
import { isChosen, median, report } from "./support/compare.ts";
import { peakMemoryOf } from "./support/peak_memory.ts";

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

for (const count of [100_000, 1_000_000]) {
  const work = `The bookshop imports ${count.toLocaleString("en")} books into SQLite: peak memory`;
  if (!isChosen(work)) continue;
  using folder = tempDir();
  const script = new URL("package/import_books.ts", import.meta.url);
  report(work, { value: await peakMemoryOf(script, [String(count), folder.path]), unit: "MB" });
}
