/** The same for keys with equal values, and only for them. */
export function keySignature(key: readonly unknown[]): string {
  return JSON.stringify(key.map((value) => `${typeof value} ${value}`));
}
