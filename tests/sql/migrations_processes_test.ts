// Migrations beside other sessions and processes, and from the command line.
import assert from "node:assert/strict";
import { connect, migrate, type Migration } from "../../sql/mod.ts";
import { eventually } from "../support/eventually.ts";
import { HAS_PGBOUNCER, PgBouncer } from "../support/pgbouncer.ts";
import { runExample, succeed } from "../support/run.ts";
import { CLI, cli, folderOf } from "./command_line.ts";
import { administer, column, contractTest, POSTGRES_URL, uniqueName } from "./databases.ts";

const LOG = "CREATE TABLE log(step INTEGER)";
const step = (number: number) => `INSERT INTO log VALUES (${number});`;
/** Statements that last until their process is killed, or little longer. */
const ENDLESS = {
  sqlite: "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT count(*) FROM n;",
  postgres: "SELECT pg_sleep(0.05);".repeat(1_000),
  mysql: "DO SLEEP(0.05);".repeat(1_000),
};

/** Ten sessions start at once. Each has a driver of its own, and so shares nothing with another. */
async function race(url: string): Promise<void> {
  await using opened = new AsyncDisposableStack();
  const sessions = [];
  for (let count = 0; count < 10; count++) sessions.push(opened.use(await connect(url)));
  const concurrently = sessions[0]!.dialect === "postgres" ? "CONCURRENTLY" : "";
  const history: Migration[] = [
    { name: "1_log", up: `${LOG}; ${step(1)}` },
    { name: "2_function", up: (tx) => tx.execute(step(2)) },
    {
      name: "3_index",
      up: `-- no transaction\nCREATE INDEX ${concurrently} i ON log(step); ${step(3)}`,
    },
    { name: "4_alone", up: `-- no transaction\n${step(4)}` },
    { name: "5_last", up: step(5) },
  ];
  const results = await Promise.all(sessions.map(async (db) => {
    const { applied } = await migrate(db, history);
    // None returns before all is done, whoever does it.
    assert.deepEqual(await column(db, "SELECT step FROM log ORDER BY step"), [1, 2, 3, 4, 5]);
    return applied;
  }));
  assert.deepEqual(results.flat().sort(), history.map(({ name }) => name));
}

contractTest("ten that start at once apply each migration once", (_, { url }) => race(url));

Deno.test("ten apply each migration once behind PgBouncer, and leave no lock", {
  ignore: !HAS_PGBOUNCER,
}, async () => {
  await using opened = new AsyncDisposableStack();
  const name = uniqueName();
  await administer(`CREATE DATABASE ${name}`);
  opened.defer(() => administer(`DROP DATABASE ${name} WITH (FORCE)`));
  const direct = Object.assign(new URL(POSTGRES_URL), { pathname: name }).href;
  const bouncer = opened.use(await PgBouncer.start(direct, { default_pool_size: 3 }));
  const url = new URL(bouncer.url);
  url.searchParams.set("prepare", "false");
  await race(url.href);
  const db = opened.use(await connect(direct));
  const locks = `SELECT 1 FROM pg_locks JOIN pg_database d ON d.oid = database
    WHERE locktype = 'advisory' AND datname = current_database()`;
  assert.deepEqual(await db.query(locks), []);

  // The command needs no word of the pooler.
  url.searchParams.delete("prepare");
  using folder = folderOf({ "6_more.sql": step(6), "7_more.sql": step(7) });
  assert.match(await succeed(cli(["migrate", url.href, folder.path])), /Applied 2 migrations/);
  assert.match(await succeed(cli(["introspect", url.href])), /^<schema>\n {2}<table name="log"/m);
});

/** Starts the command, and gives it once it has begun a migration. */
async function startMigrating(url: string, folder: string) {
  const child = new Deno.Command(Deno.execPath(), {
    args: [...CLI, "migrate", url, folder],
    stdout: "piped",
    stderr: "null",
  }).spawn();
  for await (const _ of child.stdout) break;
  return child;
}

