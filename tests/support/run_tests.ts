// `deno task test [arguments of deno test]`: the tests, with databases to run against. The whole
// suite prints a summary; with arguments, the output is that of `deno test`.
import { hasMysqlServer, MysqlServer } from "./mysql_server.ts";
import { HAS_POSTGRES, PostgresServer } from "./postgres_server.ts";
import { ROOT } from "./run.ts";
import { summarize } from "./summary.ts";
import { tempDir } from "./temp_dir.ts";

async function runTests(): Promise<number> {
  await using servers = new AsyncDisposableStack();
  const skipLog = `${servers.use(tempDir()).path}/skips`;
  Deno.env.set("TEST_SKIP_LOG", skipLog);
  const start = async (variable: string, kind?: { start(): Promise<Server> }) => {
    if (Deno.env.get(variable) || kind === undefined) return;
    Deno.env.set(variable, servers.use(await kind.start()).url);
  };
  const starts = [
    start("TEST_DATABASE_URL", HAS_POSTGRES ? PostgresServer : undefined),
    start("TEST_MYSQL_URL", hasMysqlServer() ? MysqlServer : undefined),
  ];
  // A server that is still starting when the other fails would be left running.
  await Promise.allSettled(starts);
  await Promise.all(starts);

  const isWhole = Deno.args.length === 0;
  const tests = new Deno.Command(Deno.execPath(), {
    args: ["test", "-A", "--doc", "--parallel", ...isWhole ? ["--quiet"] : Deno.args],
    cwd: ROOT,
    stdout: isWhole ? "piped" : "inherit",
  }).spawn();
  // Outlive an interrupt, so that the servers are stopped.
  for (const signal of ["SIGINT", "SIGTERM"] as const) {
    Deno.addSignalListener(signal, () => tests.kill(signal));
  }
  if (isWhole) await summarize(tests.stdout, skipLog);
  return (await tests.status).code;
}

type Server = AsyncDisposable & { url: string };

Deno.exit(await runTests());
