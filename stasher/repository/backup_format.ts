// A backup is a line that names its format, then frames: each object in the order of the names,
// followed by its chunks if it has any, and at last the count and the CRC-32 of all before.
import type { Reader } from "../../io/mod.ts";
import { checkInline, crc32 } from "../format/checksums.ts";
import {
  bytes,
  Encoder,
  MalformedError,
  optional,
  record,
  text,
  uint,
  uuid,
  type ValueOf,
} from "../format/codec.ts";
import { StasherError } from "../errors.ts";
import { CHUNK_SIZE } from "../limits.ts";
import { type Frame, FrameReader, writeFrame } from "../protocol/frames.ts";
import { type Snapshot, type Store, UPGRADING } from "../stores/store.ts";
import { TOKEN_BASE, tokenBaseAfterRestore } from "./lock_tokens.ts";
import { chunksOf, pagesOf } from "./read_all.ts";

const FORMAT = 2;
const HEADING = `stasher backup ${String(FORMAT).padStart(4, "0")}\n`;
const OBJECT = 1, CHUNK = 2, END = 3;

const FIELDS_OF_FORMAT_1 = { name: text, uuid, size: uint, bytes: optional(bytes) };
const objectOfFormat1 = record(FIELDS_OF_FORMAT_1);
const backedUpObject = record({ ...FIELDS_OF_FORMAT_1, expires: optional(uint) });
const ending = record({ objects: uint, checksum: uint });
export type BackedUpObject = ValueOf<typeof backedUpObject>;

/** The blocks of a backup of the store, as it is when the first one is asked for. */
export async function* writeBackup(store: Store): AsyncGenerator<Uint8Array, void> {
  await using snapshot = await store.snapshot();
  yield new TextEncoder().encode(HEADING);
  let output = new Encoder(CHUNK_SIZE);
  let objects = 0, checksum = 0;
  for await (const item of itemsOf(store, snapshot)) {
    if (item instanceof Uint8Array) writeFrame(output, CHUNK, 0, bytes, item);
    else {
      writeFrame(output, OBJECT, 0, backedUpObject, item);
      objects++;
    }
    if (output.length < CHUNK_SIZE) continue;
    checksum = crc32(output.view(), checksum);
    yield output.view();
    output = new Encoder(CHUNK_SIZE + 64);
  }
  if (output.length > 0) checksum = crc32(output.view(), checksum);
  writeFrame(output, END, 0, ending, { objects, checksum });
  yield output.view();
}

async function* itemsOf(
  store: Store,
  snapshot: Snapshot,
): AsyncGenerator<BackedUpObject | Uint8Array> {
  for await (const records of pagesOf(snapshot)) {
    for (const record of records) {
      if (record.name === UPGRADING) continue;
      checkInline(record.name, record, "back up");
      yield record.name === TOKEN_BASE ? await tokenBaseAfterRestore(store, record) : record;
      if (record.blob !== undefined) yield* chunksOf(snapshot, record, "back up");
    }
  }
}

/** The objects of a backup, each followed by its chunks. Damage throws, at the end if not before. */
export async function* readBackup(source: Reader): AsyncGenerator<BackedUpObject | Uint8Array> {
  const format = await readHeading(source);
  const frames = new FrameReader(source, CHUNK_SIZE + 1024);
  let objects = 0, checksum = 0, bytesDue = 0;
  while (true) {
    const { type, body, start } = await nextFrame(frames);
    if (type === END && bytesDue === 0) {
      const expected = body.finish(ending);
      if (expected.objects !== objects || expected.checksum !== checksum) {
        throw new MalformedError("its checksum does not match");
      }
      if (frames.hasUnread || await frames.fill()) throw new MalformedError("bytes follow its end");
      return;
    }
    checksum = crc32(body.bytes.subarray(start, body.end), checksum);
    if (type === OBJECT && bytesDue === 0) {
      const object = format === 1
        ? { ...body.finish(objectOfFormat1), expires: undefined }
        : body.finish(backedUpObject);
      bytesDue = object.bytes === undefined ? object.size : 0;
      objects++;
      yield object;
    } else if (type === CHUNK && bytesDue > 0) {
      const chunk = body.finish(bytes);
      bytesDue -= chunk.length;
      yield chunk;
    } else throw new MalformedError("a frame is out of place");
  }
}

async function nextFrame(frames: FrameReader): Promise<Frame> {
  while (true) {
    const frame = frames.next();
    if (frame !== undefined) return frame;
    if (!await frames.fill()) throw new MalformedError("it ends too soon");
  }
}

/** Gives the format. */
async function readHeading(source: Reader): Promise<number> {
  const heading = new Uint8Array(HEADING.length);
  for (let done = 0, size: number | null = 0; size !== null && done < heading.length;) {
    size = await source.read(heading.subarray(done));
    done += size ?? 0;
  }
  const format = /^stasher backup (\d{4})\n$/.exec(new TextDecoder().decode(heading))?.[1];
  if (!Number(format)) throw new MalformedError("it does not start as a backup does");
  if (Number(format) <= FORMAT) return Number(format);
  throw new StasherError(
    "failed",
    `Cannot restore: the backup has format ${
      Number(format)
    }, and this release reads up to ${FORMAT}`,
  );
}
