// `deno task bench [module] [arguments]`: one module's benchmarks, or those of all in turn.
import { fileURLToPath } from "node:url";

const folder = new URL(".", import.meta.url);
const modules = [...Deno.readDirSync(folder)]
  .filter(({ isFile, name }) => isFile && name !== "run.ts")
  .map(({ name }) => name.replace(/\.ts$/, ""))
  .sort();
const [chosen, ...args] = Deno.args;
if (chosen !== undefined && !modules.includes(chosen)) {
  console.error(`Cannot run the benchmark "${chosen}": choose from ${modules.join(", ")}`);
  Deno.exit(2);
}

for (const module of chosen === undefined ? modules : [chosen]) {
  console.log(`\n# ${module}`);
  const script = fileURLToPath(new URL(`${module}.ts`, folder));
  // Deno KV is a peer.
  const command = { args: ["run", "-A", "--unstable-kv", script, ...args] };
  const { code } = await new Deno.Command(Deno.execPath(), command).spawn().status;
  if (code !== 0) Deno.exit(code);
}
