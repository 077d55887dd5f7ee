// COPY from the client: the rows of a bulk load, and the blocks of data in a script.
import { setImmediate } from "node:timers";
import type { Writable } from "node:stream";
import type { Result } from "../../results.ts";
import { SqlError } from "../../sql_error.ts";
import type { Command, Loader } from "../driver.ts";
import type { ClientQuery } from "./client.ts";
import { EXECUTE, type OpenCopy, type Request, type Sender } from "./sender.ts";
import type { BaseType } from "./type_catalog.ts";
import type { Wire } from "./wire.ts";
import { writeValue } from "./write_value.ts";

/** How much text gathers before it is sent. */
const CHUNK_LENGTH = 64 * 1024;
const SPECIAL = /[\\\t\n\r]/;
const ESCAPES: Record<string, string> = { "\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r" };
/** How long a COPY that was given up may take to notice, in milliseconds. Then it is cancelled. */
const PATIENCE = 100;

/** Loads rows through COPY. Another statement ends the COPY, and the next rows begin a new one. */
export class CopyLoader implements Loader, OpenCopy {
  /** The error of a COPY that has failed. */
  failure: unknown;
  readonly #wire: Wire;
  readonly #sender: Sender;
  readonly #request: Request;
  readonly #types: readonly BaseType[];
  #copy: { query: ClientQuery; stream: CopyStream; ended: Promise<unknown> } | undefined;
  /** The client copies what it is given. For text it would allot three times the size, each time. */
  readonly #bytes = new Uint8Array(CHUNK_LENGTH * 4);
  #chunk = "";
  #chunkRows = 0;
  #sentRows = 0;
  #loadedRows = 0;

  constructor(wire: Wire, sender: Sender, request: Request, types: readonly BaseType[]) {
    this.#wire = wire;
    this.#sender = sender;
    this.#request = request;
    this.#types = types;
  }

  get isCopying(): boolean {
    return this.#copy !== undefined;
  }

  add(row: readonly unknown[]): boolean {
    let line = "";
    for (let at = 0; at < row.length; at++) {
      if (at > 0) line += "\t";
      const text = writeValue(row[at], this.#types[at]!);
      line += text === null ? "\\N" : escape(text);
    }
    this.#chunk += `${line}\n`;
    this.#chunkRows++;
    return this.#chunk.length >= CHUNK_LENGTH;
  }

  /** Loads text that is in COPY's format already. */
  async loadBlock(text: string): Promise<number> {
    let start = 0;
    do {
      // Whole lines, so that no character is cut in two.
      const end = text.indexOf("\n", start + CHUNK_LENGTH) + 1 || text.length;
      this.#chunk = text.slice(start, start = end);
      await this.flush();
    } while (start < text.length);
    return await this.finish();
  }

  async flush(): Promise<void> {
    const { signal } = this.#request;
    signal?.throwIfAborted();
    this.#throwIfFailed();
    const { query, stream, ended } = this.#copy ?? await this.#start();
    const written = new Promise((resolve) => stream.write(this.#encodeChunk(), resolve));
    this.#sentRows += this.#chunkRows;
    this.#chunk = "";
    this.#chunkRows = 0;
    await this.#wire.awaitCopy(Promise.race([written, ended]), query, signal);
    // A write that the socket takes at once leaves no time to hear of an error or an abort.
    await new Promise((resolve) => setImmediate(resolve));
    this.#throwIfFailed();
  }

  async finish(): Promise<number> {
    if (this.#chunkRows > 0) await this.flush();
    this.#request.signal?.throwIfAborted();
    await this.endCopy();
    this.#throwIfFailed();
    return this.#loadedRows;
  }

  /** Makes way for another statement. A failure is thrown by the loader's next call. */
  async endCopy(): Promise<void> {
    if (this.#copy === undefined) return;
    const { query, stream, ended } = this.#copy;
    this.#copy = undefined;
    stream.end();
    await this.#wire.awaitCopy(ended, query, this.#request.signal);
    this.#loadedRows += stream.count ?? 0;
  }

  /** Ends the COPY with a failure, even while the server makes it wait for a lock. */
  async abandon(): Promise<void> {
    if (this.#copy === undefined) return;
    const { query, stream } = this.#copy;
    this.#copy = undefined;
    await abandonCopy(this.#wire, query, stream);
  }

  async #start() {
    let query!: ClientQuery;
    const stream = await this.#sender.sendText(this.#request, (built) => {
      query = Object.assign(built, { streaming: true });
    }) as unknown as CopyStream;
    const earlierRows = this.#sentRows;
    const ended = new Promise((resolve) => stream.on("close", resolve));
    stream.on("error", (error: Error & { where?: string }) => {
      const line = /^COPY .*?, line (\d+)/m.exec(error.where ?? "")?.[1];
      const explained = this.#sender.explain(error, this.#request);
      if (explained instanceof SqlError && line) explained.index = earlierRows + Number(line) - 1;
      this.failure ??= explained;
    });
    this.#sender.yieldTo(this);
    return this.#copy = { query, stream, ended };
  }

  #encodeChunk(): Uint8Array | string {
    const { read, written } = new TextEncoder().encodeInto(this.#chunk, this.#bytes);
    return read === this.#chunk.length ? this.#bytes.subarray(0, written) : this.#chunk;
  }

  #throwIfFailed(): void {
    if (this.failure !== undefined) throw this.failure;
  }
}

/** Runs a COPY that was written as SQL. Only a script can bring data, and nothing can take any. */
export async function runCopy(
  wire: Wire,
  sender: Sender,
  { statement, signal }: Command,
): Promise<Result<unknown>> {
  const { source, copyData, copiesFromClient, copiesToClient } = statement;
  const request = { action: EXECUTE, sql: source, signal };
  if (copyData !== undefined) {
    const loader = new CopyLoader(wire, sender, request, []);
    const rowCount = await loader.loadBlock(copyData).finally(() => loader.abandon());
    return { rowCount, rows: [], columns: [] };
  }
  if (!copiesFromClient && !copiesToClient) {
    let query!: ClientQuery;
    const result = await sender.sendText(request, (built) => query = built);
    if (Array.isArray(result)) return { rowCount: result.count, rows: [], columns: [] };
    // The server has the last word on what a statement means, and it has begun to copy.
    await abandonCopy(wire, query, result);
  }
  throw new TypeError(
    `Cannot ${EXECUTE}: to COPY through the client, use insertMany() or cursor()`,
  );
}

type CopyStream = Writable & { count?: number };

async function abandonCopy(wire: Wire, query: ClientQuery, stream: CopyStream): Promise<void> {
  stream.on("error", () => {}).destroy();
  // An empty query is answered once the COPY is over, and then the server's status is known.
  const over = wire.query("", [], "simple").catch(() => {});
  const impatience = setTimeout(wire.cancel, PATIENCE);
  await wire.awaitCopy(over, query).finally(() => clearTimeout(impatience));
}

function escape(text: string): string {
  return SPECIAL.test(text) ? text.replace(/[\\\t\n\r]/g, (special) => ESCAPES[special]!) : text;
}