contractTest(
  "a killed process leaves no lock, and no record unless it had no transaction",
  async (db, { url, dialect }) => {
    using folder = folderOf({ "1_log.sql": LOG });
    await migrate(db, folder.path);
    folder.write({ "2_long.sql": step(2) + ENDLESS[dialect] });
    await using first = await startMigrating(url, folder.path);
    first.kill("SIGKILL");
    folder.write({ "2_long.sql": step(2) });
    assert.deepEqual(await migrate(db, folder.path), { applied: ["2_long"] });

    folder.write({ "3_long.sql": `-- no transaction\n${step(3)}${ENDLESS[dialect]}` });
    await using second = await startMigrating(url, folder.path);
    await eventually(async () =>
      assert.deepEqual(await column(db, "SELECT step FROM log"), [2, 3])
    );
    // While it lives, its unfinished migration is waited for.
    const onProgress = () => second.kill("SIGKILL");
    await assert.rejects(
      migrate(db, folder.path, { onProgress }),
      /3_long is recorded as unfinished/,
    );
    assert.equal((await second.status).signal, "SIGKILL");

    folder.write({ "3_long.sql": `-- no transaction\n${step(4)}` });
    const retried = await succeed(cli(["migrate", url, folder.path, "--retry", "3_long"]));
    assert.equal(retried, "Applying 3_long\nApplied 1 migration\n");
  },
);

contractTest("Ctrl-C cancels the running statement on the server", async (db, { url }) => {
  using folder = folderOf({ "1_long.sql": "SELECT pg_sleep(600)" });
  await using child = await startMigrating(url, folder.path);
  const sleeping = `SELECT 1 FROM pg_stat_activity
    WHERE wait_event = 'PgSleep' AND application_name = current_setting('application_name')`;
  await eventually(async () => assert.equal((await db.query(sleeping)).length, 1));
  child.kill("SIGINT");
  assert.equal((await child.status).code, 1);
  await eventually(async () => assert.deepEqual(await db.query(sleeping), []));
}, ["postgres"]);

contractTest(
  "the command adopts a database that exists, and tells its status",
  async (db, { url }) => {
    using folder = folderOf({ "1_log.sql": LOG, "2_seed.sql": step(2), "3_more.sql": step(3) });
    const command = (...options: string[]) => cli(["migrate", url, folder.path, ...options]);
    await db.execute(LOG);
    assert.equal(await succeed(command("--baseline", "1_log")), "Recorded 1_log as applied\n");
    assert.equal(
      await succeed(command()),
      "Applying 2_seed\nApplying 3_more\nApplied 2 migrations\n",
    );
    await Deno.remove(`${folder.path}/3_more.sql`);
    folder.write({ "2_seed.sql": "", "4_next.sql": "" });
    const { code, stdout, stderr } = await command("--status");
    assert.deepEqual(
      stdout.split(/\s+/, 8),
      "applied 1_log edited 2_seed pending 4_next unknown 3_more".split(" "),
    );
    assert.deepEqual([code, /2_seed\.sql was edited/.test(stderr)], [1, true]);
    assert.deepEqual(await column(db, "SELECT step FROM log"), [2, 3]);
  },
);

Deno.test("the command refuses names that it cannot act on, and resolves by a baseline", async () => {
  using folder = folderOf({ "1_a.sql": `-- no transaction\n${LOG}; SELEC 1` });
  const command = (...options: string[]) =>
    cli(["migrate", `sqlite:${folder.path}/app.db`, folder.path, ...options]);
  assert.match((await command()).stderr, /1_a\.sql, line 2: .*--retry 1_a.*--baseline 1_a/);
  assert.match((await command("--baseline", "2_b")).stderr, /no migration is named 2_b/);
  assert.equal(await succeed(command("--baseline", "1_a.sql")), "Recorded 1_a as applied\n");
  assert.match((await command("--retry", "1_a")).stderr, /not recorded as unfinished/);
  assert.deepEqual([...Deno.readDirSync(folder.path)].map(({ name }) => name).sort(), [
    "1_a.sql",
    "app.db",
  ]);
});

contractTest("the example migrates and upserts", async (_, { url }) => {
  assert.equal(
    await runExample("migrations/main.ts", [url]),
    "Applied: 001_members, 002_full_name, 003_by_plan\nAda is on the pro plan\n",
  );
});
