// Streams the chosen elements of a document of any size.
import { abortable } from "../internal/abortable.ts";
import { optionsCheck } from "../internal/check_options.ts";
import { closeTransport } from "../internal/close_transport.ts";
import { Lifetime } from "../internal/lifetime.ts";
import { fromStream, type Reader } from "../io/mod.ts";
import { Cursor, type Hold } from "./locks/cursor.ts";
import { NodeView } from "./locks/node_view.ts";
import { checkXPathOptions } from "./locks/query.ts";
import {
  fileOptions,
  maxSizeOf,
  PARSE_OPTIONS,
  type ParseOptions,
  readOptionsOf,
} from "./parser/options.ts";
import { documentSpecimens, keepSpecimens } from "./memory/specimens.ts";
import type { RecordParser } from "./stream/record_parser.ts";
import { RecordPath } from "./stream/record_path.ts";
import type { Utf8Input } from "./stream/utf8_input.ts";
import { NONE } from "./tree/tree.ts";
import type { WaitOptions, XmlNode, XPathOptions } from "./types.ts";

/** How records are read. The namespaces apply to the path, and to XPath within each record. */
export interface RecordsOptions
  extends ParseOptions, WaitOptions, Pick<XPathOptions, "namespaces" | "defaultNamespace"> {
  /** How many bytes one record may have, as UTF-8. The default is 1 GiB. */
  maxSize?: number | undefined;
  /** Is told after each read how many bytes of the source have been read in all. */
  onProgress?: ((bytesRead: number) => void) | undefined;
  /** Leaves a stream or a reader open at the end. */
  leaveOpen?: boolean | undefined;
}

/** The records of a source, for one `for await` loop. Any end of the loop closes the source. */
export interface XmlRecords extends AsyncIterableIterator<XmlNode>, AsyncDisposable {
  /** The first 1,000 entities so far that were not read: external or undeclared ones. */
  readonly skippedEntities: string[];
  /** Closes the source. */
  close(): Promise<void>;
}

type RecordSource = string | URL | ReadableStream<Uint8Array> | Reader;

const READ = "read records";
const MOST_SKIPPED = 1000;
const checkOptions = optionsCheck<RecordsOptions>(READ, {
  ...PARSE_OPTIONS,
  signal: true,
  namespaces: true,
  defaultNamespace: true,
  onProgress: true,
  leaveOpen: true,
});

/** Tells the user of a record that its time is over. */
const PASSED = {
  closedError: (action: string) =>
    new Deno.errors.BadResource(
      `Cannot ${action}: a record is good only until the next one. Keep its toObject() or outerXml`,
    ),
};

/**
 * Gives each element at `path` as soon as its end tag has come, in memory that does not grow with
 * the input. A string or a URL names a file. The path starts with `/`, and has names, `*` and `//`.
 * A record is good until the next one. Its XPath sees it and its ancestors, and nothing else.
 *
 * @example
 * ```ts
 * import { records } from "@scopekit/core/xml";
 *
 * const response = new Response('<shelf><book id="1"><title>Emma</title></book></shelf>');
 * for await (const book of records(response.body!, "/shelf/book")) {
 *   console.log(book.number("@id"), book.string("title")); // 1 Emma
 * }
 * ```
 */
export function records(
  source: string | URL | ReadableStream<Uint8Array> | Reader,
  path: string,
  options: RecordsOptions = {},
): XmlRecords {
  checkOptions(options);
  keepSpecimens(documentSpecimens);
  keepSpecimens(recordsSpecimen);
  if (typeof source === "string" && /^\s*<[^]*>\s*$/.test(source)) {
    throw new TypeError(`Cannot ${READ}: a string names a file. For XML in a string, use parse()`);
  }
  if (isPath(source)) {
    return new Records(source, path, { ...options, ...fileOptions(source, options) });
  }
  if (!(source instanceof ReadableStream) && typeof source?.read !== "function") {
    throw new TypeError(
      `Cannot ${READ}: expected a path, a file URL, a ReadableStream or a Reader`,
    );
  }
  return new Records(source, path, options);
}

function recordsSpecimen(): Records {
  const unopened = new Records("", "/*", {});
  unopened.close();
  return unopened;
}

function isPath(source: RecordSource): source is string | URL {
  return typeof source === "string" || source instanceof URL;
}

class Records implements XmlRecords {
  readonly #lifetime: Lifetime;
  readonly #options: RecordsOptions;
  readonly #names: XPathOptions;
  readonly #path: RecordPath;
  readonly #skipped = new Set<string>();
  /** A file is opened by the first read. */
  #source: string | URL | Reader;
  #ownsSource: boolean;
  /** Their code is loaded by the first read. */
  #input: Utf8Input | undefined;
  #parser: RecordParser | undefined;
  #hold: Hold | undefined;
  #reading: Promise<unknown> | undefined;
  #isAtEnd = false;
  /** Whether the loop has ended, as against the records being closed under it. */
  #isDone = false;

