// Runs each parser's test on damaged samples with ever more copies, until the time is used up. The
// same setting has the test of stasher's migration kill it at every write.
import { readdirSync } from "node:fs";
import { ROOT, runDeno, succeed } from "../support/run.ts";

const seconds = Number(Deno.args[0] ?? 600);
const files = readdirSync(`${ROOT}tests`, { recursive: true, encoding: "utf8" })
  .filter((path) => path.endsWith("damage_test.ts") || path === "stasher/sync_test.ts");

for (const file of files) {
  // Each run takes about as long as all those before it.
  const lastStart = performance.now() + seconds * 1000 / files.length / 2;
  let scale = 1;
  do {
    const env = { DAMAGE_SCALE: String(scale *= 2) };
    await succeed(runDeno(["test", "-A", "--no-check", `tests/${file}`], { env }));
  } while (performance.now() < lastStart);
  console.log(`${file}: passed with ${scale} times the suite's copies`);
}
