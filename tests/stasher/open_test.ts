// open(): one directory for several processes, backups while it is in use, and memory.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { open, restore, startNode } from "../../stasher/mod.ts";
import { eventually } from "../support/eventually.ts";
import { runDeno, succeed } from "../support/run.ts";
import { assertBytes, failure, pattern, Rig, take } from "./support/fixtures.ts";
import { IMPORTS, Script } from "./support/script.ts";
import { tally, Workload } from "./support/workload.ts";

const SHARED = { shared: true };
const openShared = (directory: string) =>
  `const client = await open(${JSON.stringify(directory)}, { shared: true });`;

Deno.test("when the process that serves is killed, another takes over and statuses stay true", async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  const first = rig.use(
    Script.of(`${openShared(directory)} await client.hold("a", ""); console.log()`),
  );
  await first.line();
  const clients = [rig.use(await open(directory, SHARED)), rig.use(await open(directory, SHARED))];
  const workload = rig.use(await Workload.start(clients, { pause: 0 }));
  await workload.served();
  first.signal("SIGKILL");
  await first.exitCode();
  await workload.served();
  const history = await workload.verify();
  assert.deepEqual(Object.keys(tally(history)).filter((s) => s !== "rejected"), ["processed"]);
  assert.ok(history.subscriptions.flat().every(({ resync }) => !resync));
});

Deno.test("calls, subscriptions and locks go on as the directory changes hands", async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  const opened = await Promise.all(
    [0, 1, 2].map(async () => rig.use(await open(directory, SHARED))),
  );
  const client = rig.use(await open({ directory, shared: true, limits: { maxObjects: 7 } }));
  await eventually(() => assert.equal(opened[0]!.limits.maxObjects, 7));
  using changes = await client.subscribe("n");
  await using lock = await client.lock("lock");
  const closing = (async () => {
    for (const other of opened) await other.close();
  })();
  const uuids = [];
  for (let i = 0; i < 30; i++) {
    uuids.push(await client.set("n", `${i}`));
    assert.equal(await client.json("n"), i);
  }
  await closing;
  assert.deepEqual((await take(changes, 30)).map(({ uuid }) => uuid), uuids);
  assert.ok(!lock.lost.aborted);
});

Deno.test("a takeover and a backup find the directory after the process has moved", async () => {
  await using rig = new Rig();
  const [home, elsewhere] = [rig.folder(), rig.folder()];
  await using script = Script.of(`
    for (const path of ${
    JSON.stringify([home, elsewhere])
  }) Deno.mkdirSync(path, { recursive: true });
    Deno.chdir(${JSON.stringify(home)});
    const first = await open("a", { shared: true }), second = await open("a", { shared: true });
    const alone = await open("b");
    await first.set("name", "kept");
    Deno.chdir(${JSON.stringify(elsewhere)});
    await first.close();
    await alone.backup("backup");
    console.log(await second.text("name"));`);
  assert.equal(await script.line(), "kept");
  assert.deepEqual([...Deno.readDirSync(elsewhere)].map(({ name }) => name), ["backup"]);
});

Deno.test("a takeover makes no new repository where the directory has gone", async () => {
  await using rig = new Rig();
  const directory = `${rig.folder()}/here`;
  const first = rig.use(await open(directory, SHARED));
  const second = rig.use(await open(directory, SHARED));
  await first.set("name", "kept");
  await Deno.rename(directory, `${directory}.away`);
  await first.close();
  await assert.rejects(second.text("name"), failure("failed", /moved or deleted/));
  await Deno.rename(`${directory}.away`, directory);
  assert.equal(await second.text("name"), "kept");
});

Deno.test("an idle client takes over at once, for those who connect", async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  const first = rig.use(await open(directory, SHARED));
  rig.use(await open(directory, SHARED));
  await first.set("a", "1");
  await first.close();
  const admin = await eventually(() => rig.admin({ directory }));
  assert.equal(await admin.text("a"), "1");
  await assert.rejects(admin.stop(), failure("failed", /a program that has it open/));
});

Deno.test("a shared client that is never closed lets its process end, serving or not", async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  const code = `${openShared(directory)}
    const second = await open(${JSON.stringify(directory)}, { shared: true });
    await second.set("a", "1");
    console.log(await client.text("a"));`;
  for (const isServed of [false, true]) {
    if (isServed) await rig.node({ directory });
    await using script = Script.of(code);
    assert.deepEqual([await script.line(), await script.exitCode()], ["1", 0]);
  }
});

