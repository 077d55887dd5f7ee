// Damage to SQLite's own files, where no checksum of a value can find it.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { cpSync } from "node:fs";
import { dirname } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { open } from "../../stasher/mod.ts";
import { create, failure, Rig, textOf } from "./support/fixtures.ts";

const PAGE = 4096;

async function edit(path: string, change: (bytes: Buffer) => unknown): Promise<void> {
  const bytes = Buffer.from(await Deno.readFile(path));
  change(bytes);
  await Deno.writeFile(path, bytes);
}

Deno.test("a directory that has lost commits with its log says so", async (t) => {
  await using rig = new Rig();
  const store = await rig.store(), client = await rig.clientOn(store);
  for (let i = 0; i < 10; i++) await create(client, `o/${i}`, "kept");
  await store.tidy();
  // Nothing is being written, so a copy is what a kill would leave.
  const original = store.description.replace("SQLite in ", "");
  const harms: Record<string, (log: string) => Promise<void>> = {
    "left behind": (log) => Deno.remove(log),
    "cut short": async (log) => Deno.truncate(log, (await Deno.stat(log)).size >> 1),
    "changed": (log) => edit(log, (bytes) => bytes[bytes.length >> 1]! ^= 1),
  };
  for (const [name, harm] of Object.entries(harms)) {
    await t.step(name, async () => {
      const copy = async () => {
        const directory = rig.folder();
        cpSync(dirname(original), `${directory}/data`, { recursive: true });
        await harm(`${directory}/data/repository.db-wal`);
        await assert.rejects(open(directory), failure("failed", /latest commits are gone/));
        return directory;
      };
      const [mended, accepted] = [await copy(), await copy()];
      await Deno.copyFile(`${original}-wal`, `${mended}/data/repository.db-wal`);
      assert.equal(await textOf(await rig.open({ directory: mended }), "o/9"), "kept");
      await Deno.remove(`${accepted}/data/revision`);
      assert.equal(await textOf(await rig.open({ directory: accepted }), "o/9"), undefined);
    });
  }
});

Deno.test("verify and backup find damage to SQLite's structure", async (t) => {
  await using rig = new Rig();
  const directory = rig.folder(), path = `${directory}/data/repository.db`;
  {
    await using client = await open(directory);
    for (let i = 10; i < 40; i++) await create(client, `o/${i}`, `value ${i}`.padEnd(900));
  }
  const sound = await Deno.readFile(path);
  const db = new DatabaseSync(path);
  const root = "SELECT rootpage FROM sqlite_schema WHERE name = 'sqlite_autoindex_objects_1'";
  const index = (Number(db.prepare(root).get()!.rootpage) - 1) * PAGE;
  db.close();
  const damaged = async (change: (bytes: Buffer) => unknown) => {
    await Deno.writeFile(path, sound);
    await edit(path, change);
    return await open(directory);
  };

  await t.step("the objects on a lost page are listed", async () => {
    await using client = await damaged((bytes) => {
      const start = Math.floor(bytes.indexOf("value 20") / PAGE) * PAGE;
      bytes.fill(0, start, start + PAGE);
    });
    const found = await client.verify();
    assert.equal(found.objects, 30);
    assert.deepEqual(found.damaged.map(({ name }) => name), ["o/18", "o/19", "o/20", "o/21"]);
    await assert.rejects(client.backup(`${directory}/backup`), failure("failed", /"o\/18".*page/));
  });

  const changedNames: [string, (bytes: Buffer) => number, RegExp][] = [
    ["index", (bytes) => bytes.indexOf("o/20", index), /has "o\/90" for the object "o\/20"/],
    [
      "table",
      (bytes) => bytes.lastIndexOf("o/20", bytes.indexOf("value 20")),
      /has "o\/20" for the object "o\/90"/,
    ],
  ];
  for (const [place, find, message] of changedNames) {
    await t.step(`a name that has changed in the ${place} is not passed as good`, async () => {
      await using client = await damaged((bytes) => bytes.write("o/90", find(bytes)));
      await assert.rejects(client.verify(), failure("failed", message));
      await assert.rejects(client.backup(`${directory}/backup`), failure("failed", message));
    });
  }
});
