// Behind a pooler an open cursor keeps a server connection. If as many loops as the pooler has
// connections each run a statement, all wait for ever. Most results are small, and need keep none.
import { FIRST_BATCH, nextBatchSize } from "../../cursor/batch_size.ts";
import type { StoredResult } from "../driver.ts";

/** Batches grow fourfold up to about a megabyte, so this is 2,720 rows unless they are wide. */
const BATCHES = 4;

/** Reads the start of a forward cursor's result, and frees it at once if that is all there is. */
export async function readAhead(result: StoredResult, signal?: AbortSignal): Promise<StoredResult> {
  let ahead: unknown[] = [];
  let isAll = false;
  try {
    for (let batch = 0, count = FIRST_BATCH; batch < BATCHES && !isAll; batch++) {
      const rows = await result.read(ahead.length, count, signal);
      ahead = ahead.concat(rows);
      isAll = rows.length < count;
      count = nextBatchSize(rows);
    }
  } catch (error) {
    await Promise.resolve(result.free()).catch(() => {}); // The first error says it all.
    throw error;
  }
  if (isAll) await result.free();
  return {
    async read(start, count, signal) {
      const rows = ahead.slice(start, start + count);
      if (isAll || rows.length === count) return rows;
      ahead = [];
      return rows.concat(await result.read(start + rows.length, count - rows.length, signal));
    },
    size: (signal) => isAll ? ahead.length : result.size(signal),
    free: () => isAll ? undefined : result.free(),
  };
}
