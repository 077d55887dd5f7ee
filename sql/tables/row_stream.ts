// Iterates over a resultset's rows through a cursor.
import type { Cursor } from "../cursor/cursor.ts";
import { FIRST_BATCH, nextBatchSize } from "../cursor/batch_size.ts";
import type { Row } from "../results.ts";
import type { RowAssembler } from "./row_assembler.ts";

const DONE = { done: true, value: undefined } as const;

/** A resultset's rows, in batches, through a cursor that is closed however the iteration ends. */
export function streamRows(
  open: () => Promise<Cursor<unknown[]>>,
  assembler: RowAssembler,
): AsyncIterator<Row> {
  const batches = readBatches(open, assembler);
  let rows: Row[] = [];
  let index = 0;
  // A generator's step for each row would cost more than the row.
  const next = (): Promise<IteratorResult<Row>> => {
    if (index < rows.length) return Promise.resolve({ done: false, value: rows[index++]! });
    return batches.next().then((batch) => {
      if (batch.done) return index < rows.length ? next() : DONE;
      rows = rows.slice(index).concat(batch.value);
      index = 0;
      return next();
    });
  };
  return {
    next,
    async return() {
      rows = [];
      await batches.return();
      return DONE;
    },
  };
}

async function* readBatches(
  open: () => Promise<Cursor<unknown[]>>,
  assembler: RowAssembler,
): AsyncGenerator<Row[], void> {
  await using cursor = await open();
  for (
    let size = FIRST_BATCH, flat;
    (flat = await cursor.next(size)).length > 0;
    size = nextBatchSize(flat)
  ) {
    yield flat.map((values) => assembler.add(values)).filter((row) => row !== undefined);
  }
  const last = assembler.finish();
  if (last !== undefined) yield [last];
}
