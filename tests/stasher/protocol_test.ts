import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { DatabaseSync } from "node:sqlite";
import * as fc from "fast-check";
import * as codec from "../../stasher/format/codec.ts";
import { FrameReader } from "../../stasher/protocol/frames.ts";
import { CALLS, hello, nodeState } from "../../stasher/protocol/messages.ts";
import { logEntry } from "../../stasher/repository/log_entry.ts";
import { captureLog } from "../support/capture_log.ts";
import { eventually } from "../support/eventually.ts";
import {
  create,
  failure,
  identity,
  pattern,
  Rig,
  seededRandom,
  textOf,
} from "./support/fixtures.ts";
import { NodeProcess } from "./support/node_process.ts";
import { frameOf, RawClient, requestFrame } from "./support/raw_client.ts";

function readerOf(bytes: Uint8Array, nextSize: () => number): FrameReader {
  let at = 0;
  const read = (buffer: Uint8Array) => {
    const part = bytes.subarray(at, at + Math.min(buffer.length, nextSize()));
    buffer.set(part);
    at += part.length;
    return Promise.resolve(part.length || null);
  };
  return new FrameReader({ read }, 100_000);
}

const SAMPLES = [
  requestFrame("get", { names: ["a", "é/b"], open: true }),
  requestFrame("put", {
    id: crypto.randomUUID(),
    epoch: 0,
    operations: [{ action: "write", name: "a", expected: undefined, bytes: pattern(9), handle: 0 }],
  }),
  requestFrame("stage", { handle: 0, bytes: pattern(20) }),
  requestFrame("list", { hierarchy: "a", after: "a/b" }),
  requestFrame("subscribe", "a/"),
  requestFrame("changes", { handle: 1, after: 0 }),
  requestFrame("settle", { id: crypto.randomUUID(), epoch: 0, revision: 0 }),
];

function damaged(random: () => number): Uint8Array {
  const pick = (count: number) => Math.floor(random() * count);
  if (pick(4) === 0) {
    return Uint8Array.from(
      { length: 8 + pick(60) },
      (_, i) => i % 4 ? pick(2) * pick(256) : pick(30),
    );
  }
  const frame = SAMPLES[pick(SAMPLES.length)]!.slice();
  for (let i = pick(3); i >= 0; i--) frame[4 + pick(frame.length - 4)] = pick(256);
  return frame;
}

Deno.test("values survive their encoding, and frames any splitting", async () => {
  const message = codec.record({
    n: codec.uint,
    text: codec.text,
    id: codec.uuid,
    data: codec.bytes,
  });
  const messages = fc.array(fc.record({
    n: fc.maxSafeNat(),
    text: fc.oneof(fc.string({ maxLength: 200, size: "max" }), fc.string({ unit: "binary" })),
    id: fc.uuid(),
    data: fc.nat(40_000).map((size) => pattern(size)),
  }, { noNullPrototype: true }));
  const survives = fc.asyncProperty(
    messages,
    fc.integer({ min: 50, max: 70_000 }),
    async (sent, size) => {
      const reader = readerOf(Buffer.concat(sent.map((m) => frameOf(1, message, m))), () => size);
      const received = [];
      while (await reader.fill()) {
        for (let frame; (frame = reader.next());) received.push(frame.body.finish(message));
      }
      assert.deepEqual(received, sent);
    },
  );
  await fc.assert(survives, { seed: 1, numRuns: 60 });
});

Deno.test("random bytes decode, or are called malformed, and nothing else", async () => {
  const random = seededRandom(1);
  const codecs = [
    hello,
    nodeState,
    logEntry,
    ...Object.values(CALLS).flatMap((c) => [c.request, c.reply]),
  ];
  const outcomes = { decoded: 0, malformed: 0 };
  const attempt = (decode: () => unknown) => {
    try {
      decode();
      outcomes.decoded++;
    } catch (error) {
      assert.ok(error instanceof codec.MalformedError, `${error}`);
      outcomes.malformed++;
    }
  };
  for (let i = 0; i < 1_000; i++) {
    const reader = readerOf(damaged(random), () => 1 + random() * 40);
    while (await reader.fill());
    attempt(() => {
      const { bytes, offset, end } = reader.next()?.body ?? new codec.Decoder(new Uint8Array());
      for (const each of codecs) {
        attempt(() => new codec.Decoder(bytes, offset, end).finish<unknown>(each));
      }
    });
  }
  assert.ok(outcomes.decoded > 1_000 && outcomes.malformed > 1_000);
});

