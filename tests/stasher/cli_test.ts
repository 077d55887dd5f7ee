import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { BufferedReader, fromStream } from "../../io/mod.ts";
import { runDeno, type RunOptions } from "../support/run.ts";
import { assertBytes, create, identity, pattern, Rig, textOf } from "./support/fixtures.ts";
import { CLI, NodeProcess } from "./support/node_process.ts";

const stasher = (args: string[], options?: RunOptions) =>
  runDeno(["run", "-A", CLI, ...args], options);

/** Runs commands against one node. `ok` gives the output of one that must succeed. */
function on(node: string) {
  const run = (args: string[], stdin?: string | Uint8Array) =>
    stasher(args, { env: { STASHER_NODE: node }, stdin });
  const ok = async (args: string[], stdin?: string | Uint8Array) => {
    const { code, stdout, stderr } = await run(args, stdin);
    assert.equal(code, 0, stderr);
    return stdout;
  };
  return { run, ok };
}

Deno.test("objects are put, got, listed and removed, with exit codes that tell why not", async () => {
  await using rig = new Rig();
  const { directory } = await rig.node();
  const { run, ok } = on(directory);
  const first = (await ok(["put", "fruits/apple", "green"])).trim();
  const second = JSON.parse(await ok(["put", "fruits/apple", "--json"], "red\r\n"));
  assert.equal(await ok(["get", "fruits/apple"]), "red\r\n");
  assert.deepEqual(JSON.parse(await ok(["get", "fruits/apple", "--json"])), {
    name: "fruits/apple",
    uuid: second.uuid,
    size: 5,
    text: "red\r\n",
  });
  await ok(["put", "odd\n\x1b", "--create"], new Uint8Array([255]));
  assert.equal(JSON.parse(await ok(["get", "odd\n\x1b", "--json"])).base64, "/w==");
  assert.equal(await ok(["ls"]), 'fruits/\n"odd\\n\\u001b"\n');
  assert.match(await ok(["ls", "-r", "--json"]), /^\{"name":"fruits\/apple"\}\n/);

  const refusals = [
    [["put", "fruits/apple", "x", "--create"], 3, /not as expected: fruits\/apple/],
    [["rm", "fruits/apple", "--if", first, "--json"], 3, /^\{"status":"rejected"/],
    [["rm", "fruits/apple", "nothing"], 4, /No such object: nothing/],
    [["get", "fruits/apple", "nothing"], 4, /No such object: nothing/],
    [["put", "/a", "x"], 1, /cannot start with a slash/],
    [["ls", "--node", rig.folder()], 1, /no node is running there/],
    [["put", "a", "--create", "--if", first], 2, /only one of/],
    [["ls", "--read-only"], 2, /ls has no option --read-only/],
    [["get"], 2, /Usage: stasher get/],
    [["eat"], 2, /no command "eat"/],
  ] as const;
  await Promise.all(refusals.map(async ([args, expected, message]) => {
    const { code, stdout, stderr } = await run([...args]);
    assert.deepEqual([code, stdout], [expected, ""], stderr);
    assert.match(stderr, message);
  }));
  assert.equal(await ok(["get", "fruits/apple", "--stat"]), `${second.uuid} 5 fruits/apple\n`);
  await ok(["rm", "fruits/apple"]);
  assert.equal(await ok(["ls", "fruits"]), "");
});

Deno.test("files go in and out with progress, and through a backup", async () => {
  await using rig = new Rig();
  const folder = rig.folder();
  const node = rig.use(await NodeProcess.start(`${folder}/old`));
  const { run, ok } = on(node.directory);
  await Deno.writeFile(`${folder}/in`, pattern(3 * 2 ** 20));
  const { stderr } = await run(["put", "file", "--file", `${folder}/in`, "--progress"]);
  assert.match(stderr, /^0\.\d of 3\.0 MiB \(\d%\)\n[^]*3\.0 of 3\.0 MiB \(100%\)\n$/);
  await ok(["backup", `${folder}/backup`]);
  await ok(["stop"]);
  assert.equal(await ok(["restore", `${folder}/backup`, `${folder}/new`]), "Restored 1 object\n");
  const restored = rig.use(await NodeProcess.start(`${folder}/new`));
  await on(restored.directory).ok(["get", "file", "-o", `${folder}/out`]);
  assertBytes(await Deno.readFile(`${folder}/out`), pattern(3 * 2 ** 20));
  assert.deepEqual([await restored.kill("SIGTERM"), restored.log], [0, ""]);
});

Deno.test("a token is granted, used over TLS and revoked", async () => {
  await using rig = new Rig();
  const folder = rig.folder();
  // As Windows would save them.
  const save = async (name: string, text: string) => {
    const bytes = Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le");
    await Deno.writeFile(`${folder}/${name}`, bytes);
    return `${folder}/${name}`;
  };
  const [cert, key] = [await save("cert", identity.cert), await save("key", identity.key)];
  const args = ["--listen", "127.0.0.1:0", "--cert", cert, "--key", key, "--max-objects", "7"];
  const node = rig.use(await NodeProcess.start(folder, args));
  const admin = on(folder), remote = on(`127.0.0.1:${node.port}`);
  const access = [
    "--ca",
    cert,
    "--token-file",
    await save("token", await admin.ok(["grant", "app"])),
  ];
  await remote.ok(["put", "app/a", "1", ...access]);
  assert.match(await admin.ok(["limits", "--max-connections", "9"]), /objects: 7\n[^]*ions: 9\n$/);
  const status = await admin.ok(["status"]);
  assert.match(status, /^store: sqlite\n.*\ncan commit: yes\n/);
  await admin.ok(["revoke", /grant (\w+): app\/, read-write/.exec(status)![1]!]);
  assert.match((await remote.run(["get", "app/a", ...access])).stderr, /unknown, or was revoked/);
});

Deno.test("watch prints each change as it comes", async () => {
  await using rig = new Rig();
  const { directory } = await rig.node();
  const child = rig.use(new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", CLI, "watch", "app/", "--node", directory],
    stdout: "piped",
    stderr: "piped",
  }).spawn());
  await using output = new BufferedReader(fromStream(child.stdout));
  await using errors = new BufferedReader(fromStream(child.stderr));
  assert.equal(await errors.readLine(), "Watching");
  const uuid = await create(await rig.connect(directory), "app/a");
  assert.equal(await output.readLine(), `${uuid} app/a`);
});

