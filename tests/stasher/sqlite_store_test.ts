import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { open, restore, Transaction } from "../../stasher/mod.ts";
import { eventually } from "../support/eventually.ts";
import { run } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import { storeContract } from "./store_contract.ts";
import { commit, create, failure, pattern, Rig, textOf } from "./support/fixtures.ts";
import { NodeProcess } from "./support/node_process.ts";
import { assertHoldsSample, sampleFile } from "./support/samples.ts";

Deno.test("the SQLite store keeps the store contract", (t) => storeContract(t, () => ({})));

const sizeOf = (directory: string) => Deno.statSync(`${directory}/data/repository.db`).size;

Deno.test("updates of one object leave a file no larger than the history", async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  const name = "n".repeat(512);
  {
    await using client = await open({ directory, store: { history: 32 * 1024 } });
    let uuid = await create(client, name);
    for (let i = 0; i < 1_000; i++) {
      uuid = await commit(client, new Transaction().update(name, uuid, ""));
    }
  }
  // The log of these puts has 550 kB.
  assert.ok(sizeOf(directory) < 150_000, `${sizeOf(directory)} bytes`);
});

Deno.test("the space of a deleted object goes back to the disk", async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  await using client = await open(directory);
  const uuid = await create(client, "large", pattern(12_000_000));
  assert.ok(sizeOf(directory) > 8_000_000);
  await commit(client, new Transaction().delete("large", uuid));
  await eventually(() => assert.ok(sizeOf(directory) < 2_000_000));
});

Deno.test("a newer format, and a file that is not ours, are refused and left alone", async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  const path = `${directory}/data/repository.db`;
  const alter = (sql: string) => {
    const db = new DatabaseSync(path);
    db.exec(sql);
    db.close();
  };
  await (await open(directory)).close();
  alter("PRAGMA user_version = 3");
  await assert.rejects(open(directory), failure("failed", /stored format 3/));
  alter("PRAGMA user_version = 1; PRAGMA application_id = 5");
  await assert.rejects(open(directory), failure("failed", /another database/));
  await Deno.writeTextFile(path, "my notes ".repeat(100));
  await assert.rejects(open(directory), failure("failed", /not a database/));
  assert.equal(await Deno.readTextFile(path), "my notes ".repeat(100));
});

for (const sample of ["repository.db", "backup"]) {
  Deno.test(`the ${sample} of format 1 still opens`, async () => {
    await using rig = new Rig();
    const directory = rig.folder();
    const source = sampleFile(sample);
    if (sample === "backup") await restore(source, { directory });
    else {
      await Deno.mkdir(`${directory}/data`);
      await Deno.copyFile(source, `${directory}/data/repository.db`);
    }
    await assertHoldsSample({ directory });
  });
}

/** Runs a command with a small disk of its own on a folder. */
const onSmallDisk = (folder: string) => [
  ...["unshare", "--map-root-user", "--mount", "sh", "-c"],
  ...['mount -t tmpfs -o size=12m tmpfs "$0" && exec "$@"', folder],
];
const canMount = await (async () => {
  using folder = tempDir();
  const [program, ...args] = onSmallDisk(folder.path);
  return await run(program!, [...args, "true"]).then(({ code }) => code === 0, () => false);
})();

Deno.test("a full disk gives full, and the node goes on", { ignore: !canMount }, async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  // Only that process sees the small disk, so its sockets are reached through it.
  const node = rig.use(await NodeProcess.start(directory, [], onSmallDisk(directory)));
  const client = await rig.connect(`/proc/${node.pid}/root${directory}`);
  await create(client, "kept");

  const huge = await client.put(new Transaction().create("huge", pattern(20_000_000)));
  assert.equal(huge.status, "full", huge.message);
  assert.equal(await textOf(client, "huge"), undefined);
  await eventually(() => create(client, "after", pattern(1_000_000)));

  const uuids: string[] = [];
  while (true) {
    const result = await client.put(new Transaction().create(`${uuids.length}`, pattern(30_000)));
    if (result.status !== "processed") {
      assert.equal(result.status, "full", result.message);
      break;
    }
    uuids.push(result.uuid);
  }
  assert.equal(await textOf(client, `${uuids.length}`), undefined);
  assert.equal(await textOf(client, "kept"), "kept");
  assert.ok(uuids.length > 50);
  for (const [name, uuid] of uuids.entries()) {
    await commit(client, new Transaction().delete(`${name}`, uuid));
  }
  await eventually(() => create(client, "again", pattern(1_000_000)));
});
