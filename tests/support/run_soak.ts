// `deno task soak [bookshop | stasher | parsers] [seconds]`: the long runs, by default all in turn.
import { ROOT } from "./run.ts";

const SOAKS = ["bookshop", "stasher", "parsers"];
const [first = "", ...rest] = Deno.args;
const chosen = SOAKS.includes(first);

for (const name of chosen ? [first] : SOAKS) {
  console.log(`\n# ${name}`);
  const args = ["run", "-A", `${ROOT}tests/${name}/soak.ts`, ...chosen ? rest : Deno.args];
  const { code } = await new Deno.Command(Deno.execPath(), { args }).spawn().status;
  if (code !== 0) Deno.exit(code);
}
