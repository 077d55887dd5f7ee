// update() and delete(). `where` is the statement's WHERE clause, or empty for every row.
import { type Fragment, sql, SqlFragment } from "../../text/fragment.ts";
import type { Source } from "../join_tree.ts";
import type { ColumnModel, TableModel } from "../table_model.ts";
import { type Cells, givenColumns, returning } from "./cells.ts";
import { hasKey, inGroups, type Key, readBack } from "./read_back.ts";
import { atomically, commandOf, type Run, type WriteRequest } from "./write_request.ts";

/** An UPDATE, up to its WHERE. */
export function updateStart(table: TableModel, cells: Cells): Fragment {
  // On MySQL an expression sees the assignments before it, so the plain values come last.
  const isPlain = ({ index }: ColumnModel) => Number(!(cells[index] instanceof SqlFragment));
  const settings = givenColumns(table, cells).sort((a, b) => isPlain(a) - isPlain(b))
    .map(({ identifier, index }) => sql`${identifier} = ${cells[index]}`);
  if (settings.length === 0) throw new TypeError("Cannot update rows: no column is given a value");
  return sql`UPDATE ${table.target} SET ${sql.join(settings)}`;
}

export function deleteStart(table: TableModel): Fragment {
  return sql`DELETE FROM ${table.target}`;
}

/** Gives the values of the request's columns in each updated row. */
export function updateReturning(
  request: WriteRequest,
  cells: Cells,
  where: Fragment,
): Promise<unknown[][]> {
  const { root } = request;
  const { table: { key }, dialect } = root;
  const start = updateStart(root.table, cells);
  if (dialect.supportsReturning) return runReturning(request, sql`${start}${where}`);

  // The update may change the key by which a row is read back.
  const newKey = key.map(({ index }, at) =>
    cells[index] instanceof SqlFragment ? cells[index] : root.key[at]!
  );
  const list = sql.join(newKey.map((expression) => dialect.storedValue(expression)));
  return lockAndChange(request, { list, start, where }, (run, rows) => {
    const keys = rows.map((row) =>
      key.map(({ index }, at) =>
        cells[index] instanceof SqlFragment ? row[at] : cells[index] ?? row[at]
      )
    );
    return readBack(run, request, { by: key, keys });
  });
}

/** Gives the values of the request's columns in each deleted row. */
export function deleteReturning(request: WriteRequest, where: Fragment): Promise<unknown[][]> {
  const { root, columns } = request;
  const start = deleteStart(root.table);
  if (root.dialect.supportsReturning) return runReturning(request, sql`${start}${where}`);
  return lockAndChange(request, { list: root.select(columns), start, where }, (_, rows) => rows);
}

function runReturning(request: WriteRequest, statement: Fragment): Promise<unknown[][]> {
  const { db, root, columns, call } = request;
  return db.queryArrays(sql`${statement}${returning(root, columns)}`, [], call);
}

/** Without RETURNING: locks the rows while it selects `list`, and changes just those, by key. */
function lockAndChange(
  request: WriteRequest,
  { list, start, where }: { list: Fragment; start: Fragment; where: Fragment },
  finish: (run: Run, listed: unknown[][]) => unknown[][] | Promise<unknown[][]>,
): Promise<unknown[][]> {
  const { root } = request;
  const { key, target } = root.table;
  const lock = commandOf(
    request,
    sql`SELECT ${storedKey(root)}, ${list} FROM ${target}${where} FOR UPDATE`,
  );
  commandOf(request, start); // Refuses a bad value before anything is sent.
  return atomically(request, async (run) => {
    const { rows } = await run(lock);
    const keys = rows.map((row): Key => row.slice(0, key.length));
    for (const some of inGroups(keys)) await run(sql`${start} WHERE ${hasKey(root, key, some)}`);
    return await finish(run, rows.map((row) => row.slice(key.length)));
  });
}

function storedKey({ key, dialect }: Source): Fragment {
  return sql.join(key.map((column) => dialect.storedValue(column)));
}
