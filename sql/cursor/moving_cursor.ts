// The moves of a cursor, whatever its type.
import { Lifetime } from "../../internal/lifetime.ts";
import { signalOf } from "../calls/check_call_options.ts";
import type { CallOptions } from "../results.ts";
import type { Children } from "../session/children.ts";
import { Semaphore } from "../../internal/semaphore.ts";
import { FIRST_BATCH, nextBatchSize } from "./batch_size.ts";
import type { Bookmark, Cursor, CursorCapabilities, CursorType } from "./cursor.ts";
import type { Page, Reading, RowSource } from "./row_source.ts";

export interface CursorSettings {
  readonly type: CursorType;
  readonly moves: CursorCapabilities;
  readonly bookmarks: boolean;
  readonly signal: AbortSignal | undefined;
  /** Those whose end is the cursor's too. */
  readonly owners: readonly Children[];
}

/** On the rows `first` to `last` of a page, or past the end that `direction` leads to. */
type Position<Place> =
  | { page: Page<Place>; first: number; last: number }
  | { direction: 1 | -1; lastSeen?: Reading<Place>["from"] };
/** A reading, without its signal. No reading at all runs past an end. */
type Plan<Place> = Omit<Reading<Place>, "signal"> | 1 | -1;

const MOVE = "move cursor";
const MAX_COUNT = 2 ** 31 - 3;

/** Keeps a position, and turns each move into readings from a source. */
export class MovingCursor<T, Place> implements Cursor<T> {
  readonly #lifetime = new Lifetime("Cursor");
  readonly #source: RowSource<Place>;
  readonly #settings: CursorSettings;
  readonly #turns = new Semaphore(1);
  readonly #bookmarks = new WeakMap<Bookmark, Place>();
  #position: Position<Place> = { direction: -1 };
  #failure: { error: unknown } | undefined;

  constructor(source: RowSource<Place>, settings: CursorSettings) {
    this.#source = source;
    this.#settings = settings;
    for (const owner of settings.owners) owner.add(this);
  }

  next(count = 1, options?: CallOptions): Promise<T[]> {
    return this.#move(undefined, { count }, options, () => this.#step(1, count));
  }

  prior(count = 1, options?: CallOptions): Promise<T[]> {
    return this.#move("relative", { count }, options, () => this.#step(-1, count));
  }

  first(count?: number, options?: CallOptions): Promise<T[]> {
    return this.absolute(0, count, options);
  }

  last(count = 1, options?: CallOptions): Promise<T[]> {
    return this.#move("absolute", { count }, options, () => ({ direction: -1, skip: 0, count }));
  }

  absolute(index: number, count = 1, options?: CallOptions): Promise<T[]> {
    const plan = index < 0 ? -1 : { direction: 1 as const, skip: index, count };
    return this.#move("absolute", { count, distance: index }, options, () => plan);
  }

