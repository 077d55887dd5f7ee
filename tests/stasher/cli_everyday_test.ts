// The command line on a directory that no node serves, and its commands for expiry and locks.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { open } from "../../stasher/mod.ts";
import { eventually } from "../support/eventually.ts";
import { runDeno, succeed } from "../support/run.ts";
import { Rig } from "./support/fixtures.ts";
import { CLI } from "./support/node_process.ts";
import { Script } from "./support/script.ts";

function on(directory: string) {
  const env = { STASHER_NODE: directory };
  const run = (...args: string[]) => runDeno(["run", "-A", CLI, ...args], { env });
  return {
    run,
    ok: (...args: string[]) => succeed(run(...args)),
    start: (...args: string[]) => new Script(["run", "-A", CLI, ...args], env),
  };
}

async function unserved(directory: string): Promise<string> {
  await using client = await open(directory);
  for (const name of ["a/1", "a/2", "a/b/3", "a"]) await client.set(name, name);
  return directory;
}

Deno.test("commands open a directory that no node serves, several at once", async () => {
  await using rig = new Rig();
  const { ok, run } = on(await unserved(rig.folder()));
  const tooDeepForSockets = on(await unserved(`${rig.folder()}/${"deep".repeat(30)}`));
  const backup = `${rig.folder()}/backup`;
  const [text, scanned, deep, everything] = await Promise.all([
    ok("get", "a/1"),
    ok("scan", "a", "--reverse", "--after", "a/b", "--limit", "1", "--json"),
    tooDeepForSockets.ok("get", "a/2"),
    run("rm", "-r", ""),
    ok("backup", backup),
  ]);
  assert.deepEqual([text, JSON.parse(scanned).text, deep], ["a/1", "a/2", "a/2"]);
  assert.equal(everything.code, 2);
  assert.ok(existsSync(backup));
  assert.equal(await ok("rm", "-r", "a"), "3\n");
  assert.match(await ok("scan"), /^\S{36} 1 a\n$/);
});

Deno.test("a command is served by a program that shares, and names one that does not", async () => {
  await using rig = new Rig();
  const [shared, alone] = [rig.folder(), rig.folder()];
  const client = rig.use(await open(shared, { shared: true }));
  rig.use(await open(alone));
  using changes = await client.subscribe("a");
  const [uuid, refused] = await Promise.all([
    on(shared).ok("put", "a", "1", "--expire-in", "50"),
    on(alone).run("get", "a"),
  ]);
  const heard = [];
  for await (const change of changes) if (heard.push(change.uuid) === 2) break;
  assert.deepEqual(heard, [uuid.trim(), null]);
  assert.match(refused.stderr, new RegExp(`in use by a program \\(process ${Deno.pid}\\)`));
});

Deno.test("commands that wait give the directory to a node, and go on", async () => {
  await using rig = new Rig();
  const directory = await unserved(rig.folder());
  const watch = rig.use(on(directory).start("watch", "a/b", "--initial"));
  assert.match(await watch.line(), / a\/b\/3$/);
  const hold = rig.use(on(directory).start("hold", "a/b/held", "here"));
  assert.equal(`${await hold.line()} a/b/held`, await watch.line());
  const admin = await rig.admin(await rig.node({ directory }));
  assert.equal(await admin.text("a/b/held"), "here");
  assert.equal(`${await admin.set("a/b/4", "")} a/b/4`, await watch.line());
  hold.signal("SIGTERM");
  assert.deepEqual([await hold.exitCode(), await watch.line()], [143, "deleted a/b/held"]);
});

Deno.test("lock runs a program in its turn, and kills it when the lock is lost", async () => {
  await using rig = new Rig();
  const node = await rig.node(), client = await rig.admin(node);
  const { start } = on(node.directory);
  const first = await client.lock("job");
  const job = rig.use(start("lock", "job", "--", "sh", "-c", "echo $STASHER_LOCK_TOKEN; exit 7"));
  await eventually(async () => assert.equal((await client.status()).connections, 1));
  await first.close();
  assert.ok(Number(await job.line()) > first.token);
  assert.deepEqual([await job.exitCode(), await client.text("job")], [7, undefined]);

  const long = rig.use(
    start("lock", "job", "--ttl", "2000", "--", "sh", "-c", "echo $$; exec sleep 600"),
  );
  const pid = await long.line();
  await client.delete("job");
  assert.equal(await long.exitCode(), 1);
  assert.ok(!existsSync(`/proc/${pid}`));
});
