// What a migration's name says.

/** The number that a name starts with. A timestamp may be too long for a `number`. */
export function numberOf(name: string): bigint | undefined {
  const [digits] = /^\d+/.exec(name) ?? [];
  return digits === undefined ? undefined : BigInt(digits);
}

/** Compares names that both have a number. */
export function byNumber(a: { name: string }, b: { name: string }): number {
  return Number(numberOf(a.name)! - numberOf(b.name)!);
}
