/**
 * Gives a Buffer an `indexOf` for byte strings by Horspool's method. The multipart splitter spends
 * nearly all its time in the runtime's own, which tries every position in turn.
 */
export function withQuickSearch<T extends Uint8Array>(haystack: T): T {
  const plain = haystack.indexOf as (needle: unknown, from?: number) => number;
  const indexOf = (needle: unknown, from = 0) =>
    needle instanceof Uint8Array && needle.length > 0 && from >= 0
      ? search(haystack, needle, from)
      : plain.call(haystack, needle, from);
  return Object.assign(haystack, { indexOf });
}

function search(haystack: Uint8Array, needle: Uint8Array, from: number): number {
  const last = needle.length - 1;
  const shifts = new Int32Array(256).fill(needle.length);
  for (let index = 0; index < last; index++) shifts[needle[index]!] = last - index;
  for (let end = from + last; end < haystack.length; end += shifts[haystack[end]!]!) {
    let matched = 0;
    while (matched <= last && haystack[end - matched] === needle[last - matched]) matched++;
    if (matched > last) return end - last;
  }
  return -1;
}
