import { fileURLToPath, pathToFileURL } from "node:url";
import { copy, fromStream, type Reader } from "../io/mod.ts";
import { ByteBuffer } from "./byte_buffer.ts";
import { Document } from "./document.ts";
import { XmlSyntaxError } from "./errors.ts";
import { freeMemory } from "./free_memory.ts";
import { decode } from "./parser/decode.ts";
import { readDocument } from "./parser/read_document.ts";
import { dropBlanks } from "./tree/blanks.ts";
import type { WaitOptions, XmlDocument } from "./types.ts";

/** How a document is read, and the limits that it must keep. */
export interface ParseOptions {
  /** The encoding of bytes that have no byte-order mark. It overrides their declaration. */
  encoding?: string | undefined;
  /** Drops whitespace between elements, except in mixed content and under `xml:space="preserve"`. */
  ignoreBlanks?: boolean | undefined;
  /** What errors call the input. For a file it is the path. */
  fileName?: string | undefined;
  /** The URI that `xml:base` is resolved against. For a file it is the file's URL. */
  base?: string | URL | undefined;
  /** How deep elements may nest. The default is 10,000. */
  maxDepth?: number | undefined;
  /**
   * How many characters entities and attribute defaults may add, each tag or attribute counting as
   * 16 more. The default is ten million, or ten times the input's size if that is more.
   */
  maxEntityExpansion?: number | undefined;
  /** How many bytes the input may have. The default is 1 GiB, and no more than 2 GiB is ever read. */
  maxSize?: number | undefined;
}

/** Offsets into the source are 32-bit integers. */
const LARGEST_SIZE = 2 ** 31 - 2 ** 16;
const READ_SIZE = 1 << 18;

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
  assertSize(input.length, options);
  const source = decode(input, options);
  // Bytes are measured as they came, and a string as UTF-8.
  assertSize(
    source.length,
    typeof input === "string" ? options : { ...options, maxSize: Infinity },
  );
  const tree = readDocument(source, {
    fileName: options.fileName,
    maxDepth: limit(options, "maxDepth", 10_000),
    maxEntityExpansion: limit(options, "maxEntityExpansion", Math.max(1e7, 10 * input.length)),
  });
  tree.base = String(options.base ?? "");
  if (options.ignoreBlanks) dropBlanks(tree);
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
  options.signal?.throwIfAborted();
  using file = await Deno.open(path);
  const settled = {
    ...options,
    fileName: options.fileName ?? (path instanceof URL ? fileURLToPath(path) : path),
    base: options.base ?? (path instanceof URL ? path : pathToFileURL(path)),
  };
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

function assertSize(size: number, options: ParseOptions): void {
  const most = Math.min(limit(options, "maxSize", 2 ** 30), LARGEST_SIZE);
  if (size <= most) return;
  throw new XmlSyntaxError(
    `the input has more than ${most} bytes (the "maxSize" option)`,
    { line: 1, column: 1, fileName: options.fileName },
  );
}

function limit(
  options: ParseOptions,
  name: keyof ParseOptions & `max${string}`,
  fallback: number,
): number {
  const value = options[name] ?? fallback;
  if (typeof value === "number" && value >= 0) return value;
  throw new RangeError(`Cannot parse XML: "${name}" must be a number that is not negative`);
}