Deno.test("with no node named, the only default one is used", async () => {
  await using rig = new Rig();
  const home = rig.folder();
  const put = () =>
    stasher(["put", "a", "1"], {
      env: { STASHER_HOME: "", XDG_DATA_HOME: home, STASHER_NODE: "" },
    });
  assert.match((await put()).stderr, /none under .*\/stasher/);
  const { directory } = await rig.node({ directory: `${home}/stasher/one` });
  await Deno.writeTextFile(`${home}/stasher/notes`, "");
  await put();
  assert.equal(await textOf(await rig.connect(directory), "a"), "1");
  await Deno.mkdir(`${home}/stasher/two`);
  assert.match((await put()).stderr, /name one of the nodes .*one, .*two/);
});

Deno.test("--help lists the commands, and each one's options", async () => {
  const [all, one] = await Promise.all([stasher(["--help"]), stasher(["put", "--help"])]);
  assert.deepEqual([all.code, one.code], [0, 0]);
  assert.match(all.stdout, /serve \[directory\][^]*restore <file>[^]*Exit codes/);
  assert.match(one.stdout, /^Usage: stasher put <name> \[value\][^]*--if UUID/);
});

Deno.test("the permissions that the manual names are enough", async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  const module = JSON.stringify(new URL("../../stasher/mod.ts", import.meta.url));
  const runWith = async (flags: string[], body: string) => {
    const stdin = `import * as stasher from ${module}; const directory = Deno.args[0]; ${body}`;
    const { code, stderr } = await runDeno(["run", "--no-prompt", ...flags, "-", directory], {
      stdin,
    });
    assert.deepEqual([code, stderr], [0, ""]);
  };
  const files = [`--allow-read=${directory}`, `--allow-write=${directory}`];
  await runWith([], "");
  await runWith(files, "await using client = await stasher.open(directory); await client.get([]);");
  const sockets = ["client.sock", "admin.sock", "data/bind"].map((name) =>
    `unix:${directory}/${name}`
  );
  await runWith(
    [...files, `--allow-net=${sockets}`],
    `await using node = await stasher.startNode({ directory });
     await using admin = await stasher.connectAdmin(directory);
     await admin.backup(directory + "/backup");`,
  );
});
