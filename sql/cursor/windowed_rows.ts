// The rows of a keyset cursor.
import { keySignature } from "../values/key_signature.ts";
import type { Key } from "./keyed_rows.ts";
import { EMPTY_PAGE, type Page, type Reading, type RowSource } from "./row_source.ts";

interface Entry {
  readonly row: unknown;
  readonly key: Key;
}

/** The rows of a keyset cursor: a window that stays as it was read, over the present rows. */
export class WindowedRows implements RowSource<Key> {
  readonly #present: RowSource<Key>;
  readonly #size: number;
  #window: Entry[] = [];
  #indexes = new Map<string, number>();
  /** How many rows lay before the window (1) and after it (-1) when it was read, if known. */
  #distance: { 1?: number | undefined; [-1]?: number | undefined } = {};

  constructor(present: RowSource<Key>, size: number) {
    this.#present = present;
    this.#size = size;
  }

  async read(reading: Reading<Key>): Promise<Page<Key>> {
    const { direction, count } = reading;
    const offset = this.#offsetOf(reading);
    let entries = offset !== undefined && offset >= 0 ? this.#slice(direction, offset, count) : [];
    // A window that holds the whole result is never left, as in a static cursor.
    const isWhole = this.#distance[1] === 0 && this.#distance[-1] === 0 && offset !== undefined;
    if (entries.length < count && !isWhole) {
      const last = entries.at(-1);
      const rest = last === undefined ? reading : {
        ...reading,
        from: { place: last.key, inclusive: false },
        skip: 0,
        count: count - entries.length,
      };
      entries = entries.concat(await this.#readWindow(rest));
    }
    if (entries.length === 0) return EMPTY_PAGE;
    if (direction === -1) entries.reverse();
    // Copies, so that a caller's change to a row does not show at the next visit.
    const rows = entries.map(({ row }) => ({ ...row as object }));
    return { rows, placeOf: (index) => entries[index]!.key };
  }

  close(): Promise<void> {
    return this.#present.close();
  }

  /** How far into the window, in its direction, a reading starts; nothing if that is not known. */
  #offsetOf({ from, direction, skip }: Reading<Key>): number | undefined {
    if (from === undefined) {
      const distance = this.#distance[direction];
      return distance === undefined ? undefined : skip - distance;
    }
    const index = this.#indexes.get(keySignature(from.place));
    if (index === undefined) return undefined;
    return (direction === 1 ? index : this.#window.length - 1 - index) + (from.inclusive ? 0 : 1) +
      skip;
  }

  /** Rows of the window, in the order of travel. */
  #slice(direction: 1 | -1, offset: number, count: number): Entry[] {
    if (direction === 1) return this.#window.slice(offset, offset + count);
    const end = Math.max(this.#window.length - offset, 0);
    return this.#window.slice(Math.max(end - count, 0), end).reverse();
  }

  /** Reads a fresh window where a reading starts, and gives that reading's rows. */
  async #readWindow(reading: Reading<Key>): Promise<Entry[]> {
    const { from, direction, skip, count } = reading;
    const [offset, known] = [this.#offsetOf(reading), this.#distance[direction]];
    const distance = from === undefined
      ? skip
      : offset === undefined || known === undefined
      ? undefined
      : known + offset;
    const wanted = Math.max(count, this.#size);
    const page = await this.#present.read({ ...reading, count: wanted + 1 });
    const read = page.rows.map((row, index) => ({ row, key: page.placeOf(index) }));
    if (direction === -1) read.reverse();
    if (read.length === 0 && distance !== 0) return [];

    const passed = Math.max(Math.min(read.length, wanted) - this.#size, 0);
    this.#window = read.slice(passed, wanted);
    if (direction === -1) this.#window.reverse();
    this.#indexes = new Map(this.#window.map(({ key }, index) => [keySignature(key), index]));
    this.#distance = {
      [direction]: distance === undefined ? undefined : distance + passed,
      [-direction]: read.length <= wanted ? 0 : undefined,
    };
    return read.slice(0, count);
  }
}