  constructor(source: RecordSource, path: string, options: RecordsOptions) {
    const { namespaces, defaultNamespace, leaveOpen, onProgress } = options;
    checkXPathOptions(this.#names = { namespaces, defaultNamespace });
    if (onProgress !== undefined && typeof onProgress !== "function") {
      throw new TypeError(`Cannot ${READ}: "onProgress" must be a function`);
    }
    this.#options = options;
    this.#path = new RecordPath(path, this.#names);
    // A faulty limit is thrown now, and not by the first read.
    maxSizeOf(options);
    readOptionsOf(options, 0);
    this.#source = source instanceof ReadableStream ? fromStream(source, { leaveOpen }) : source;
    this.#ownsSource = source instanceof ReadableStream || (!isPath(source) && !leaveOpen);
    this.#lifetime = new Lifetime("XmlRecords");
  }

  get skippedEntities(): string[] {
    return [...this.#skipped];
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  // An async generator would cost as much for each record as parsing a small one does.
  next(): Promise<IteratorResult<XmlNode, undefined>> {
    if (this.#reading !== undefined) return this.#reading.then(() => this.next());
    if (this.#isDone) return Promise.resolve({ done: true, value: undefined });
    try {
      const value = this.#take();
      if (value !== undefined) return Promise.resolve({ done: false, value });
    } catch (error) {
      return this.#fail(error);
    }
    const result = this.#readOn().finally(() => this.#reading = undefined);
    this.#reading = result.catch(() => {});
    return result;
  }

  async return(): Promise<IteratorResult<XmlNode, undefined>> {
    this.#isDone = true;
    await this.close();
    return { done: true, value: undefined };
  }

  close(): Promise<void> {
    return this.#lifetime.endWith(async () => {
      if (this.#hold !== undefined) this.#hold.tree = undefined;
      if (this.#ownsSource) await closeTransport(this.#source as Reader, "io");
    });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** The next record, if it has been parsed. */
  #take(): XmlNode | undefined {
    if (this.#hold !== undefined) this.#hold.tree = undefined;
    this.#lifetime.assertOpen(READ);
    this.#options.signal?.throwIfAborted();
    if (this.#parser === undefined) return undefined;
    const node = this.#parser.next();
    if (node === NONE) return undefined;
    this.#hold = { tree: this.#parser.tree, lifetime: PASSED, names: this.#names };
    return new NodeView(new Cursor(this.#hold, node));
  }

  async #readOn(): Promise<IteratorResult<XmlNode, undefined>> {
    const options = this.#options;
    try {
      if (this.#input === undefined) await this.#start();
      const input = this.#input!;
      const parser = this.#parser!;
      while (!this.#isAtEnd) {
        const size = await abortable(input.read(parser.room()), options.signal);
        this.#isAtEnd = size === null;
        if (size === null) parser.end(input.fault);
        else parser.add(size);
        const value = this.#take();
        if (value !== undefined) return { done: false, value };
      }
    } catch (error) {
      return await this.#fail(this.#lifetime.ended ? this.#lifetime.closedError(READ) : error);
    }
    return await this.return();
  }

  async #start(): Promise<void> {
    const [{ parserSpecimen, RecordParser }, { Utf8Input }] = await Promise.all([
      import("./stream/record_parser.ts"),
      import("./stream/utf8_input.ts"),
    ]);
    keepSpecimens(parserSpecimen);
    this.#lifetime.assertOpen(READ);
    const options = this.#options;
    options.signal?.throwIfAborted();
    this.#parser = new RecordParser(this.#path, options, (name) => {
      if (this.#skipped.size < MOST_SKIPPED) this.#skipped.add(name);
    });
    this.#input = new Utf8Input(await this.#open(), options, options.onProgress);
  }

  async #open(): Promise<Reader> {
    if (!isPath(this.#source)) return this.#source;
    using opened = new DisposableStack();
    const file = opened.use(await Deno.open(this.#source));
    if ((await file.stat()).isDirectory) {
      throw new Deno.errors.IsADirectory(`Cannot parse ${this.#options.fileName}: it is a folder`);
    }
    this.#lifetime.assertOpen(READ);
    opened.move();
    this.#ownsSource = true;
    return this.#source = file;
  }

  async #fail(error: unknown): Promise<never> {
    this.#isDone = !this.#lifetime.ended;
    await this.close();
    throw error;
  }
}
