// The command line among pipes, signals and other commands.
import assert from "node:assert/strict";
import { BufferedReader, fromStream } from "../../io/mod.ts";
import { eventually } from "../support/eventually.ts";
import { run, runDeno, succeed } from "../support/run.ts";
import { create, pattern, Rig, textOf } from "./support/fixtures.ts";
import { CLI, NodeProcess } from "./support/node_process.ts";

function spawn(rig: Rig, args: string[]) {
  const options: Deno.CommandOptions = {
    args: ["run", "-A", CLI, ...args],
    stdout: "piped",
    stderr: "piped",
  };
  const child = rig.use(new Deno.Command(Deno.execPath(), options).spawn());
  const [output, errors] = [child.stdout, child.stderr].map((stream) =>
    rig.use(new BufferedReader(fromStream(stream)))
  );
  return { child, output: output!, errors: errors! };
}

Deno.test("a script serves with nobody reading, goes on at once, and pipes a backup", async () => {
  await using rig = new Rig();
  const cwd = rig.folder();
  const script = `set -e; stasher() { "$0" run -A "${CLI}" "$@"; }
    export STASHER_NODE=old
    stasher serve old | true &
    trap 'stasher stop; wait' EXIT
    stasher put a piped > /dev/null
    stasher backup - | stasher restore - new
    echo nonsense | stasher restore - other 2>&1 || true`;
  assert.match(
    await succeed(run("sh", ["-c", script, Deno.execPath()], { cwd })),
    /^Restored 1 object\nstasher: Cannot restore: standard input is no whole backup/,
  );
  assert.equal(await textOf(await rig.open({ directory: `${cwd}/new` }), "a"), "piped");
});

Deno.test("a backup or a restore that cannot be made says why", async () => {
  await using rig = new Rig();
  const { directory } = await rig.node(), cwd = rig.folder();
  const errorOf = async (args: string[], env = {}) =>
    (await runDeno(["run", "-A", CLI, ...args], { cwd, env })).stderr;
  assert.match(
    await errorOf(["backup", "no/file", "--node", directory]),
    /^stasher: Cannot back up/,
  );
  assert.match(
    await errorOf(["restore", "absent", "new"]),
    /^stasher: Cannot restore: No such file/,
  );
  assert.match(
    await errorOf(["restore", "absent", "new"], { STASHER_STORE: "etcd://127.0.0.1:1" }),
    /STASHER_STORE is set.*--embedded/,
  );
});

Deno.test("an interrupted backup leaves no file", async () => {
  await using rig = new Rig();
  const node = rig.use(await NodeProcess.start(rig.folder())), folder = rig.folder();
  await create(await rig.connect(node.directory), "a", pattern(20_000_000));
  const { child, errors } = spawn(rig, [
    "backup",
    `${folder}/backup`,
    "--progress",
    "--node",
    node.directory,
  ]);
  await errors.readLine();
  node.signal("SIGSTOP");
  assert.match([...Deno.readDirSync(folder)][0]!.name, /\.tmp$/);
  child.kill("SIGINT");
  assert.equal((await child.status).code, 130);
  assert.deepEqual([...Deno.readDirSync(folder)], []);
});

Deno.test("watch waits for a node that is starting, and follows all that ls would list", async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  const { output, errors } = spawn(rig, ["watch", "f", "--node", directory]);
  const served = spawn(rig, ["serve", directory]);
  assert.match((await served.output.readLine())!, /, from SQLite in .*repository\.db$/);
  assert.equal(await errors.readLine(), "Watching");
  const client = await eventually(() => rig.connect(directory));
  await create(client, "fa");
  for (const name of ["f/a", "f"]) {
    const uuid = await create(client, name);
    assert.equal(await output.readLine(), `${uuid} ${name}`);
  }
});
