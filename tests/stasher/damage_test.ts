// Damaged frames and backups give a result or their parser's own error.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import type { Reader } from "../../io/mod.ts";
import { type Codec, Encoder, MalformedError } from "../../stasher/format/codec.ts";
import { StasherError } from "../../stasher/mod.ts";
import { FrameReader, writeFrame } from "../../stasher/protocol/frames.ts";
import { CALLS, MAX_REQUEST_FRAME } from "../../stasher/protocol/messages.ts";
import { readBackup } from "../../stasher/repository/backup_format.ts";
import { damagedCopies } from "../support/damage.ts";
import { sampleFile } from "./support/samples.ts";

function readerOf(bytes: Uint8Array): Reader {
  return {
    read(buffer) {
      const part = bytes.subarray(0, buffer.length);
      buffer.set(part);
      bytes = bytes.subarray(part.length);
      return Promise.resolve(part.length || null);
    },
  };
}

Deno.test("damaged frames are decoded, or are malformed", async () => {
  const uuid = "12345678-9abc-4def-8123-456789abcdef";
  const output = new Encoder(64);
  const write = {
    action: "write",
    name: "é/a",
    expected: uuid,
    bytes: new Uint8Array(9),
    handle: 0,
  } as const;
  writeFrame(output, CALLS.get.code, 1, CALLS.get.request, { names: ["a", "b/c"], open: true });
  writeFrame(output, CALLS.put.code, 300, CALLS.put.request, {
    id: uuid,
    epoch: 2 ** 40,
    operations: [write, write],
  });
  writeFrame(output, CALLS.setLimits.code, 3, CALLS.setLimits.request, { maxObjects: 5 });
  const calls = Object.values(CALLS);
  const seen = { frames: 0, errors: 0 };
  for (const copy of damagedCopies(output.view(), 2_000)) {
    const frames = new FrameReader(readerOf(copy), MAX_REQUEST_FRAME);
    try {
      while (await frames.fill()) {
        for (let frame; (frame = frames.next()); seen.frames++) {
          const { type, id, body } = frame;
          // A damaged type tries the bytes on the other calls' requests and replies too.
          const codec = calls.find(({ code }) => code === type)?.request ??
            calls[(type + id) % calls.length]!.reply;
          body.finish(codec as Codec<unknown>);
        }
      }
    } catch (error) {
      if (!(error instanceof MalformedError)) throw error;
      seen.errors++;
    }
  }
  assert.ok(seen.frames > 500 && seen.errors > 500);
});

for (const format of [1, 2]) {
  Deno.test(`a damaged backup of format ${format} is refused`, async () => {
    const sample = await Deno.readFile(sampleFile("backup", format));
    // Most of the sample is one chunk, so most of the copies have their damage ahead of that.
    const [head, rest] = [sample.subarray(0, 330), sample.subarray(330)];
    const copies = [
      ...damagedCopies(sample, 50),
      ...damagedCopies(head, 300).map((copy) => Buffer.concat([copy, rest])),
    ];
    for (const copy of copies) {
      if (Buffer.compare(copy, sample) === 0) continue;
      await assert.rejects(
        Array.fromAsync(readBackup(readerOf(copy))),
        (error) => error instanceof MalformedError || error instanceof StasherError,
      );
    }
  });
}
