// What importing the package adds to a program's start, and the memory of the bookshop's import.
import { HAS_RELEASE, unpackRelease } from "../tests/support/release.ts";
import { ROOT, runDeno, succeed } from "../tests/support/run.ts";
import { tempDir } from "../tests/support/temp_dir.ts";
import { compare, isChosen, median, report } from "./support/compare.ts";
import { peakMemoryOf } from "./support/peak_memory.ts";

const ROUNDS = 21;
/** Without a lock file, Deno resolves the npm packages anew at each start. */
const PLACES = { "in a project": [], "in a script with no lock file": ["--no-config"] };

/** Makes a project of one script, and gives the function that times a run of it. */
function project(scope: DisposableStack, script: string, flags: string[]): () => Promise<number> {
  const cwd = scope.use(tempDir()).path;
  Deno.writeTextFileSync(`${cwd}/deno.json`, "{}");
  Deno.writeTextFileSync(`${cwd}/main.ts`, script);
  return async () => {
    const start = performance.now();
    await succeed(runDeno(["run", ...flags, "main.ts"], { cwd }));
    return performance.now() - start;
  };
}

for (const [place, flags] of Object.entries(PLACES)) {
  const work = `Importing mod.ts ${place}`;
  if (!isChosen(work)) continue;
  using scope = new DisposableStack();
  const empty = project(scope, "", flags);
  const costOf = (root: string) => {
    const importing = project(scope, `import ${JSON.stringify(`${root}mod.ts`)};`, flags);
    return async () => await importing() - await empty();
  };
  const cost = costOf(ROOT), costs = [];
  for (let round = 0; round < ROUNDS; round++) costs.push(await cost());
  report(work, { value: median(costs), unit: "ms", most: 100 });

  if (!HAS_RELEASE) continue;
  const released = scope.use(tempDir()).path;
  await unpackRelease(released);
  const asRate = (cost: () => Promise<number>) => async () => ({ rate: 1000 / await cost() });
  const peer = "Scopekit 0.1.0";
  await compare({
    work,
    unit: "imports/s",
    ours: asRate(cost),
    peers: { [peer]: asRate(costOf(`${released}/`)) },
    targets: { [peer]: 1 },
    rounds: ROUNDS,
  });
}

for (const count of [100_000, 1_000_000]) {
  const work = `The bookshop imports ${count.toLocaleString("en")} books into SQLite: peak memory`;
  if (!isChosen(work)) continue;
  using folder = tempDir();
  const script = new URL("package/import_books.ts", import.meta.url);
  report(work, { value: await peakMemoryOf(script, [String(count), folder.path]), unit: "MB" });
}
