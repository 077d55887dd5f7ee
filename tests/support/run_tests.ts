// `deno task test [arguments of deno test]`: the tests, with a PostgreSQL to run against.
import { PostgresServer } from "./postgres_server.ts";
import { ROOT } from "./run.ts";

async function runTests(): Promise<number> {
  const given = Deno.env.get("TEST_DATABASE_URL");
  await using server = given ? undefined : await PostgresServer.start();
  const tests = new Deno.Command(Deno.execPath(), {
    args: ["test", "-A", "--doc", "--parallel", ...Deno.args],
    cwd: ROOT,
    env: { TEST_DATABASE_URL: given || server!.url },
  }).spawn();
  // Outlive an interrupt, so that the server is stopped.
  for (const signal of ["SIGINT", "SIGTERM"] as const) {
    Deno.addSignalListener(signal, () => tests.kill(signal));
  }
  return (await tests.status).code;
}

Deno.exit(await runTests());