Deno.test("a malformed or oversized frame closes that connection only", async () => {
  using log = captureLog();
  await using rig = new Rig();
  const { directory } = await rig.node();
  const client = await rig.connect(directory);
  const frames = [
    new Uint8Array([255, 255, 255, 255]),
    new Uint8Array([1, 0, 32, 0]),
    new Uint8Array([0, 0, 0, 0]),
    frameOf(99, codec.nothing, undefined),
    frameOf(CALLS.get.code, codec.uint, 2 ** 40),
    frameOf(CALLS.subscribe.code, codec.bytes, new Uint8Array([255])),
    new TextEncoder().encode("GET / HTTP/1.1\r\n\r\n"),
  ];
  for (const frame of frames) {
    await using raw = await RawClient.connect(directory);
    await raw.hello();
    await raw.send(frame);
    await raw.closed();
  }
  const random = seededRandom(2);
  for (let i = 0; i < 200; i++) {
    await using raw = await RawClient.connect(directory);
    await raw.hello();
    await raw.send(Buffer.concat([SAMPLES[4]!, damaged(random)]));
  }
  await create(client, "still here");
  assert.deepEqual(log.errors, []);
});

Deno.test("another version of the protocol is refused by name", async () => {
  await using rig = new Rig();
  await using raw = await RawClient.connect((await rig.node()).directory);
  await assert.rejects(raw.hello("", 3), failure("failed", /speaks protocol 2, not 3/));
});

Deno.test("rude clients cost bounded memory and leave nothing behind", {
  ignore: Deno.build.os !== "linux",
}, async (t) => {
  using _ = captureLog();
  await using rig = new Rig();
  const directory = rig.folder();
  for (const [name, pem] of Object.entries(identity)) {
    await Deno.writeTextFile(`${directory}/${name}`, pem);
  }
  const listen = ["--listen", "0", "--cert", `${directory}/cert`, "--key", `${directory}/key`];
  const node = rig.use(await NodeProcess.start(directory, listen));
  const admin = await rig.admin(node);
  await create(admin, "inline", pattern(32_000));
  await create(admin, "small");
  const { peakMemory, fileDescriptors } = node;
  const assertClean = async () => {
    await eventually(() => assert.ok(node.fileDescriptors <= fileDescriptors + 2));
    assert.equal((await admin.status()).connections, 0);
    assert.ok(node.peakMemory < peakMemory + 100, `${node.peakMemory} MB, from ${peakMemory}`);
  };

  await t.step("one that asks for 3 GB and reads nothing", async () => {
    const raw = await RawClient.connect(directory);
    await raw.hello();
    const request = requestFrame("get", { names: ["inline"], open: true });
    const sending = raw.send(Buffer.concat(Array(100_000).fill(request))).then(
      () => true,
      () => false,
    );
    for (let i = 0; i < 200; i++) await textOf(admin, "small");
    await raw[Symbol.asyncDispose]();
    assert.equal(await sending, false);
    await assertClean();
  });

  await t.step("one that leaves in mid-upload", async () => {
    const db = rig.adopt(new DatabaseSync(`${directory}/data/repository.db`), (db) => db.close());
    const chunks = () => db.prepare("SELECT blob FROM chunks").all().length;
    {
      await using raw = await RawClient.connect(directory);
      await raw.hello();
      const handle = await raw.call("stage", { handle: 0, bytes: pattern(262_144) });
      await raw.send(
        requestFrame("stage", { handle, bytes: pattern(262_144) }).subarray(0, 99_999),
      );
      assert.equal(chunks(), 1);
    }
    await eventually(() => assert.equal(chunks(), 0));
    await assertClean();
  });

  await t.step("many without a token, which announce large frames or say nothing", async () => {
    {
      await using strangers = new AsyncDisposableStack();
      const boaster = strangers.use(await RawClient.connect(node.port));
      await boaster.send(new Uint8Array([1, 4, 0, 0]));
      assert.deepEqual(await boaster.closed(), []);
      const oldest = strangers.use(await RawClient.connect(node.port));
      const crowd = await Promise.all(Array.from({ length: 8 }, async () => {
        const some = [];
        while (some.length < 33) some.push(await RawClient.connect(node.port));
        return some;
      }));
      strangers.defer(async () =>
        void await Promise.all(crowd.flat().map((raw) => raw[Symbol.asyncDispose]()))
      );
      assert.deepEqual(await oldest.closed(), []);
      assert.ok(node.fileDescriptors < fileDescriptors + 264);
      const member = strangers.use(await RawClient.connect(node.port));
      await member.hello((await admin.grant("")).token);
    }
    await assertClean();
  });
});
