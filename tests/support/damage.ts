// Damaged copies of a sample, for the tests that hold each parser to "a result or its own error".

/** `deno task soak` asks for many more copies than the suite has time for. */
const SCALE = Number(Deno.env.get("DAMAGE_SCALE") ?? 1);
const EDGE_BYTES = [0, 1, 0x7f, 0x80, 0xfe, 0xff];

/** Gives `count` copies of `sample` with one to three faults in each, the same on every run. */
export function* damagedCopies(sample: Uint8Array, count: number): Generator<Uint8Array> {
  let state = 0x9e3779b9;
  const below = (limit: number) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) % Math.max(limit, 1);
  };
  const damage = (bytes: number[]): number[] => {
    const at = below(bytes.length);
    const length = 1 + below(16);
    const from = below(bytes.length);
    return [
      () => bytes.toSpliced(at, 1, (bytes[at] ?? 0) ^ 1 << below(8)),
      () => bytes.toSpliced(at, 1, EDGE_BYTES[below(EDGE_BYTES.length)]!),
      () => bytes.toSpliced(at, 1, bytes[from] ?? 0),
      () => bytes.toSpliced(at, length),
      () => bytes.toSpliced(at, 0, ...bytes.slice(from, from + length)),
      () => bytes.slice(0, at),
    ][below(6)]!();
  };
  for (let made = 0; made < count * SCALE; made++) {
    let bytes = [...sample];
    for (let faults = 1 + below(3); faults > 0; faults--) bytes = damage(bytes);
    yield new Uint8Array(bytes);
  }
}
