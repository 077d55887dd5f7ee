// That SQLite's commits reach the disk, seen from the system calls.
import assert from "node:assert/strict";
import { openSqliteStore } from "../../stasher/stores/sqlite/sqlite_store.ts";
import { succeed } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import { Rig } from "./support/fixtures.ts";
import { assertHoldsSample, assertUpgraded, sampleFile } from "./support/samples.ts";
import { faultySyncs, HAS_STRACE, underStrace } from "./support/strace.ts";

const ignore = !HAS_STRACE;

Deno.test(
  "each put is synced before it is processed, and each checkpoint before the log is reused",
  { ignore },
  async () => {
    using folder = tempDir();
    const options = ["--seccomp-bpf", "-e", "trace=pwrite64,write,fsync,fdatasync"];
    await succeed(underStrace(
      folder.path,
      options,
      `
    await using client = await open(directory);
    console.log("open");
    for (let i = 0; i < 100; i++) {
      console.log((await client.put(new Transaction().create("a" + i, new Uint8Array(30_000)))).status);
    }`,
    ));
    const trace = await Deno.readTextFile(`${folder.path}/trace`);
    const [, mainThread] = /^(\d+) +write\(1.*"open/m.exec(trace)!;
    const unsynced = new Set<string>();
    const seen = { puts: 0, checkpoints: 0, writes: 0 };
    for (const line of trace.slice(trace.indexOf('"open')).split("\n")) {
      const [, thread, call, file] = /^(\d+) +(\w+)\(\d+<.*\/repository\.(db|db-wal)>/.exec(line) ??
        [];
      if (call === "pwrite64") {
        // Each file is overwritten only when the other has what it held.
        assert.ok(!unsynced.has(file === "db" ? "db-wal" : "db"), line);
        unsynced.add(file!);
        seen.writes++;
      } else if (call?.endsWith("sync")) {
        assert.notEqual(thread, mainThread, line);
        if (unsynced.delete(file!) && file === "db") seen.checkpoints++;
      } else if (line.includes('"processed')) {
        assert.ok(seen.writes > 0 && !unsynced.has("db-wal"), `put ${seen.puts} was not synced`);
        seen.puts++;
        seen.writes = 0;
      }
    }
    assert.deepEqual([seen.puts, seen.checkpoints > 1, unsynced.size], [100, true, 0]);
  },
);

Deno.test(
  "while a sync is slow, other work goes on and nothing shows the commit",
  { ignore },
  async () => {
    using folder = tempDir();
    const output = await succeed(
      underStrace(
        folder.path,
        faultySyncs(folder.path, "delay_enter=700ms"),
        `
    await using client = await open(directory);
    using changes = await client.subscribe("new");
    const tell = (what) => console.log(what, isTraced("DELAYED") ? "after" : "before");
    await faulty("repository.db-wal", async () => {
      const heard = changes[Symbol.asyncIterator]().next();
      const put = client.put(new Transaction().create("new", ""));
      await untilTraced("sync(");
      const others = { get: client.get(["new"]), list: Array.fromAsync(client.list()), heard, put };
      await client.get(["other"]).then(() => tell("other"));
      await Promise.all(Object.entries(others).map(([what, work]) => work.then(() => tell(what))));
    });`,
      ),
    );
    assert.deepEqual(output.trim().split("\n").sort(), [
      "get after",
      "heard after",
      "list after",
      "other before",
      "put after",
    ]);
  },
);

Deno.test("a put whose sync fails is not processed, and is never seen", { ignore }, async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  const output = await succeed(underStrace(
    directory,
    faultySyncs(directory, "error=EIO"),
    `
    const client = await open(directory);
    const put = async (name, value = "") => (await client.put(new Transaction().create(name, value))).status;
    await put("before");
    // Its first chunk is written before the failure, and its second after.
    const { readable, writable } = new TransformStream(), writer = writable.getWriter();
    const staged = Promise.withResolvers();
    const upload = client.put(new Transaction().create("upload", readable), { onProgress: staged.resolve });
    await Promise.all([writer.write(new Uint8Array(256 * 1024)), staged.promise]);
    const lost = await faulty("repository.db-wal", async () => {
      const status = put("lost");
      await untilTraced("EIO");
      console.log(await Array.fromAsync(client.list()));
      return { status };
    });
    console.log(await lost.status);
    writer.close();
    console.log((await upload).status);
    // Checkpoints fail, and the log keeps the commits.
    await faulty("repository.db", async () => {
      for (let i = 0; i < 70; i++) await put("many/" + i, new Uint8Array(30_000));
    });
    console.log(await put("after"));
    Deno.exit();`,
  ));
  assert.equal(output, '[ "before" ]\nfailed\nfailed\nprocessed\n');
  assert.match(await Deno.readTextFile(`${directory}/trace`), /EIO.*INJECTED/);
  const admin = await rig.admin(await rig.node({ directory }));
  assert.deepEqual(await Array.fromAsync(admin.list()), ["after", "before", "many/"]);
  assert.deepEqual(await admin.verify(), { objects: 72, bytes: 70 * 30_000, damaged: [] });
});

Deno.test("the migration from format 1 survives a kill at any write", { ignore }, async () => {
  // A long run, as of the damage tests, leaves out none of the writes.
  const stride = Deno.env.has("DAMAGE_SCALE") ? 1 : 15;
  for (let write = 3;; write += stride) {
    await using rig = new Rig();
    const directory = rig.folder();
    await Deno.mkdir(`${directory}/data`);
    await Deno.copyFile(sampleFile("repository.db"), `${directory}/data/repository.db`);
    const files = ["db", "db-wal"].flatMap((
      name,
    ) => ["-P", `${directory}/data/repository.${name}`]);
    const kill = [
      ...files,
      "-e",
      "trace=pwrite64",
      "-e",
      `inject=pwrite64:signal=KILL:when=${write}`,
    ];
    const { code } = await underStrace(directory, kill, "await (await open(directory)).close();");
    await assertHoldsSample({ directory });
    await assertUpgraded(rig.use(await openSqliteStore(`${directory}/data`, 1_000)));
    if (code === 0) return assert.ok(write > 20, "it was hardly killed");
  }
});
