// A put that is processed has stored what the caller meant.
import assert from "node:assert/strict";
import { connectLazily, open, startNode, Transaction } from "../../stasher/mod.ts";
import { commit, create, Rig, textOf } from "./support/fixtures.ts";

const READ_ALREADY = { name: "TypeError", message: /its stream was read already/ };

Deno.test("a stream that one put has read is refused by any other", async () => {
  await using rig = new Rig();
  const client = await rig.open();
  await create(client, "taken");
  const stream = new Blob(["contents"]).stream();
  assert.equal((await client.put(new Transaction().create("taken", stream))).status, "rejected");
  await assert.rejects(create(client, "a", stream), READ_ALREADY);

  const shared = new Blob(["contents"]).stream();
  const twice = new Transaction().create("a", shared).create("b", shared);
  await assert.rejects(client.put(twice), READ_ALREADY);
  assert.deepEqual(await Array.fromAsync(client.list()), ["taken"]);
});

Deno.test("a modify that starts again takes a file only from its start", async () => {
  await using rig = new Rig();
  const client = await rig.open();
  const path = `${rig.folder()}/file`;
  await Deno.writeTextFile(path, "contents");
  const copy = async (name: string, { rewind }: { rewind: boolean }) => {
    using file = await Deno.open(path);
    await client.modify([`${name}/rival`], async (objects, transaction) => {
      if (objects.size === 0) await create(client, `${name}/rival`);
      if (rewind) await file.seek(0, Deno.SeekMode.Start);
      transaction.create(name, file);
    });
  };
  await assert.rejects(copy("a", { rewind: false }), READ_ALREADY);
  await copy("b", { rewind: true });
  assert.deepEqual([await textOf(client, "a"), await textOf(client, "b")], [undefined, "contents"]);
});

Deno.test("a small buffer may be reused as soon as it has been added", async () => {
  await using rig = new Rig();
  const client = rig.use(connectLazily((await rig.node()).directory));
  const buffer = new TextEncoder().encode("A");
  const transaction = new Transaction().create("a", buffer);
  buffer[0]!++;
  const put = commit(client, transaction.create("b", buffer.buffer));
  buffer[0]!++;
  await put;
  assert.deepEqual([await textOf(client, "a"), await textOf(client, "b")], ["A", "B"]);
});

Deno.test("a string that UTF-8 cannot hold is refused", () => {
  assert.throws(() => new Transaction().create("a", "😀".slice(0, 1)), /lone surrogate/);
});

Deno.test("modify refuses a callback that gives back a transaction of its own", async () => {
  await using rig = new Rig();
  const client = await rig.open();
  await assert.rejects(
    client.modify(["a"], () => new Transaction().create("a", "lost")),
    /must fill in the transaction/,
  );
  await client.modify(["a"], (_, transaction) => transaction.create("a", "kept"));
  assert.equal(await textOf(client, "a"), "kept");
});

Deno.test("an empty path is not taken for the working directory", async () => {
  await assert.rejects(open(""), /path is empty/);
  await assert.rejects(startNode({ directory: "" }), /path is empty/);
});
