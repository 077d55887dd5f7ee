// Goes through the objects below a hierarchy, a page at a time.
import { checkLimit } from "../../internal/check_number.ts";
import { optionsCheck } from "../../internal/check_options.ts";
import { StasherError } from "../errors.ts";
import { MAX_INLINE_VALUE, SCAN_PAGE } from "../limits.ts";
import { checkPlace, prefixOf } from "../format/names.ts";
import { type Link, release } from "../protocol/link.ts";
import type { Found, Reply, Scanned } from "../protocol/messages.ts";
import type { Requester } from "./link_source.ts";
import { RANGES, refuseMisplaced } from "./misplaced_options.ts";
import { type ChunkSource, FoundObject, handlesOf, type StoredObject } from "./object_map.ts";

/** The options of `client.scan()`. */
export interface ScanOptions {
  /** Makes the contents readable. Without it, only names, uuids and sizes are fetched. */
  open?: boolean | undefined;
  /** Goes on after this full name, which need not exist. With `reverse`, that is below it. */
  after?: string | undefined;
  /** Starts from the last name. */
  reverse?: boolean | undefined;
  /** The most objects to give. */
  limit?: number | undefined;
  /** Stops the scan, which then throws the signal's reason. */
  signal?: AbortSignal | undefined;
}

/**
 * An object that a scan has found. Once the scan has moved on, contents over 32 KiB can be read only
 * for as long as the object is unchanged.
 */
export interface ScannedObject extends StoredObject {
  /** Its full name. */
  readonly name: string;
}

const checkScan = optionsCheck<ScanOptions>(
  "scan",
  { open: true, after: true, reverse: true, limit: true, signal: true },
  { cursor: { use: "after" }, start: { use: "after" }, startAfter: { use: "after" } },
);

/** The first page is small, since a loop may be left early. */
const FIRST_PAGE = 16;

class NamedObject extends FoundObject implements ScannedObject {
  readonly name: string;

  constructor(found: Scanned, page: Page) {
    super(found.name, found, page);
    this.name = found.name;
  }
}

/** Keeps its large values on the node until it is disposed of. */
class Page implements ChunkSource, Disposable {
  readonly objects: readonly Scanned[];
  readonly more: boolean;
  readonly #ask: Requester;
  #link: Link | undefined;
  /** Has the contents whose own buffers were given away, so that they can be read again. */
  #kept: Uint8Array | undefined;
  #keptLength = 0;

  constructor(ask: Requester, link: Link, { objects, more }: Reply<"scan">) {
    this.objects = objects;
    this.more = more;
    this.#ask = ask;
    this.#link = link;
  }

  /** What the page counts for against `SCAN_PAGE.bytes`, if it was opened. */
  get weight(): number {
    return this.objects.reduce((sum, { size }) => sum + Math.min(size, MAX_INLINE_VALUE), 0);
  }

  /**
   * Making a buffer costs far more than filling it. So a value that came from the store in a buffer
   * of its own is given away in that one, and the copies of a whole page share another.
   */
  copy(found: Found): Uint8Array<ArrayBuffer> {
    const bytes = found.bytes as Uint8Array<ArrayBuffer>;
    if (bytes.buffer.byteLength !== bytes.length) return bytes.slice();
    // One spare byte keeps any copy from filling the buffer, so the test above has it sliced.
    const kept = this.#kept ??= new Uint8Array(
      this.objects.reduce((sum, { bytes }) => sum + (bytes?.length ?? 0), 1),
    );
    kept.set(bytes, this.#keptLength);
    found.bytes = kept.subarray(this.#keptLength, this.#keptLength += bytes.length);
    return bytes;
  }

  read(name: string, { uuid, handle }: Found, index: number): Promise<Uint8Array> {
    return this.#ask("read the contents", async (link) => {
      if (link === this.#link) return await link.call("read", { handle, index });
      const found = await link.call("get", { names: [name], open: true });
      try {
        const [now] = found;
        if (now?.uuid === uuid) return await link.call("read", { handle: now.handle, index });
        const message = `Cannot read ${JSON.stringify(name)}: it has changed since it was scanned`;
        throw new StasherError("rejected", message);
      } finally {
        release(link, handlesOf(found));
      }
    });
  }

  [Symbol.dispose](): void {
    if (this.#link !== undefined) release(this.#link, handlesOf(this.objects));
    this.#link = undefined;
  }
}

/** Each loop over it scans anew. */
export function scan(
  ask: Requester,
  hierarchy: string,
  options: ScanOptions,
): AsyncIterable<ScannedObject> {
  return {
    [Symbol.asyncIterator]: () => new Scan(readPages(ask, hierarchy, options), options?.signal),
  };
}

type Step = IteratorResult<ScannedObject, undefined>;

/** Gives the objects of the pages. A generator would take three turns of promises for each. */
class Scan implements AsyncIterator<ScannedObject, undefined> {
  readonly #pages: AsyncGenerator<Page, undefined>;
  readonly #signal: AbortSignal | undefined;
  #page: Page | undefined;
  #index = 0;
  #turning: Promise<boolean> | undefined;

  constructor(pages: AsyncGenerator<Page, undefined>, signal: AbortSignal | undefined) {
    this.#pages = pages;
    this.#signal = signal;
  }

  next(): Promise<Step> {
    const found = this.#signal?.aborted ? undefined : this.#page?.objects[this.#index++];
    if (found) return Promise.resolve({ done: false, value: new NamedObject(found, this.#page!) });
    this.#turning ??= this.#turnPage().finally(() => this.#turning = undefined);
    return this.#turning.then((hasPage) => hasPage ? this.next() : this.return());
  }

  async return(): Promise<Step> {
    await this.#pages.return(undefined);
    this.#page = undefined;
    return { done: true, value: undefined };
  }

  async #turnPage(): Promise<boolean> {
    this.#page = undefined;
    this.#page = (await this.#pages.next()).value;
    this.#index = 0;
    return this.#page !== undefined;
  }
}

async function* readPages(
  ask: Requester,
  hierarchy: string,
  options: ScanOptions,
): AsyncGenerator<Page, undefined> {
  if (typeof hierarchy !== "string") {
    throw new TypeError('Cannot scan: give a hierarchy such as "users/", or "" for all');
  }
  refuseMisplaced("scan", options, RANGES);
  checkScan(options);
  const { open = false, reverse = false, signal } = options;
  let { after = "" } = options;
  let left = checkLimit(options.limit ?? Infinity, "limit the scan");
  checkPlace(after, prefixOf(hierarchy, "scan"), "scan");
  for (let size = FIRST_PAGE; left > 0;) {
    const limit = Math.min(size, left);
    const request = { hierarchy, after, reverse: Boolean(reverse), limit, open: Boolean(open) };
    const read = async (link: Link) => new Page(ask, link, await link.call("scan", request));
    using page = await ask("scan", read, signal, (late) => late[Symbol.dispose]());
    yield page;
    signal?.throwIfAborted();
    if (!page.more) return;
    const { objects } = page;
    after = objects.at(-1)!.name;
    left -= objects.length;
    // Asks for no more than would fit, since the node would read the rest for nothing.
    size = Math.ceil(objects.length * (open ? Math.min(4, SCAN_PAGE.bytes / page.weight) : 4));
  }
}
