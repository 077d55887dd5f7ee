// A result that the server keeps in a temporary table of its own, and gives out in order. To scroll,
// the rows that it has given are kept here.
import type { Command, StoredResult } from "../driver.ts";
import type { Commands } from "./commands.ts";
import { STATUS } from "./protocol.ts";
import { FetchReply, type RowHandler, ShapeCache } from "./replies.ts";
import type { RowShape } from "./row_shape.ts";
import { RowSpool } from "./row_spool.ts";

/** Runs a step of the cursor, and makes its failure a portable one. */
export type Guard = <T>(step: () => Promise<T>, signal?: AbortSignal) => Promise<T>;

/** How many rows are fetched at a time on the way to a far one. */
const STRIDE = 2_000;

export class ServerCursor implements StoredResult {
  readonly #commands: Commands;
  readonly #guard: Guard;
  readonly #arrays: boolean | undefined;
  readonly #id: number;
  #shape!: RowShape;
  #spool: RowSpool | undefined;
  #hasMore = true;
  /** A fetch that failed may have taken rows with it, so no later one is right. */
  #failure: { error: unknown } | undefined;

  private constructor(commands: Commands, guard: Guard, id: number, arrays: boolean | undefined) {
    this.#commands = commands;
    this.#guard = guard;
    this.#id = id;
    this.#arrays = arrays;
  }

  static async open(
    commands: Commands,
    { statement, params, arrays, signal }: Command,
    { scroll, guard }: { scroll: boolean; guard: Guard },
  ): Promise<ServerCursor> {
    // A statement has one cursor at a time, so this one is not shared.
    const { id } = await commands.prepare(statement.text, params.length, signal);
    const cursor = new ServerCursor(commands, guard, id, arrays);
    try {
      const spool = new RowSpool();
      commands.wire.request.clear().execute(id, params, true);
      const options = { shapes: new ShapeCache(), onUnfetchedRow: spool.add };
      const reply = await commands.result(options, signal);
      await commands.assertNothingWasCut(reply);
      const { shape, status } = reply;
      if (shape === undefined) {
        throw new TypeError("Cannot open cursor: the statement gives no rows");
      }
      cursor.#shape = shape;
      cursor.#hasMore = (status! & STATUS.cursorExists) !== 0;
      if (scroll || !cursor.#hasMore) cursor.#spool = spool;
      return cursor;
    } catch (error) {
      await cursor.free().catch(() => {}); // The error below says it all.
      throw error;
    }
  }

  read(start: number, count: number, signal?: AbortSignal): Promise<unknown[]> {
    return this.#guard(async () => {
      const rows: unknown[] = [];
      const keep: RowHandler = (bytes, at) => rows.push(this.#shape.read(bytes, at, this.#arrays));
      if (!this.#arrays) this.#shape.assertDistinctNames();
      if (this.#spool === undefined) await this.#fetch(count, keep, signal);
      else {
        await this.#spoolUpTo(start + count, signal);
        await this.#spool.read(start, count, keep);
      }
      return rows;
    }, signal);
  }

  size(signal?: AbortSignal): Promise<number> {
    return this.#guard(async () => {
      await this.#spoolUpTo(Infinity, signal);
      return this.#spool!.rowCount;
    }, signal);
  }

  async free(): Promise<void> {
    await this.#spool?.close();
    if (!this.#commands.wire.closed) await this.#guard(() => this.#commands.ping(this.#id));
  }

  async #spoolUpTo(rowCount: number, signal: AbortSignal | undefined): Promise<void> {
    const spool = this.#spool!;
    while (this.#hasMore && spool.rowCount < rowCount) {
      await this.#fetch(Math.min(rowCount - spool.rowCount, STRIDE), spool.add, signal);
      await spool.spill();
    }
  }

  async #fetch(count: number, onRow: RowHandler, signal: AbortSignal | undefined): Promise<void> {
    if (this.#failure !== undefined) throw this.#failure.error;
    if (!this.#hasMore) return;
    signal?.throwIfAborted();
    const { wire } = this.#commands;
    const reply = new FetchReply(onRow);
    try {
      await wire.exchange(wire.request.clear().fetch(this.#id, count), reply, signal);
    } catch (error) {
      this.#failure = { error };
      throw error;
    }
    this.#hasMore = (reply.status! & STATUS.lastRowSent) === 0;
  }
}
