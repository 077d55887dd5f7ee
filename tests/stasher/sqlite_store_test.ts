import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { DatabaseSync } from "node:sqlite";
import { open, restore, Transaction } from "../../stasher/mod.ts";
import { openSqliteStore } from "../../stasher/stores/sqlite/sqlite_store.ts";
import { captureLog } from "../support/capture_log.ts";
import { eventually } from "../support/eventually.ts";
import { ROOT, run, runDeno, succeed } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import { storeContract } from "./store_contract.ts";
import { commit, create, failure, pattern, Rig, textOf } from "./support/fixtures.ts";
import { CLI, NodeProcess } from "./support/node_process.ts";
import { assertHoldsSample, sampleFile, upgradeInFits } from "./support/samples.ts";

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
  await assert.rejects(
    open(directory),
    failure("failed", /damaged.*not a database.*restore a backup/),
  );
  assert.equal(await Deno.readTextFile(path), "my notes ".repeat(100));
});

for (const format of [1, 2]) {
  for (const sample of ["repository.db", "backup"]) {
    Deno.test(`the ${sample} of format ${format} still opens`, async () => {
      await using rig = new Rig();
      const directory = rig.folder();
      const source = sampleFile(sample, format);
      if (sample === "backup") await restore(source, { directory });
      else {
        await Deno.mkdir(`${directory}/data`);
        await Deno.copyFile(source, `${directory}/data/repository.db`);
        await using store = await openSqliteStore(`${directory}/data`, 1_000);
        if (format === 1) await upgradeInFits(store);
      }
      await assertHoldsSample({ directory });
    });
  }
}

Deno.test("short runs that replace a large object leave no old values in the file", async () => {
  await using rig = new Rig();
  const directory = rig.folder();
  let uuid: string | undefined;
  for (let i = 0; i < 6; i++) {
    await using client = await open(directory);
    const value = pattern(2 ** 20, i);
    uuid = await (uuid
      ? commit(client, new Transaction().update("a", uuid, value))
      : create(client, "a", value));
  }
  assert.ok(sizeOf(directory) < 2.5 * 2 ** 20, `${sizeOf(directory)} bytes`);
});

Deno.test("a changed byte in the file fails the get and the backup, and verify lists it", async () => {
  await using rig = new Rig();
  rig.use(captureLog());
  const directory = rig.folder(), path = `${directory}/data/repository.db`;
  {
    await using client = await open({ directory, limits: { maxObjects: 77 } });
    await create(client, "small", "a needle");
    await create(client, "large", `${" ".repeat(300_000)}a pin`);
    await create(client, "whole");
  }
  const bytes = Buffer.from(await Deno.readFile(path));
  for (const text of ["a needle", "a pin", 'Objects":77']) bytes[bytes.indexOf(text)]! ^= 1;
  await Deno.writeFile(path, bytes);

  const admin = await rig.admin(await rig.node({ directory }));
  for (const name of ["small", "large"]) {
    await assert.rejects(
      textOf(admin, name),
      failure("failed", new RegExp(`"${name}": it is damaged`)),
    );
  }
  assert.deepEqual((await admin.verify()).damaged.map(({ name }) => name), [
    "/limits",
    "large",
    "small",
  ]);
  await admin.setLimits({ maxObjects: 77 });
  await assert.rejects(
    admin.backup(`${directory}/backup`),
    failure("failed", /back up "large": it is damaged/),
  );
  const { code, stdout } = await runDeno(["run", "-A", CLI, "verify", "--node", directory]);
  assert.equal(code, 1);
  assert.match(stdout, /^large: chunk 1 does not match its checksum\nsmall: /);
});

Deno.test("a store in memory has snapshots too", async () => {
  await using rig = new Rig();
  const store = rig.use(await openSqliteStore(undefined, 1_000));
  const client = await rig.clientOn(store);
  const uuid = await commit(
    client,
    new Transaction().create("a\0", "").create("b", pattern(40_000)),
  );
  await using snapshot = await store.snapshot();
  await commit(client, new Transaction().delete("a\0", uuid).delete("b", uuid));
  await store.dropBlobs(await store.looseBlobs());
  const [empty, large] = await snapshot.records("");
  assert.deepEqual([empty?.name, empty?.bytes], ["a\0", new Uint8Array()]);
  assert.deepEqual(await snapshot.readChunk(large!.blob!, 0), pattern(40_000));
});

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

/** Gives the output of a script, whose one argument is a folder with a small disk on it. */
async function runOnSmallDisk(script: string): Promise<string> {
  using folder = tempDir();
  const [program, ...args] = onSmallDisk(folder.path);
  const deno = [Deno.execPath(), "run", "-A", "-", folder.path];
  return await succeed(run(program!, [...args, ...deno], { stdin: script }));
}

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

Deno.test("a repository opens on a disk that others have filled, and can be emptied", {
  ignore: !canMount,
}, async () => {
  const script = `
    import { open, Transaction } from "${ROOT}stasher/mod.ts";
    const folder = Deno.args[0];
    let client = await open(folder);
    const { uuid } = await client.put(new Transaction().create("a", new Uint8Array(3e6)).create("b", ""));
    for (const round of [1, 2]) {
      await client.close();
      await Deno.writeFile(folder + "/filler" + round, new Uint8Array(12e6)).catch(() => {});
      client = await open(folder);
      console.log((await client.put(new Transaction().create("c", new Uint8Array(30e3)))).status);
    }
    console.log((await client.put(new Transaction().delete("a", uuid))).status);
    await client.close();
    client = await open(folder);
    console.log(await Array.fromAsync(client.list()));`;
  assert.equal(await runOnSmallDisk(script), 'full\nfull\nprocessed\n[ "b" ]\n');
});

Deno.test("a full disk with no reserve is named as the reason not to open", {
  ignore: !canMount,
}, async () => {
  const script = `
    import { open } from "${ROOT}stasher/mod.ts";
    const folder = Deno.args[0];
    await (await open(folder)).close();
    // Stored format 1 leaves none.
    await Deno.remove(folder + "/data/reserve");
    await Deno.writeFile(folder + "/filler", new Uint8Array(20e6)).catch(() => {});
    await open(folder).catch(({ status, message }) => console.log(status, message));`;
  assert.match(await runOnSmallDisk(script), /^full .*its disk is full/);
});
