// The frame around each member of a gzip body (RFC 1952). zlib's own reader fails on anything after
// the last member, such as the line break that a script prints, which `fetch` and browsers pass over.
import { crc32 } from "node:zlib";
import { type CodedInput, codingError } from "./coded_input.ts";

type Chunks = AsyncIterable<Uint8Array<ArrayBuffer>>;

const MAGIC = [0x1f, 0x8b];
const DEFLATE = 8;
const [HAS_CHECKSUM, HAS_EXTRA, HAS_NAME, HAS_COMMENT, RESERVED] = [2, 4, 8, 16, 0xe0];

/** Gives the content of every member. `inflate` takes one raw deflate stream from `input`. */
export async function* gzipMembers(input: CodedInput, inflate: () => Chunks): Chunks {
  if (!await takeMagic(input)) throw codingError("its data is damaged: it is no gzip");
  do {
    await skipHeader(input);
    let [checksum, size] = [0, 0];
    for await (const chunk of inflate()) {
      checksum = crc32(chunk, checksum);
      size = (size + chunk.length) >>> 0;
      yield chunk;
    }
    const trailer = await input.take(8);
    if (trailer.getUint32(0, true) !== checksum || trailer.getUint32(4, true) !== size) {
      throw codingError("its data is damaged: the checksum is wrong");
    }
  } while (await input.peek() !== undefined && await takeMagic(input));
}

async function takeMagic(input: CodedInput): Promise<boolean> {
  for (const byte of MAGIC) if ((await input.take(1)).getUint8(0) !== byte) return false;
  return true;
}

async function skipHeader(input: CodedInput): Promise<void> {
  const fixed = await input.take(8);
  const flags = fixed.getUint8(1);
  if (fixed.getUint8(0) !== DEFLATE || flags & RESERVED) {
    throw codingError("its data is damaged: a gzip header is malformed");
  }
  if (flags & HAS_EXTRA) await input.take((await input.take(2)).getUint16(0, true));
  if (flags & HAS_NAME) await input.skipPast(0);
  if (flags & HAS_COMMENT) await input.skipPast(0);
  if (flags & HAS_CHECKSUM) await input.take(2);
}
