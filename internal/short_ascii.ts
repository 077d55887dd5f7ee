/** For each length, an array to hand to `fromCharCode`, so that none is allocated. */
const codesByLength: number[][] = [];

/**
 * The bytes as text, or `undefined` unless all are ASCII. For a few dozen bytes at most, where it
 * beats a call into the runtime.
 */
export function shortAscii(bytes: Uint8Array, start: number, end: number): string | undefined {
  const length = end - start;
  const codes = codesByLength[length] ??= Array.from({ length }, () => 0);
  let bits = 0;
  for (let at = 0; at < length; at++) bits |= codes[at] = bytes[start + at]!;
  return bits < 0x80 ? String.fromCharCode.apply(null, codes) : undefined;
}
