// Puts new rows into as few INSERT statements as a database takes.
import { type Fragment, sql, SqlFragment } from "../../text/fragment.ts";
import type { Source } from "../join_tree.ts";
import { type Cells, giveSameColumns } from "./cells.ts";

/** What a parameter counts for besides its text or its bytes. */
const DATA_PER_PARAMETER = 4;
const FEWEST_PADDED = 16;

/** Cuts rows into runs that can each be one statement, without changing their order. */
export function* batchesOf(
  root: Source,
  rows: readonly Cells[],
  maxParameters: number,
): Generator<Cells[]> {
  let batch: Cells[] = [];
  let parameters = 0;
  let data = 0;
  for (const row of rows) {
    let ownParameters = 0;
    let ownData = 0;
    for (const cell of row) {
      if (cell instanceof SqlFragment) ownParameters += cell.params.length;
      else if (cell !== undefined) ownParameters++;
      if (typeof cell === "string" || cell instanceof Uint8Array) ownData += cell.length;
    }
    ownData += DATA_PER_PARAMETER * ownParameters;
    const fits = parameters + ownParameters <= maxParameters &&
      data + ownData <= root.dialect.maxStatementData;
    if (batch.length > 0 && !(fits && canShare(root, batch[0]!, row))) {
      yield batch;
      [batch, parameters, data] = [[], 0, 0];
    }
    batch.push(row);
    parameters += ownParameters;
    data += ownData;
  }
  if (batch.length > 0) yield batch;
}

/** Whether the database will number this row. MySQL does so for NULL and 0 too. */
export function isNumbered({ table }: Source, row: Cells): boolean {
  return table.key.some(({ isSerial, index }) => isSerial && (!row[index] || row[index] === "0"));
}

function canShare(root: Source, first: Cells, next: Cells): boolean {
  const { dialect } = root;
  // Without RETURNING, serial keys are counted on from the statement's first. That works only if
  // none of its rows gives its own.
  if (!dialect.supportsReturning && isNumbered(root, first) !== isNumbered(root, next)) {
    return false;
  }
  if (dialect.supportsDefaultInValues) return true;
  return giveSameColumns(first, next) && next.some((cell) => cell !== undefined);
}

/** It is written without the `sql` template, which would cost more than the database's work. */
export function insertStatement(
  { table, dialect }: Source,
  rows: readonly Cells[],
  ending: string,
  maxParameters: number,
): Fragment {
  const given = table.columns.filter(({ index }) => rows.some((row) => row[index] !== undefined));
  if (given.length === 0 && rows.length === 1) {
    return sql`INSERT INTO ${table.target} ${dialect.defaultValues}${sql.raw(ending)}`;
  }
  const columns = given.length > 0 ? given : table.columns.slice(0, 1);
  const params: unknown[] = [];
  const plainTuple = columns.map(() => "?").join();
  const tuples = rows.map((row) => {
    let isPlain = true;
    for (const { index } of columns) {
      const cell = row[index];
      if (cell instanceof SqlFragment) { for (const param of cell.params) params.push(param); }
      else if (cell !== undefined) params.push(cell);
      isPlain &&= cell !== undefined && !(cell instanceof SqlFragment);
    }
    return isPlain ? plainTuple : columns.map(({ index }) => textOf(row[index])).join();
  });
  const names = columns.map(({ identifier }) => identifier).join(", ");
  const start = `INSERT INTO ${table.target} (${names})`;
  const values = () => `VALUES (${tuples.join("),(")})`;
  const padded = Math.min(roundUp(rows.length), Math.floor((maxParameters - 1) / columns.length));
  if (
    dialect.freesStatements || rows.length < FEWEST_PADDED || padded < rows.length ||
    tuples.some((tuple) => tuple !== plainTuple)
  ) return new SqlFragment(`${start} ${values()}${ending}`, params);

  // The database keeps a compiled statement for each count of rows. Padding with rows of NULLs
  // makes the same counts recur.
  while (tuples.length < padded) tuples.push(plainTuple);
  while (params.length < padded * columns.length) params.push(null);
  params.push(rows.length);
  return new SqlFragment(`${start} SELECT * FROM (${values()}) LIMIT ?${ending}`, params);
}

/** Keeps the three highest binary digits, and so adds at most a quarter. */
function roundUp(count: number): number {
  const step = 2 ** Math.max(0, Math.floor(Math.log2(count)) - 2);
  return Math.ceil(count / step) * step;
}

function textOf(cell: unknown): string {
  return cell instanceof SqlFragment ? cell.text : cell === undefined ? "DEFAULT" : "?";
}
