// The rows of a forward or a static cursor.
import type { StoredResult } from "../drivers/driver.ts";
import type { Lease } from "../session/session_source.ts";
import { EMPTY_PAGE, type Page, type Reading, type RowSource } from "./row_source.ts";

/** The rows of a forward or a static cursor, which the database keeps. A place is an index. */
export class StoredRows implements RowSource<number> {
  readonly #lease: Lease;
  readonly #result: StoredResult;
  /** Without scrolling, the last rows read: iteration may have stopped before their end. */
  readonly #kept: { start: number; rows: unknown[]; exhausted: boolean } | undefined;

  constructor(lease: Lease, result: StoredResult, scroll: boolean) {
    this.#lease = lease;
    this.#result = result;
    this.#kept = scroll ? undefined : { start: 0, rows: [], exhausted: false };
  }

  async read({ from, direction, skip, count, signal }: Reading<number>): Promise<Page<number>> {
    const { session } = this.#lease;
    const origin = from
      ? from.place + (from.inclusive ? 0 : direction)
      : direction === 1
      ? 0
      : await session.perform(() => this.#result.size(signal), signal) - 1;
    const near = origin + skip * direction;
    if (near < 0) return EMPTY_PAGE;
    const start = direction === 1 ? near : Math.max(near - count + 1, 0);
    const wanted = direction === 1 ? count : near - start + 1;
    const rows =
      await (this.#kept ? this.#readOn(start, wanted, signal) : this.#fetch(start, wanted, signal));
    return { rows, placeOf: (index) => start + index };
  }

  async close(): Promise<void> {
    await this.#lease.session.free(() => this.#result.free());
    await this.#lease.release();
  }

  async #readOn(start: number, count: number, signal?: AbortSignal): Promise<unknown[]> {
    const kept = this.#kept!;
    let rows = kept.rows.slice(start - kept.start, start - kept.start + count);
    if (rows.length === count || kept.exhausted) return rows;
    rows = rows.concat(await this.#fetch(start + rows.length, count - rows.length, signal));
    Object.assign(kept, { start, rows, exhausted: rows.length < count });
    return rows;
  }

  async #fetch(start: number, count: number, signal?: AbortSignal): Promise<unknown[]> {
    return await this.#lease.session.perform(() => this.#result.read(start, count, signal), signal);
  }
}
