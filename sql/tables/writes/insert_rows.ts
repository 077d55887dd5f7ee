// insert(), insertMany() and upsert(). Each gives the values of the request's columns, as stored.
import { BaseQueryable } from "../../calls/base_queryable.ts";
import { withIndex } from "../../sql_error.ts";
import { type Fragment, sql, SqlFragment } from "../../text/fragment.ts";
import type { Source } from "../join_tree.ts";
import { isWrapper } from "../table_dialect.ts";
import type { ColumnModel } from "../table_model.ts";
import { type Cells, cellsOf, givenColumns, returning } from "./cells.ts";
import { batchesOf, insertStatement, isNumbered } from "./insert_statements.ts";
import { readBack } from "./read_back.ts";
import { atomically, commandOf, type Run, runAlone, type WriteRequest } from "./write_request.ts";

export async function insertRow(request: WriteRequest, values: unknown): Promise<unknown[]> {
  return await insertOne(request, cellsOf(request.root.table, values));
}

export async function insertRows(
  request: WriteRequest,
  rows: Iterable<unknown>,
): Promise<unknown[][]> {
  const { db, root, call } = request;
  if (typeof rows !== "object" || rows === null || !(Symbol.iterator in rows)) {
    throw new TypeError(
      "Cannot insert rows: expected an array, or another iterable that is not async",
    );
  }
  const all = Array.from(rows, (values, index) => {
    try {
      return cellsOf(root.table, values);
    } catch (error) {
      throw withIndex(error, index);
    }
  });
  call.signal?.throwIfAborted();
  if (all.length === 0) return [];
  const { maxParameters } = BaseQueryable.sourceOf(db).dialect;
  const steps = Array.from(
    batchesOf(root, all, maxParameters),
    (batch) => insertion(request, batch),
  );
  return await atomically(request, async (run) => {
    const stored = [];
    for (const step of steps) stored.push(await step(run));
    return stored.flat();
  });
}

export async function upsertRow(
  request: WriteRequest,
  values: unknown,
  on: string | readonly string[] | undefined,
): Promise<unknown[]> {
  const { table, dialect } = request.root;
  const key = on === undefined ? table.key : [on].flat().map((name) => table.column(name));
  if (key.length === 0) throw new TypeError("Cannot upsert row: on names no column");
  const cells = cellsOf(table, values);
  const lacking = key.find(({ index }) => cells[index] === undefined || cells[index] === null);
  // A row that has no number yet is a new one.
  if (lacking?.isSerial && cells[lacking.index] === undefined) {
    return await insertOne(request, cells);
  }
  if (lacking !== undefined) {
    throw new TypeError(`Cannot upsert row: it is found by "${lacking.name}", which has no value`);
  }
  // Other rows point at the primary key, so an existing row keeps its own.
  const others = givenColumns(table, cells).filter((one) => !one.isKey && !key.includes(one));
  const names = (columns: readonly ColumnModel[]) => columns.map(({ identifier }) => identifier);
  // Only a row that is updated is returned, so something must be.
  const clause = dialect.onConflict(names(key), names(others.length > 0 ? others : key));
  return await insertOne(request, cells, { key, clause });
}

/** How an upsert finds the row that exists, and what it then does. */
interface Conflict {
  readonly key: readonly ColumnModel[];
  readonly clause: Fragment;
}

async function insertOne(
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

/** Gives the work that inserts some rows by one statement. */
function insertion(
  request: WriteRequest,
  rows: readonly Cells[],
  conflict?: Conflict,
): (run: Run) => Promise<unknown[][]> {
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
  { root, columns }: WriteRequest,
  rows: readonly Cells[],
  conflict: Conflict | undefined,
): Fragment {
  const onConflict = conflict ? ` ${conflict.clause}` : "";
  const returned = root.dialect.supportsReturning ? returning(root, columns) : "";
  return insertStatement(root, rows, `${onConflict}${returned}`);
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