  relative(offset: number, count = 1, options?: CallOptions): Promise<T[]> {
    return this.#move("relative", { count, distance: offset }, options, () => {
      const position = this.#position;
      if ("page" in position) {
        return this.#jump(position.page.placeOf(position.first), offset, count, options);
      }
      return Math.sign(offset) === -position.direction
        ? this.#jump(undefined, offset, count, options)
        : position.direction;
    });
  }

  bookmark(): Bookmark {
    this.#assertAble("bookmarks");
    const position = this.#position;
    if (!("page" in position)) {
      throw new RangeError("Cannot make bookmark: the cursor is on no row");
    }
    const bookmark: Bookmark = { [Symbol.toStringTag]: "Bookmark" };
    this.#bookmarks.set(bookmark, position.page.placeOf(position.first));
    return bookmark;
  }

  atBookmark(bookmark: Bookmark, offset = 0, count = 1, options?: CallOptions): Promise<T[]> {
    return this.#move("bookmarks", { count, distance: offset }, options, () => {
      const place = this.#bookmarks.get(bookmark);
      if (place === undefined) throw new TypeError(`Cannot ${MOVE}: the bookmark is not its own`);
      return this.#jump(place, offset, count, options);
    });
  }

  [Symbol.asyncIterator](): AsyncIterator<T> {
    // The position follows each row handed out, so that after a `break` no row is lost.
    let batch: Extract<Position<Place>, { page: unknown }> | undefined;
    let size = FIRST_BATCH;
    const fetch = async (): Promise<IteratorResult<T>> => {
      this.#assertAble(undefined);
      const page = await this.#inTurn(() => this.#step(1, size), this.#settings.signal);
      if (page === undefined) return { done: true, value: undefined };
      size = nextBatchSize(page.rows);
      this.#position = batch = { page, first: 0, last: 0 };
      return { done: false, value: page.rows[0] as T };
    };
    return {
      next: () => {
        if (batch !== this.#position || batch.last + 1 === batch.page.rows.length) return fetch();
        batch.first = ++batch.last;
        return Promise.resolve({ done: false, value: batch.page.rows[batch.last] as T });
      },
    };
  }

  close(): Promise<void> {
    return this.#lifetime.endWith(async () => {
      this.#position = { direction: 1 };
      await this.#source.close();
      for (const owner of this.#settings.owners) owner.delete(this);
    });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #move(
    needs: keyof CursorCapabilities | undefined,
    { count, distance = 0 }: { count: number; distance?: number },
    options: CallOptions | undefined,
    plan: () => Plan<Place> | Promise<Plan<Place>>,
  ): Promise<T[]> {
    this.#assertAble(needs);
    if (!Number.isInteger(count) || count < 1 || count > MAX_COUNT) {
      throw new RangeError(
        `Cannot ${MOVE}: the count must be a whole number from 1 to ${MAX_COUNT}`,
      );
    }
    if (!Number.isInteger(distance) || Math.abs(distance) > MAX_COUNT) {
      throw new RangeError(
        `Cannot ${MOVE}: the position must be a whole number within ±${MAX_COUNT}`,
      );
    }
    return [...(await this.#inTurn(plan, signalOf(options)))?.rows ?? []] as T[];
  }

  /** Makes a move once those before it are made. Gives nothing past an end. */
  async #inTurn(
    makePlan: () => Plan<Place> | Promise<Plan<Place>>,
    signal: AbortSignal | undefined,
  ): Promise<Page<Place> | undefined> {
    await this.#turns.acquire({ signal });
    try {
      const plan = await makePlan();
      const page = typeof plan === "number" ? undefined : await this.#read({ ...plan, signal });
      this.#lifetime.assertOpen(MOVE);
      if (page?.rows.length) {
        this.#position = { page, first: 0, last: page.rows.length - 1 };
        return page;
      }
      this.#position = typeof plan === "number"
        ? { direction: plan }
        : { direction: plan.direction, lastSeen: plan.skip === 0 ? plan.from : undefined };
      return undefined;
    } finally {
      this.#turns.release();
    }
  }

  async #read(reading: Reading<Place>): Promise<Page<Place>> {
    this.#lifetime.assertOpen(MOVE);
    if (this.#failure) throw this.#failure.error;
    try {
      return await this.#source.read(reading);
    } catch (error) {
      // The rows that the failed reading used up cannot be had again, and must not be skipped.
      if (this.#settings.type === "forward") this.#failure = { error };
      throw error;
    }
  }

  #step(direction: 1 | -1, count: number): Plan<Place> {
    const position = this.#position;
    if ("page" in position) {
      const place = position.page.placeOf(direction === 1 ? position.last : position.first);
      return { from: { place, inclusive: false }, direction, skip: 0, count };
    }
    if (position.direction !== direction) return { direction, skip: 0, count };
    // Rows may have been added since the cursor ran past the end.
    return position.lastSeen ? { from: position.lastSeen, direction, skip: 0, count } : direction;
  }

  /** Plans to read from `offset` rows away from a place, or from outside an end. */
  async #jump(
    place: Place | undefined,
    offset: number,
    count: number,
    options: CallOptions | undefined,
  ): Promise<Plan<Place>> {
    // Counting from the row next to the place gives the same result if the place's row was deleted.
    const from = place === undefined ? undefined : { place, inclusive: offset === 0 };
    if (offset >= 0) return { from, direction: 1, skip: Math.max(offset - 1, 0), count };
    const signal = options?.signal;
    const target = await this.#read({ from, direction: -1, skip: -offset - 1, count: 1, signal });
    if (target.rows.length === 0) return -1;
    return { from: { place: target.placeOf(0), inclusive: true }, direction: 1, skip: 0, count };
  }

  #assertAble(needs: keyof CursorCapabilities | undefined): void {
    this.#lifetime.assertOpen(MOVE);
    const { type, moves, bookmarks } = this.#settings;
    if (needs !== undefined && !moves[needs]) {
      throw new Deno.errors.NotSupported(
        `Cannot ${MOVE}: a ${type} cursor has only next(); open it with { type: "static" }`,
      );
    }
    if (needs === "bookmarks" && !bookmarks) {
      throw new Deno.errors.NotSupported(
        "Cannot use bookmark: open the cursor with { bookmarks: true }",
      );
    }
  }
}