Deno.test("the workers of deno serve --parallel share a directory", async () => {
  await using rig = new Rig();
  const folder = rig.folder();
  await Deno.writeTextFile(
    `${folder}/main.ts`,
    `${IMPORTS} ${openShared(`${folder}/data`)}
    console.log(await client.set("workers/" + crypto.randomUUID(), ""));
    export default { fetch: () => new Response() };`,
  );
  const args = ["serve", "-qA", "--parallel", "--host=127.0.0.1", "--port=0", `${folder}/main.ts`];
  const server = rig.use(new Script(args, { DENO_JOBS: "3" }));
  for (let i = 0; i < 3; i++) await server.line();
  const client = await rig.connect(`${folder}/data`);
  assert.equal((await Array.fromAsync(client.scan("workers"))).length, 3);
});

Deno.test("a refusal says who has the directory", async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  const refused = (opening: Promise<unknown>, who: RegExp) =>
    assert.rejects(opening, failure("failed", who));
  {
    await using other = Script.of(
      `await (await open(${JSON.stringify(directory)})).hold("a", ""); console.log()`,
    );
    await other.line();
    const who = new RegExp(`a program \\(process ${other.pid}\\) that opened it without`);
    await refused(open(directory, SHARED), who);
    await refused(startNode({ directory }), who);
  }
  {
    // As an older release would, this leaves the killed program's note where it is.
    using lock = await Deno.open(`${directory}/data/lock`);
    await lock.lock(true);
    await refused(open(directory), /in use by another node or program$/);
    await lock.unlock();
  }
  rig.use(await open(directory, SHARED));
  await refused(open(directory), /a program \(this process\) that shares it/);
});

Deno.test("shared is refused where it has no meaning, and when misspelt", async () => {
  for (const target of [":memory:", "postgres://localhost/none"]) {
    await assert.rejects(open(target, SHARED), /shared is for a directory/);
  }
  await assert.rejects(open(":memory:", { share: true } as object), /Did you mean "shared"/);
});

Deno.test("a client from open() backs up and verifies, wherever its repository is", async () => {
  await using rig = new Rig();
  const directory = rig.folder(), large = pattern(300_000);
  const targets = [rig.folder(), ":memory:", { directory, ...SHARED }, { directory, ...SHARED }];
  for (const target of targets) {
    const client = rig.use(await open(target)), folder = rig.folder();
    await client.set("large", large);
    await client.backup(`${folder}/backup`);
    assert.deepEqual(await client.verify(), { objects: 1, bytes: large.length, damaged: [] });
    await restore(`${folder}/backup`, { directory: `${folder}/copy` });
    assertBytes(await (await rig.open({ directory: `${folder}/copy` })).bytes("large"), large);
  }
});

Deno.test(":memory: needs no permission and makes no folder, but opens one that exists", async () => {
  await using rig = new Rig();
  const cwd = rig.folder();
  const stdin = `${IMPORTS}
    await using client = await open(":memory:");
    console.log(await client.text("a"));
    await client.set("a", new Uint8Array(100_000));`;
  const run = (...flags: string[]) => succeed(runDeno(["run", ...flags, "-"], { cwd, stdin }));
  for (const output of await Promise.all([run("--no-prompt"), run("-A")])) {
    assert.match(output, /undefined/);
  }
  assert.ok(!existsSync(`${cwd}/:memory:`));
  {
    await using client = await open(`${cwd}/:memory:`);
    await client.set("a", "stored");
  }
  assert.equal(await run("--allow-read=:memory:", "--allow-write=:memory:"), "stored\n");
});

Deno.test("an expiry outlasts a restart, and a backup and restore", async () => {
  await using rig = new Rig();
  const folder = rig.folder();
  {
    await using client = await open(`${folder}/old`);
    await client.set("long", "", { expireIn: 3_600_000 });
    await client.set("short", "", { expireIn: 500 });
    await client.backup(`${folder}/backup`);
  }
  await restore(`${folder}/backup`, { directory: `${folder}/new` });
  for (const name of ["old", "new"]) {
    const client = await rig.open({ directory: `${folder}/${name}` });
    await eventually(async () => assert.deepEqual(await Array.fromAsync(client.list()), ["long"]));
  }
});

Deno.test("shared needs only the permissions that the manual names", async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  const sockets = ["client.sock", "admin.sock", "data/bind"].map((at) => `unix:${directory}/${at}`);
  const flags = [
    `--allow-read=${directory}`,
    `--allow-write=${directory}`,
    `--allow-net=${sockets}`,
  ];
  const stdin = `${IMPORTS} ${openShared(directory)}
    await using second = await open(${JSON.stringify(directory)}, { shared: true });
    await second.set("a", "1");
    await client.close();
    console.log(await second.text("a"));`;
  assert.equal(await succeed(runDeno(["run", "--no-prompt", ...flags, "-"], { stdin })), "1\n");
});
