import type { StoredResult } from "../driver.ts";
import type { Result } from "../../results.ts";
import type { Protocol } from "./wire.ts";

/** For a cached statement the client keeps its compiled row reader, which pays from this many rows. */
const WORTH_CACHING = 512;

export interface CursorLink {
  run(text: string, protocol: Protocol, signal?: AbortSignal): Promise<Result<unknown>>;
  close(): Promise<void>;
}

/** A declared cursor. The client's own cursors hang when a query comes between two batches. */
export class ServerCursor implements StoredResult {
  readonly #name: string;
  readonly #link: CursorLink;
  /** How many rows lie before the next that FETCH gives, if that is known. */
  #position: number | undefined = 0;
  #size: number | undefined;

  constructor(name: string, link: CursorLink) {
    this.#name = name;
    this.#link = link;
  }

  async read(start: number, count: number, signal?: AbortSignal): Promise<unknown[]> {
    if (start !== this.#position) await this.#run(`MOVE ABSOLUTE ${start}`, signal);
    const protocol = count >= WORTH_CACHING ? "cached" : "simple";
    const { rows } = await this.#run(`FETCH FORWARD ${count}`, signal, protocol);
    if (rows.length === count) this.#position = start + count;
    return rows;
  }

  async size(signal?: AbortSignal): Promise<number> {
    if (this.#size !== undefined) return this.#size;
    await this.#run("MOVE ABSOLUTE 0", signal);
    return this.#size = (await this.#run("MOVE FORWARD ALL", signal)).rowCount;
  }

  free(): Promise<void> {
    return this.#link.close();
  }

  #run(
    move: string,
    signal?: AbortSignal,
    protocol: Protocol = "simple",
  ): Promise<Result<unknown>> {
    this.#position = undefined;
    return this.#link.run(`${move} IN ${this.#name}`, protocol, signal);
  }
}
