// `deno task bench [--data file] [module] [arguments]`: one module's benchmarks, or those of all in
// turn. With `--data`, each result is also added to the file, as a line of JSON.
import { fileURLToPath } from "node:url";

const folder = new URL(".", import.meta.url);
const modules = [...Deno.readDirSync(folder)]
  .filter(({ isFile, name }) => isFile && name !== "run.ts")
  .map(({ name }) => name.replace(/\.ts$/, ""))
  .sort();
const given = [...Deno.args];
const data = given.includes("--data") ? given.splice(given.indexOf("--data"), 2)[1] : undefined;
const [chosen, ...args] = given;
if (chosen !== undefined && !modules.includes(chosen)) {
  console.error(`Cannot run the benchmark "${chosen}": choose from ${modules.join(", ")}`);
  Deno.exit(2);
}

for (const module of chosen === undefined ? modules : [chosen]) {
  console.log(`\n# ${module}`);
  const script = fileURLToPath(new URL(`${module}.ts`, folder));
  // Deno KV is a peer.
  const command = {
    args: ["run", "-A", "--unstable-kv", script, ...args],
    env: { BENCH_MODULE: module, BENCH_DATA: data ?? "" },
  };
  const { code } = await new Deno.Command(Deno.execPath(), command).spawn().status;
  if (code !== 0) Deno.exit(code);
}
