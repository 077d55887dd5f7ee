// The public face of cursors.
import type { CallOptions, Row } from "../results.ts";

/**
 * What a cursor sees. `"forward"`: each row once. `"static"`: the rows as they were when it opened.
 * `"keyset"`: a fixed window of rows, and a fresh one when it moves out of that. `"dynamic"`: the
 * present rows at every move.
 */
export type CursorType = "forward" | "static" | "keyset" | "dynamic";

/** A column of a cursor's key: its name in the result, and its direction if not ascending. */
export type KeyColumn = string | { column: string; descending?: boolean };

/** The options of `cursor()`. `signal` covers the opening, and iteration with `for await`. */
export interface CursorOptions extends CallOptions {
  /** Default `"forward"`. */
  type?: CursorType | undefined;
  /** Turns on {@linkcode Cursor.bookmark}. */
  bookmarks?: boolean | undefined;
  /** For `"keyset"` and `"dynamic"`: the columns, unique together and never NULL, that order it. */
  key?: KeyColumn | readonly KeyColumn[] | undefined;
  /** For `"keyset"`: the rows in a window. Default 100. */
  keysetSize?: number | undefined;
}

/** A row's place in the cursor that made it. */
export interface Bookmark {
  /** Always `"Bookmark"`. */
  readonly [Symbol.toStringTag]: "Bookmark";
}

/**
 * Moves over a query's rows. Each move gives up to `count` rows, by default 1, in the result's
 * order, and none past either end. `for await` reads on from where the cursor is, in batches.
 */
export interface Cursor<T = Row> extends AsyncIterable<T>, AsyncDisposable {
  /** The rows after those last fetched. */
  next(count?: number, options?: CallOptions): Promise<T[]>;
  /** The rows before those last fetched. */
  prior(count?: number, options?: CallOptions): Promise<T[]>;
  /** The first rows. */
  first(count?: number, options?: CallOptions): Promise<T[]>;
  /** The last rows. */
  last(count?: number, options?: CallOptions): Promise<T[]>;
  /** The rows from `index`, counted from 0. */
  absolute(index: number, count?: number, options?: CallOptions): Promise<T[]>;
  /** The rows from `offset` after the first of those last fetched, or before it if negative. */
  relative(offset: number, count?: number, options?: CallOptions): Promise<T[]>;
  /** Marks the first of the rows last fetched. */
  bookmark(): Bookmark;
  /** The rows from `offset` after a marked row. */
  atBookmark(
    bookmark: Bookmark,
    offset?: number,
    count?: number,
    options?: CallOptions,
  ): Promise<T[]>;
  /** Frees it in the database, and gives a pool its connection back. */
  close(): Promise<void>;
}

/** The moves that a type of cursor has besides `next`. */
export interface CursorCapabilities {
  /** `first`, `last` and `absolute`. */
  readonly absolute: boolean;
  /** `prior` and `relative`. */
  readonly relative: boolean;
  /** `bookmark` and `atBookmark`. */
  readonly bookmarks: boolean;
}

/** What a database can do. */
export interface Capabilities {
  /** By type of cursor. */
  readonly cursors: Readonly<Record<CursorType, CursorCapabilities>>;
}

const SCROLLS = Object.freeze({ absolute: true, relative: true, bookmarks: true });

export const CAPABILITIES: Capabilities = Object.freeze({
  cursors: Object.freeze({
    forward: Object.freeze({ absolute: false, relative: false, bookmarks: false }),
    static: SCROLLS,
    keyset: SCROLLS,
    dynamic: SCROLLS,
  }),
});
