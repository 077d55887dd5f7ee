// Loads rows with prepared INSERTs of many rows each.
import { withIndex } from "../../sql_error.ts";
import type { Loader } from "../driver.ts";

/** What the loader asks of its link. */
export interface InsertChannel {
  /** Runs an INSERT, and tells how many rows it stored. */
  insert(text: string, params: readonly unknown[]): Promise<number>;
  /** Whether the statement that failed with `error` left no row, and the transaction goes on. */
  canRepeat(error: unknown): Promise<boolean>;
  readonly maxPacket: number;
}

const MAX_ROWS = 1_000;
/** The server keeps memory for each placeholder, and more of them are no quicker. */
const MAX_VALUES = 10_000;
const MAX_BYTES = 1 << 20;
/** More than the type, the length and the bytes of any value that is not text or bytes. */
const BYTES_PER_VALUE = 32;

export class InsertLoader implements Loader {
  readonly #channel: InsertChannel;
  readonly #start: string;
  readonly #width: number;
  readonly #maxRows: number;
  readonly #maxBytes: number;
  #values: unknown[] = [];
  #bytes = 0;
  #sentRows = 0;
  #storedRows = 0;
  #last = { rows: 0, text: "" };

  constructor(table: string, columns: readonly string[], channel: InsertChannel) {
    this.#channel = channel;
    this.#start = `INSERT INTO ${table} (${columns.join(", ")}) VALUES `;
    this.#width = columns.length;
    this.#maxRows = Math.min(MAX_ROWS, Math.ceil(MAX_VALUES / columns.length));
    this.#maxBytes = Math.min(MAX_BYTES, channel.maxPacket / 2);
  }

  add(row: readonly unknown[]): boolean {
    for (const value of row) {
      this.#values.push(value);
      this.#bytes += BYTES_PER_VALUE +
        (typeof value === "string"
          ? 3 * value.length
          : value instanceof Uint8Array
          ? value.length
          : 0);
    }
    return this.#values.length >= this.#maxRows * this.#width || this.#bytes >= this.#maxBytes;
  }

  async flush(): Promise<void> {
    const values = this.#values;
    // The last row may be one that fits in a packet only by itself.
    const alone = this.#bytes > 2 * this.#maxBytes ? values.splice(-this.#width) : [];
    this.#values = [];
    this.#bytes = 0;
    await this.#send(values);
    await this.#send(alone);
  }

  async finish(): Promise<number> {
    await this.flush();
    return this.#storedRows;
  }

  async #send(values: unknown[]): Promise<void> {
    const rows = values.length / this.#width;
    if (rows === 0) return;
    try {
      this.#storedRows += await this.#channel.insert(this.#textFor(rows), values);
      this.#sentRows += rows;
    } catch (error) {
      if (!(await this.#channel.canRepeat(error))) throw error;
      if (rows === 1) throw withIndex(error, this.#sentRows);
      // The server does not tell which row it refused, so each half is tried in turn.
      const half = (rows >> 1) * this.#width;
      await this.#send(values.slice(0, half));
      await this.#send(values.slice(half));
    }
  }

  #textFor(rows: number): string {
    if (rows !== this.#last.rows) {
      const row = `(${Array(this.#width).fill("?")})`;
      this.#last = { rows, text: this.#start + Array(rows).fill(row).join() };
    }
    return this.#last.text;
  }
}
