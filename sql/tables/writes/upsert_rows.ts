// upsert(), of one row or of many. It gives the request's columns, as stored.
import { SqlError, withIndex } from "../../sql_error.ts";
import { SqlFragment } from "../../text/fragment.ts";
import { stringifyJson } from "../../values/json.ts";
import type { Source } from "../join_tree.ts";
import type { ColumnModel, TableModel } from "../table_model.ts";
import { type Cells, cellsOf, givenColumns, giveSameColumns } from "./cells.ts";
import { type Conflict, eachRow, insertions, insertOne, runInTurn } from "./insert_rows.ts";
import { atomically, type WriteRequest } from "./write_request.ts";

type On = string | readonly string[] | undefined;

/** The standard's code for it, which PostgreSQL gives when one statement meets a row twice. */
const CARDINALITY_VIOLATION = "21000";

export async function upsertRow(
  request: WriteRequest,
  values: unknown,
  on: On,
): Promise<unknown[]> {
  const { root } = request;
  const key = keyNamed(root.table, on);
  const row = keyedCells(root.table, values, key);
  return await insertOne(request, row, conflictOf(root, key, row));
}

/** A row of the result may have further values after those of the request's columns. */
export async function upsertRows(
  request: WriteRequest,
  rows: Iterable<unknown>,
  on: On,
): Promise<unknown[][]> {
  const { root, root: { table } } = request;
  const key = keyNamed(table, on);
  const all = eachRow(rows, (values) => keyedCells(table, values, key));
  assertDistinct(all, key, key.map(({ index }) => index));
  request.call.signal?.throwIfAborted();
  if (all.length === 0) return [];

  // Only the database knows that "a" and "A" are one key, so the stored keys are compared too.
  const unread = key.filter((column) => !request.columns.includes(column));
  const columns = unread.length === 0 ? request.columns : [...request.columns, ...unread];
  const steps = Array.from(runsOf(all)).flatMap((run) =>
    insertions({ ...request, columns }, run, conflictOf(root, key, run[0]!))
  );
  return await atomically(request, async (run) => {
    const stored = await runInTurn(steps, run).catch((error) => {
      throw isRowMetTwice(error) ? repeatedKey(key, { cause: error }) : error;
    });
    assertDistinct(stored, key, key.map((column) => columns.indexOf(column)));
    return stored;
  });
}

function keyNamed(table: TableModel, on: On): readonly ColumnModel[] {
  const key = on === undefined ? table.key : [on].flat().map((name) => table.column(name));
  if (key.length === 0) throw new TypeError("Cannot upsert row: on names no column");
  return key;
}

function keyedCells(table: TableModel, values: unknown, key: readonly ColumnModel[]): Cells {
  const row = cellsOf(table, values);
  const lacking = key.find(({ index }) => row[index] === undefined || row[index] === null);
  if (lacking === undefined || isNew(key, row)) return row;
  throw new TypeError(`Cannot upsert row: it is found by "${lacking.name}", which has no value`);
}

/** A row that has no number yet is a new one. */
function isNew(key: readonly ColumnModel[], row: Cells): boolean {
  return key.some(({ isSerial, index }) => isSerial && row[index] === undefined);
}

function conflictOf(
  { table, dialect }: Source,
  key: readonly ColumnModel[],
  row: Cells,
): Conflict | undefined {
  if (isNew(key, row)) return undefined;
  // Other rows point at the primary key, so an existing row keeps its own.
  const others = givenColumns(table, row).filter((one) => !one.isKey && !key.includes(one));
  const names = (columns: readonly ColumnModel[]) => columns.map(({ identifier }) => identifier);
  // Only an updated row is returned, so with no other column to set, the key is set to itself.
  return { key, clause: dialect.onConflict(names(key), names(others.length > 0 ? others : key)) };
}

/** A statement sets the same columns in all its rows. The order stays: a row may refer to another. */
function* runsOf(rows: readonly Cells[]): Generator<Cells[]> {
  for (let start = 0, end = 1; start < rows.length; end++) {
    if (end < rows.length && giveSameColumns(rows[start]!, rows[end]!)) continue;
    yield rows.slice(start, end);
    start = end;
  }
}

/** `places` tell where in a row the key's values are. */
function assertDistinct(
  rows: readonly unknown[][],
  key: readonly ColumnModel[],
  places: readonly number[],
): void {
  const seen = new Set<unknown>();
  rows.forEach((row, index) => {
    const signature = signatureOf(row, places);
    if (signature === undefined) return;
    if (seen.has(signature)) throw withIndex(repeatedKey(key), index);
    seen.add(signature);
  });
}

/** Gives nothing for a key that the database has yet to make. */
function signatureOf(row: readonly unknown[], places: readonly number[]): unknown {
  const first = row[places[0]!];
  if (places.length === 1 && typeof first !== "object") return first;
  const values = places.map((place) => row[place]);
  if (values.some((value) => value === undefined || value instanceof SqlFragment)) return undefined;
  return stringifyJson(values.map((value) => {
    if (value instanceof Uint8Array) return { bytes: value.join() };
    // JSON has one text for both infinities.
    return typeof value === "number" ? `${value}` : value;
  }));
}

function isRowMetTwice(error: unknown): boolean {
  return error instanceof SqlError && error.code === CARDINALITY_VIOLATION &&
    error.message.includes("ON CONFLICT");
}

function repeatedKey(key: readonly ColumnModel[], options?: ErrorOptions): TypeError {
  const names = key.map(({ name }) => `"${name}"`).join(", ");
  return new TypeError(`Cannot upsert rows: two of them have the same ${names}`, options);
}
