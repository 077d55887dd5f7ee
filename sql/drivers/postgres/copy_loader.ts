import type { Writable } from "node:stream";
import type { Loader } from "../driver.ts";
import { SqlError } from "../../sql_error.ts";

/** How much text gathers before it is sent. */
const CHUNK_LENGTH = 64 * 1024;
const SPECIAL = /[\\\t\n\r]/;
const ESCAPES: Record<string, string> = { "\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r" };

export interface CopyTarget {
  /** For each column, writes an array as its type wants it. */
  serializers: readonly ((value: unknown) => unknown)[];
  /** Sends the COPY statement. */
  start(): Promise<Writable>;
  translate(error: unknown): unknown;
  /** Waits for the server, with the COPY as the statement that an abort cancels. */
  watch(waiting: Promise<unknown>): Promise<unknown>;
  signal: AbortSignal | undefined;
}

/** Loads rows through COPY. Another statement ends the COPY, and the next rows begin a new one. */
export class CopyLoader implements Loader {
  readonly #target: CopyTarget;
  #stream: (Writable & { count?: number }) | undefined;
  #ended: Promise<void> | undefined;
  #failure: { error: unknown } | undefined;
  /** The client copies what it is given. For text it would allot three times the size, each time. */
  readonly #bytes = new Uint8Array(CHUNK_LENGTH * 4);
  #chunk = "";
  #chunkRows = 0;
  #sentRows = 0;
  /** The rows that were sent before the present COPY began. */
  #earlierRows = 0;
  #loadedRows = 0;

  constructor(target: CopyTarget) {
    this.#target = target;
  }

  get isCopying(): boolean {
    return this.#stream !== undefined;
  }

  add(row: readonly unknown[]): boolean {
    let line = "";
    for (let at = 0; at < row.length; at++) {
      const value = row[at];
      if (at > 0) line += "\t";
      const text = Array.isArray(value) ? `${this.#target.serializers[at]!(value)}` : value;
      line += text === null ? "\\N" : escape(text as string);
    }
    this.#chunk += `${line}\n`;
    this.#chunkRows++;
    return this.#chunk.length >= CHUNK_LENGTH;
  }

  async flush(): Promise<void> {
    this.#target.signal?.throwIfAborted();
    this.#throwIfFailed();
    const stream = this.#stream ?? await this.#start();
    const written = new Promise((resolve) => stream.write(this.#encodeChunk(), resolve));
    this.#sentRows += this.#chunkRows;
    this.#chunk = "";
    this.#chunkRows = 0;
    await this.#target.watch(Promise.race([written, this.#ended]));
    // A write that the socket takes at once leaves no time to hear of an error or an abort.
    await new Promise((resolve) => setImmediate(resolve));
    this.#throwIfFailed();
  }

  async finish(): Promise<number> {
    if (this.#chunkRows > 0) await this.flush();
    await this.endCopy();
    this.#throwIfFailed();
    return this.#loadedRows;
  }

  /** Makes way for another statement. A failure is thrown by the loader's next call. */
  async endCopy(): Promise<void> {
    const stream = this.#stream;
    this.#stream = undefined;
    stream?.end();
    await this.#target.watch(this.#ended ?? Promise.resolve());
    this.#loadedRows += stream?.count ?? 0;
  }

  async #start(): Promise<Writable> {
    const stream = this.#stream = await this.#target.start();
    this.#earlierRows = this.#sentRows;
    this.#ended = new Promise((resolve) => {
      stream.on("error", (error) => this.#failure ??= { error: this.#explain(error) });
      stream.on("close", resolve);
    });
    return stream;
  }

  #encodeChunk(): Uint8Array | string {
    const { read, written } = new TextEncoder().encodeInto(this.#chunk, this.#bytes);
    return read === this.#chunk.length ? this.#bytes.subarray(0, written) : this.#chunk;
  }

  #explain(thrown: Error & { where?: string }): unknown {
    const error = this.#target.translate(thrown);
    const line = /^COPY .*?, line (\d+)/m.exec(thrown.where ?? "")?.[1];
    if (error instanceof SqlError && line) error.index = this.#earlierRows + Number(line) - 1;
    return error;
  }

  #throwIfFailed(): void {
    if (this.#failure) throw this.#failure.error;
  }
}

function escape(text: string): string {
  return SPECIAL.test(text) ? text.replace(/[\\\t\n\r]/g, (special) => ESCAPES[special]!) : text;
}
