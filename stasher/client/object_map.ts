// What `get()` gives: the objects that were found, and access to their contents.
import { Lifetime } from "../../internal/lifetime.ts";
import { StasherError } from "../errors.ts";
import { type Link, release } from "../protocol/link.ts";
import type { Found } from "../protocol/messages.ts";

/** An object as it was when it was got. Its contents need `get(names, { open: true })`. */
export interface StoredObject {
  /** Changes with every write. An update or a deletion must quote it. */
  readonly uuid: string;
  /** The size of the contents, in bytes. */
  readonly size: number;
  /** A new stream of the contents, which fetches large ones a chunk at a time. */
  readonly readable: ReadableStream<Uint8Array>;
  /** The contents. */
  bytes(): Promise<Uint8Array<ArrayBuffer>>;
  /** The contents, as UTF-8. Throws if they are not. */
  text(): Promise<string>;
  /** The contents, parsed as JSON. */
  json<T = unknown>(): Promise<T>;
}

/** Objects by name, all from one moment. Disposal lets go of their contents. */
export interface ObjectMap extends ReadonlyMap<string, StoredObject>, Disposable {
  /** Lets go of the contents. */
  close(): void;
}

const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** Where the contents of a large object come from. */
export interface ChunkSource {
  /** Once it has ended, no contents can be read, large or small. */
  readonly lifetime?: Lifetime;
  read(name: string, found: Found, index: number): Promise<Uint8Array>;
  /** Gives the bytes of a small object for the caller to keep, more cheaply than `slice()`. */
  copy?(found: Found): Uint8Array<ArrayBuffer>;
}

export class FoundObject implements StoredObject {
  readonly uuid: string;
  readonly size: number;
  readonly #name: string;
  readonly #found: Found;
  readonly #source: ChunkSource | undefined;

  /** Without a source, the object has its bytes and is valid for ever. */
  constructor(name: string, found: Found, source?: ChunkSource) {
    this.uuid = found.uuid;
    this.size = found.size;
    this.#name = name;
    this.#found = found;
    this.#source = source;
  }

  get readable(): ReadableStream<Uint8Array> {
    this.#assertReadable();
    const chunks = this.#chunks();
    return new ReadableStream({
      async pull(controller) {
        const { done, value } = await chunks.next();
        if (done) controller.close();
        else controller.enqueue(value);
      },
    }, { highWaterMark: 0 });
  }

  async bytes(): Promise<Uint8Array<ArrayBuffer>> {
    this.#assertReadable();
    const found = this.#found;
    if (found.bytes !== undefined) return this.#source?.copy?.(found) ?? found.bytes.slice();
    return await this.#gather();
  }

  async #gather(): Promise<Uint8Array<ArrayBuffer>> {
    const whole = new Uint8Array(this.size);
    let done = 0;
    for await (const chunk of this.#chunks()) {
      whole.set(chunk, done);
      done += chunk.length;
    }
    return whole;
  }

  async text(): Promise<string> {
    this.#assertReadable();
    const bytes = this.#found.bytes ?? await this.bytes();
    try {
      return decoder.decode(bytes);
    } catch {
      throw new TypeError(`Cannot read ${JSON.stringify(this.#name)} as text: it is not UTF-8`);
    }
  }

  async json<T = unknown>(): Promise<T> {
    const text = await this.text();
    try {
      return JSON.parse(text.replace(/^\uFEFF/, ""));
    } catch (cause) {
      throw new SyntaxError(`Cannot read ${JSON.stringify(this.#name)}: it is not JSON`, { cause });
    }
  }

  async *#chunks(): AsyncGenerator<Uint8Array, void> {
    const { bytes } = this.#found;
    for (let index = 0, done = 0; done < this.size; index++) {
      this.#assertReadable();
      const chunk = bytes?.slice() ?? await this.#source!.read(this.#name, this.#found, index);
      if (chunk.length === 0 || (done += chunk.length) > this.size) {
        throw new StasherError("failed", "Cannot read the contents: they do not match their size");
      }
      yield chunk;
    }
  }

  #assertReadable(): void {
    this.#source?.lifetime?.assertOpen("read the contents");
    if (this.#found.bytes !== undefined || this.#found.handle !== 0) return;
    throw new TypeError(`Cannot read ${JSON.stringify(this.#name)}: get it with { open: true }`);
  }
}

export function handlesOf(found: readonly (Found | undefined)[]): number[] {
  const handles = [];
  for (const object of found) if (object?.handle) handles.push(object.handle);
  return handles;
}

export class FoundMap implements ObjectMap {
  readonly #lifetime = new Lifetime("ObjectMap");
  readonly #objects = new Map<string, StoredObject>();
  readonly #link: Link;
  readonly #handles: number[];
  readonly #siblings: Set<Disposable>;

  /** It stays among `siblings` while it holds anything on the node. */
  constructor(
    link: Link,
    reply: { names: readonly string[]; found: readonly (Found | undefined)[] },
    siblings: Set<Disposable>,
  ) {
    const source: ChunkSource = {
      lifetime: this.#lifetime,
      read: (_, { handle }, index) => link.call("read", { handle, index }),
    };
    reply.names.forEach((name, index) => {
      const found = reply.found[index];
      if (found !== undefined) this.#objects.set(name, new FoundObject(name, found, source));
    });
    this.#link = link;
    this.#handles = handlesOf(reply.found);
    this.#siblings = siblings;
    if (this.#handles.length > 0) siblings.add(this);
  }

  get size(): number {
    return this.#open().size;
  }

  get(name: string): StoredObject | undefined {
    return this.#open().get(name);
  }

  has(name: string): boolean {
    return this.#open().has(name);
  }

  keys(): MapIterator<string> {
    return this.#open().keys();
  }

  values(): MapIterator<StoredObject> {
    return this.#open().values();
  }

  entries(): MapIterator<[string, StoredObject]> {
    return this.#open().entries();
  }

  [Symbol.iterator](): MapIterator<[string, StoredObject]> {
    return this.entries();
  }

  forEach(visit: (object: StoredObject, name: string, map: this) => void, self?: unknown): void {
    for (const [name, object] of this) visit.call(self, object, name, this);
  }

  close(): void {
    if (!this.#lifetime.end() || this.#handles.length === 0) return;
    this.#siblings.delete(this);
    release(this.#link, this.#handles);
  }

  [Symbol.dispose](): void {
    this.close();
  }

  [Symbol.for("Deno.customInspect")](inspect: typeof Deno.inspect, options: object): string {
    return inspect(this.#objects, options);
  }

  #open(): Map<string, StoredObject> {
    this.#lifetime.assertOpen("look up an object");
    return this.#objects;
  }
}
