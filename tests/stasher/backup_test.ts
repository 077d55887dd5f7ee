import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { existsSync } from "node:fs";
import { open, restore, Transaction } from "../../stasher/mod.ts";
import {
  addressOf,
  assertBytes,
  commit,
  create,
  failure,
  LISTEN,
  pattern,
  Rig,
  textOf,
} from "./support/fixtures.ts";

async function backedUp(rig: Rig) {
  const path = `${rig.folder()}/backup`;
  const admin = await rig.admin(await rig.node());
  await Promise.all(Array.from({ length: 1_100 }, (_, i) => create(admin, `many/${i}`)));
  await create(admin, "the large one", pattern(600_000));
  await admin.backup(path);
  return { path, admin, directory: `${rig.folder()}/restored` };
}

Deno.test("a backup under load restores to one moment, with the same uuids and tokens", async () => {
  await using rig = new Rig();
  const node = await rig.node({ limits: { maxObjects: 9 } });
  const [admin, writer] = [await rig.admin(node), await rig.connect(node.directory)];
  const { token } = await admin.grant("");
  // The first and the last name change together, and the backup takes many reads between them.
  await Promise.all(
    Array.from({ length: 600 }, (_, i) => create(admin, `m/${i}`, pattern(5_000, i))),
  );
  const uuids = [
    await commit(writer, new Transaction().create("a", "0").create("z", pattern(300_000))),
  ];
  let isDone = false;
  const load = (async () => {
    for (let n = 1; !isDone; n++) {
      const change = new Transaction().update("a", uuids.at(-1)!, `${n}`);
      uuids.push(await commit(writer, change.update("z", uuids.at(-1)!, pattern(300_000, n))));
    }
  })();
  const path = `${rig.folder()}/backup`, directory = rig.folder();
  const progress: number[] = [];
  const { bytes } = await admin.backup(path, { onProgress: (done) => progress.push(done) });
  const writtenMeanwhile = uuids.length;
  isDone = true;
  await load;
  const { size, mode } = Deno.statSync(path);
  assert.deepEqual([progress.at(-1), size, mode! & 0o777], [bytes, bytes, 0o600]);

  assert.deepEqual(await restore(path, { directory }), { objects: 602 });
  const { addr } = await rig.node({ directory, listen: LISTEN });
  const restored = await rig.connect(addressOf(addr!.port, token));
  using found = await restored.get(["a", "z", "m/599"], { open: true });
  const n = await found.get("a")!.json<number>();
  assert.ok(n < writtenMeanwhile - 1, "nothing was written during the backup");
  assert.deepEqual([found.get("a")!.uuid, found.get("z")!.uuid], [uuids[n], uuids[n]]);
  assertBytes(await found.get("z")!.bytes(), pattern(300_000, n));
  assertBytes(await found.get("m/599")!.bytes(), pattern(5_000, 599));
  assert.equal(restored.limits.maxObjects, 9);
});

Deno.test("a backup that is cut short leaves the older file as it was", async () => {
  await using rig = new Rig();
  const { path, admin } = await backedUp(rig);
  const before = await Deno.readFile(path);
  await create(admin, "more");
  const stop = new AbortController();
  const onProgress = () => stop.abort(new Error("enough"));
  await assert.rejects(admin.backup(path, { signal: stop.signal, onProgress }), /enough/);
  assertBytes(await Deno.readFile(path), before);
});

Deno.test("a damaged, short, foreign or newer backup is refused before anything is made", async () => {
  await using rig = new Rig();
  const { path, directory } = await backedUp(rig);
  const whole = await Deno.readFile(path);
  const cases = [
    [whole.with(300_000, whole[300_000]! ^ 1), /checksum does not match/],
    [whole.subarray(0, -1), /ends too soon/],
    [Buffer.concat([whole, whole]), /bytes follow its end/],
    [Buffer.concat([whole, new Uint8Array(1)]), /bytes follow its end/],
    [whole.subarray(0, 20), /ends too soon/],
    [new Uint8Array(), /does not start as a backup/],
    [pattern(100), /does not start as a backup/],
    [whole.with(18, "3".charCodeAt(0)), /has format 3/],
  ] as const;
  for (const [bytes, message] of cases) {
    await Deno.writeFile(path, bytes);
    await assert.rejects(restore(path, { directory }), failure("failed", message));
    assert.ok(!existsSync(directory));
  }
});

Deno.test("a restore never overwrites objects", async () => {
  await using rig = new Rig();
  const { path, directory } = await backedUp(rig);
  {
    await using client = await open(directory);
    await create(client, "mine");
    await assert.rejects(restore(path, { directory }), failure("failed", /in use/));
  }
  await assert.rejects(restore(path, { directory }), failure("failed", /already holds objects/));
  assert.deepEqual(await Array.fromAsync((await rig.open({ directory })).list()), ["mine"]);
});

Deno.test("half a restore is not served, and can be run again", async () => {
  await using rig = new Rig();
  const { path, directory } = await backedUp(rig);
  const stop = new AbortController();
  const onProgress = (bytes: number) => bytes > 100_000 && stop.abort(new Error("enough"));
  await assert.rejects(restore(path, { directory, signal: stop.signal, onProgress }), /enough/);
  await assert.rejects(open(directory), failure("failed", /restore into it has not finished/));
  assert.deepEqual(await restore(path, { directory }), { objects: 1_101 });
  assert.equal(await textOf(await rig.open({ directory }), "many/0"), "many/0");
});

Deno.test("a backup does not replace a repository's own file", async () => {
  await using rig = new Rig();
  const directory = rig.folder(), elsewhere = rig.folder();
  await using client = await open(directory);
  await create(client, "a");
  const file = `${directory}/data/repository.db`;
  await Deno.symlink(file, `${elsewhere}/link`);
  for (const path of [file, `${file}-wal`, `${elsewhere}/link`]) {
    await assert.rejects(client.backup(path), /a repository's own file/);
  }
  for (let i = 0; i < 2; i++) await client.backup(`${elsewhere}/repository.db`);
  assert.deepEqual((await client.verify()).damaged, []);
});
