// What the moves of a cursor need of its rows.
/** Rows that lie next to each other, in the result's order. */
export interface Page<Place> {
  readonly rows: readonly unknown[];
  placeOf(index: number): Place;
}

export interface Reading<Place> {
  /** Where to start. Without it, the end that `direction` leads away from. */
  readonly from?: { readonly place: Place; readonly inclusive: boolean } | undefined;
  readonly direction: 1 | -1;
  readonly skip: number;
  readonly count: number;
  readonly signal?: AbortSignal | undefined;
}

/** What makes one type of cursor differ from another. Every move is made of such readings. */
export interface RowSource<Place> {
  read(reading: Reading<Place>): Promise<Page<Place>>;
  /** Never throws. */
  close(): Promise<void>;
}

export const EMPTY_PAGE: Page<never> = {
  rows: [],
  placeOf() {
    throw new RangeError("An empty page has no places");
  },
};
