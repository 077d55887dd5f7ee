// Parses a whole document from a string, bytes, a file or a stream.
import { optionsCheck } from "../internal/check_options.ts";
import { copy, fromStream, type Reader } from "../io/mod.ts";
import { ByteBuffer } from "./memory/byte_buffer.ts";
import { Document } from "./document.ts";
import { XmlSyntaxError } from "./errors.ts";
import { freeMemory } from "./memory/free_memory.ts";
import { decode } from "./parser/decode.ts";
import {
  fileOptions,
  maxSizeOf,
  PARSE_OPTIONS,
  type ParseOptions,
  readOptionsOf,
} from "./parser/options.ts";
import { DocumentReader } from "./parser/read_document.ts";
import { documentSpecimens, keepSpecimens } from "./memory/specimens.ts";
import { dropBlanks } from "./tree/blanks.ts";
import type { WaitOptions, XmlDocument } from "./types.ts";

const READ_SIZE = 1 << 18;

const checkOptions = optionsCheck<ParseOptions & WaitOptions>("parse XML", {
  ...PARSE_OPTIONS,
  signal: true,
});

/**
 * Parses a document. The encoding of bytes comes from their byte-order mark or their declaration;
 * that declared in a string is ignored. Throws {@linkcode XmlSyntaxError}.
 *
 * @example
 * ```ts
 * import { parse } from "@scopekit/core/xml";
 *
 * using doc = parse('<shelf><book id="1">Emma</book></shelf>');
 * using reader = await doc.readLock();
 * console.log(reader.evaluate("string(//book[@id = 1])")); // Emma
 * ```
 */
export function parse(input: string | Uint8Array, options: ParseOptions = {}): XmlDocument {
  if (typeof input !== "string" && !(input instanceof Uint8Array)) {
    throw new TypeError("Cannot parse XML: expected a string or a Uint8Array");
  }
  checkOptions(options);
  keepSpecimens(documentSpecimens);
  assertSize(input.length, options);
  const source = decode(input, options);
  // Bytes are measured as they came, and a string as UTF-8.
  assertSize(source.length, options, typeof input === "string" ? options : { maxSize: Infinity });
  const reader = new DocumentReader(source, readOptionsOf(options, input.length));
  reader.read(true);
  const { tree } = reader;
  tree.trim();
  if (options.ignoreBlanks) dropBlanks(tree, tree.root);
  return new Document(tree);
}

/**
 * Parses a file. Needs `--allow-read` for it.
 *
 * @example
 * ```ts
 * import { parseFile } from "@scopekit/core/xml";
 *
 * const path = await Deno.makeTempFile();
 * await Deno.writeTextFile(path, "<memo>Hello</memo>");
 * using doc = await parseFile(path);
 * using reader = await doc.readLock();
 * console.log(reader.evaluate("string(/memo)")); // Hello
 * await Deno.remove(path);
 * ```
 */
export async function parseFile(
  path: string | URL,
  options: ParseOptions & WaitOptions = {},
): Promise<XmlDocument> {
  checkOptions(options);
  options.signal?.throwIfAborted();
  using file = await Deno.open(path);
  const settled = { ...options, ...fileOptions(path, options) };
  const { size, isDirectory } = await file.stat();
  if (isDirectory) {
    throw new Deno.errors.IsADirectory(`Cannot parse ${settled.fileName}: it is a folder`);
  }
  assertSize(size, settled);
  return await readAndParse(file, size, settled);
}

/**
 * Reads a stream to its end, and parses it. A web stream is cancelled if that fails; a reader stays
 * the caller's to close.
 *
 * @example
 * ```ts
 * import { parseStream } from "@scopekit/core/xml";
 *
 * const response = new Response("<feed><entry/><entry/></feed>");
 * using doc = await parseStream(response.body!, { maxSize: 1_000_000 });
 * using reader = await doc.readLock();
 * console.log(reader.evaluate("count(//entry)")); // 2
 * ```
 */
export async function parseStream(
  input: Reader | ReadableStream<Uint8Array>,
  options: ParseOptions & WaitOptions = {},
): Promise<XmlDocument> {
  if (!(input instanceof ReadableStream) && typeof input?.read !== "function") {
    throw new TypeError("Cannot parse XML: expected a ReadableStream or a Reader");
  }
  await using opened = new AsyncDisposableStack();
  const reader = input instanceof ReadableStream ? opened.use(fromStream(input)) : input;
  return await readAndParse(reader, 0, options);
}

async function readAndParse(
  reader: Reader,
  expectedSize: number,
  options: ParseOptions & WaitOptions,
): Promise<XmlDocument> {
  checkOptions(options);
  const buffer = new ByteBuffer(expectedSize);
  const write = (chunk: Uint8Array) => {
    assertSize(buffer.length + chunk.length, options);
    buffer.addBytes(chunk);
    return Promise.resolve(chunk.length);
  };
  await copy(reader, { write }, { signal: options.signal, bufferSize: READ_SIZE });
  const document = parse(buffer.bytes, options);
  freeMemory(buffer.bytes);
  return document;
}

function assertSize(size: number, options: ParseOptions, limits = options): void {
  const most = maxSizeOf(limits);
  if (size <= most) return;
  throw new XmlSyntaxError(
    `the input has more than ${most} bytes (the "maxSize" option)`,
    { line: 1, column: 1, fileName: options.fileName },
  );
}
