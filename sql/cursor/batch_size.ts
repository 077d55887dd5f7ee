// How many rows iteration fetches at a time.
export const FIRST_BATCH = 32;
const LARGEST_BATCH = 2_048;
const BATCH_BYTES = 1 << 20;
const SAMPLES = 8;

/** How many rows to fetch after these, so that wide rows do not make a batch large. */
export function nextBatchSize(rows: readonly unknown[]): number {
  let widest = 1;
  const step = Math.ceil(rows.length / SAMPLES);
  for (let at = rows.length - 1; at >= 0; at -= step) widest = Math.max(widest, weigh(rows[at], 0));
  // A power of two, so that the same few statements serve for all batches.
  const most = Math.max(1, Math.min(rows.length * 4, LARGEST_BATCH, BATCH_BYTES / widest));
  return 2 ** Math.floor(Math.log2(most));
}

function weigh(value: unknown, depth: number): number {
  if (typeof value === "string" || value instanceof Uint8Array) return value.length;
  if (typeof value !== "object" || value === null || depth > 8) return 8;
  return Object.values(value).reduce((sum: number, part) => sum + weigh(part, depth + 1), 16);
}
