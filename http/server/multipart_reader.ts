import { formError } from "./form_fields.ts";
import { withQuickSearch } from "./quick_search.ts";

/** Gives the next chunk, which the caller may keep, or `null` at the end. */
export type ChunkSource = () => Promise<Uint8Array | null>;

/** One part of a multipart body. Header values hold one byte to a character. */
export interface Part {
  headers: Record<string, string[] | undefined>;
  read: ChunkSource;
}

interface QueuedPart {
  headers: Part["headers"] | undefined;
  chunks: Uint8Array[];
  ended: boolean;
}

interface Splitter {
  write(chunk: Uint8Array, done: () => void): void;
  end(): void;
  destroy(): void;
}

/**
 * Splits a multipart body into parts, reading only as fast as they are read.
 *
 * It stands on busboy's splitter alone: the layer above that garbles every charset but UTF-8 and
 * Latin-1, and drops a part that it cannot make out without a word.
 */
export class MultipartReader implements Disposable {
  readonly #splitter: Splitter;
  readonly #source: ChunkSource;
  readonly #queue: QueuedPart[] = [];
  #input: ArrayBufferLike | undefined;
  #wake: (() => void) | undefined;
  #drained = false;
  #complete = false;
  #failed = false;

  static async open(source: ChunkSource, boundary: string): Promise<MultipartReader> {
    const [{ Dicer }, { Buffer }] = await Promise.all([
      import("npm:@fastify/busboy@^3.2.7"),
      import("node:buffer"),
    ]);
    const dicer = new Dicer({ boundary });
    const reader = new MultipartReader(dicer, async () => {
      const chunk = await source();
      return chunk && withQuickSearch(Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length));
    });
    const andWake = <T>(change: (value: T) => unknown) => (value?: T) => {
      change(value!);
      reader.#wake?.();
    };
    const fail = andWake(() => reader.#failed = true);
    dicer.on("error", fail).on("finish", andWake(() => reader.#complete = true));
    dicer.on("part", (stream) => {
      const part: QueuedPart = { headers: undefined, chunks: [], ended: false };
      reader.#queue.push(part);
      stream.on("header", (headers) => part.headers = headers as Part["headers"]);
      stream.on("data", andWake((chunk: Uint8Array) => part.chunks.push(reader.#detach(chunk))));
      stream.on("end", andWake(() => part.ended = true)).on("error", fail);
    });
    return reader;
  }

  private constructor(splitter: Splitter, source: ChunkSource) {
    this.#splitter = splitter;
    this.#source = source;
  }

  /** The next part, or `null` after the last. Read each to its end before asking for another. */
  async next(): Promise<Part | null> {
    const queue = this.#queue;
    await this.#until(() => queue[0] ? queue[0].ended || !!queue[0].headers : this.#complete);
    const part = queue.shift();
    if (part === undefined) return null;
    if (part.headers === undefined) throw formError(400, "a part has no headers");
    return {
      headers: part.headers,
      read: async () => {
        await this.#until(() => part.chunks.length > 0 || part.ended);
        return part.chunks.shift() ?? null;
      },
    };
  }

  [Symbol.dispose](): void {
    this.#splitter.destroy();
  }

  /** A view of the body's own chunk, or a copy of anything else, which the splitter may reuse. */
  #detach(chunk: Uint8Array): Uint8Array {
    if (chunk.buffer !== this.#input) return new Uint8Array(chunk);
    return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.length);
  }

  async #until(ready: () => boolean): Promise<void> {
    while (!this.#failed && !ready()) await this.#advance();
    // Checked last, since the splitter also ends a part that was cut short.
    if (this.#failed) throw formError(400, "the multipart body ends before its last boundary");
  }

  async #advance(): Promise<void> {
    const feeding = !this.#drained && !this.#complete;
    const chunk = feeding ? await this.#source() : null;
    this.#input = chunk?.buffer;
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      if (feeding && this.#complete) resolve();
      else if (chunk !== null) this.#splitter.write(chunk, resolve);
      else if (feeding) this.#splitter.end();
      this.#drained ||= chunk === null;
    });
  }
}
