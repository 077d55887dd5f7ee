// insert() and insertMany(), on which upsert() builds. Each gives the request's columns, as stored.
import { BaseQueryable } from "../../calls/base_queryable.ts";
import { withIndex } from "../../sql_error.ts";
import { type Fragment, sql, SqlFragment } from "../../text/fragment.ts";
import type { Source } from "../join_tree.ts";
import { isWrapper } from "../table_dialect.ts";
import type { ColumnModel } from "../table_model.ts";
import { type Cells, cellsOf, isIterable, returning } from "./cells.ts";
import { insertByColumns } from "./insert_by_columns.ts";
import { batchesOf, insertStatement, isNumbered } from "./insert_statements.ts";
import { readBack } from "./read_back.ts";
import { atomically, commandOf, type Run, runAlone, type WriteRequest } from "./write_request.ts";

export async function insertRow(request: WriteRequest, values: unknown): Promise<unknown[]> {
  return await insertOne(request, cellsOf(request.root.table, values));
}

export async function insertRows(request: WriteRequest, rows: unknown): Promise<unknown[][]> {
  const all = eachRow(rows, (values) => cellsOf(request.root.table, values));
  request.call.signal?.throwIfAborted();
  if (all.length === 0) return [];
  const steps = insertions(request, all);
  return await atomically(request, (run) => runInTurn(steps, run));
}

/** Converts the rows that a call was given. An error tells the index of its row. */
export function eachRow(rows: unknown, convert: (values: unknown) => Cells): Cells[] {
  if (!isIterable(rows)) {
    throw new TypeError(
      "Cannot insert rows: expected an array, or another iterable that is not async",
    );
  }
  return Array.from(rows, (values, index) => {
    try {
      return convert(values);
    } catch (error) {
      throw withIndex(error, index);
    }
  });
}

/** The work of one statement. */
type Insertion = (run: Run) => Promise<unknown[][]>;

export function insertions(
  request: WriteRequest,
  rows: readonly Cells[],
  conflict?: Conflict,
): Insertion[] {
  const { maxParameters } = BaseQueryable.sourceOf(request.db).dialect;
  const batches = batchesOf(request.root, rows, maxParameters);
  return Array.from(batches, (batch) => insertion(request, batch, conflict));
}

export async function runInTurn(steps: readonly Insertion[], run: Run): Promise<unknown[][]> {
  const stored = [];
  for (const step of steps) stored.push(await step(run));
  return stored.length === 1 ? stored[0]! : stored.flat();
}

/** How an upsert finds the row that exists, and what it then does. */
export interface Conflict {
  readonly key: readonly ColumnModel[];
  readonly clause: Fragment;
}

export async function insertOne(
  request: WriteRequest,
  row: Cells,
  conflict?: Conflict,
): Promise<unknown[]> {
  const { db, root, call } = request;
  if (isWrapper(root.dialect)) {
    const statement = statementOf(request, [row], conflict);
    return allStored(root, [row], await db.queryArrays(statement, [], call))[0]!;
  }
  const insert = insertion(request, [row], conflict);
  const stored = root.dialect.supportsReturning
    ? await insert(runAlone(request))
    : await atomically(request, insert);
  return stored[0]!;
}

function insertion(
  request: WriteRequest,
  rows: readonly Cells[],
  conflict?: Conflict,
): Insertion {
  const { root } = request;
  const command = commandOf(request, statementOf(request, rows, conflict));
  if (root.dialect.supportsReturning) {
    const returnsItsParameters = rows.every((row) => isReturnedAsGiven(request, row));
    return async (run) =>
      allStored(root, rows, (await run({ ...command, returnsItsParameters })).rows);
  }

  const by = conflict?.key ?? root.table.key;
  const serial = isNumbered(root, rows[0]!) ? by.find(({ isSerial }) => isSerial) : undefined;
  for (const row of rows) {
    const unknown = by.find((one) =>
      one !== serial && (row[one.index] === undefined || row[one.index] instanceof SqlFragment)
    );
    if (unknown === undefined) continue;
    throw new Deno.errors.NotSupported(
      `Cannot insert row: this database has no RETURNING, so "${unknown.name}" must be given a ` +
        `value, not an expression, or be defined with primaryKey: "serial"`,
    );
  }
  return async (run) => {
    const { insertId = 0 } = await run(command);
    const step = serial && rows.length > 1
      ? (await run(sql`SELECT ${root.dialect.serialStep}`)).rows[0]![0] as number | bigint
      : 0;
    const numberAt = (at: number) => BigInt(insertId) + BigInt(at) * BigInt(step);
    const keys = rows.map((row, at) =>
      by.map((one) => one === serial ? numberAt(at) : row[one.index])
    );
    return await readBack(run, request, { by, keys, isNew: conflict === undefined });
  };
}

function statementOf(
  request: WriteRequest,
  rows: readonly Cells[],
  conflict: Conflict | undefined,
): Fragment {
  const { db, root, columns } = request;
  const onConflict = conflict ? ` ${conflict.clause}` : "";
  const returned = root.dialect.supportsReturning ? returning(root, columns) : "";
  const most = isWrapper(root.dialect)
    ? Infinity
    : BaseQueryable.sourceOf(db).dialect.maxParameters;
  const ending = `${onConflict}${returned}`;
  return insertByColumns(request, rows, ending) ?? insertStatement(root, rows, ending, most);
}

/** If so, a change of a column's type changes the result's, and the driver need not watch for it. */
function isReturnedAsGiven({ root: { table }, columns }: WriteRequest, row: Cells): boolean {
  return columns === table.columns &&
    columns.every(({ index, type }) =>
      row[index] === undefined || (type !== "json" && !(row[index] instanceof SqlFragment))
    );
}

function allStored({ table }: Source, rows: readonly Cells[], stored: unknown[][]): unknown[][] {
  if (stored.length === rows.length) return stored;
  throw new Error(`Cannot insert row: a trigger of "${table.name}" kept it out`);
}
