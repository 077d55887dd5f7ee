/**
 * How long to pause after `failures` earlier failures (0 after the first): a random part of a span
 * that doubles from `first` up to `most` milliseconds. Rivals that all came back at once would
 * collide again.
 */
export function backoff(failures: number, first: number, most: number): number {
  return Math.random() * Math.min(first * 2 ** failures, most);
}
