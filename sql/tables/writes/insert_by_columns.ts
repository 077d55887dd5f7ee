// Sends many rows as one array for each column. The statement is then short and the same for any
// number of rows, so the server keeps it, and has a few parameters to bind instead of thousands.
import { type Fragment, SqlFragment } from "../../text/fragment.ts";
import type { ColumnModel } from "../table_model.ts";
import { type Cells, givenColumns, giveSameColumns } from "./cells.ts";
import type { WriteRequest } from "./write_request.ts";

/** With fewer, the first run's question about the arrays' types may cost more than is saved. */
const FEWEST_ROWS = 16;

/** Gives nothing for rows that must be written as VALUES. */
export function insertByColumns(
  { root: { table, dialect }, columns: returned }: WriteRequest,
  rows: readonly Cells[],
  ending: string,
): Fragment | undefined {
  // The statement reads the columns' types, which takes the right to read them, as returning does.
  if (!dialect.supportsUnnest || rows.length < FEWEST_ROWS || returned !== table.columns) return;
  const columns = givenColumns(table, rows[0]!);
  if (columns.length === 0 || !rows.every((row) => giveSameColumns(rows[0]!, row))) return;
  const arrays = columns.map(({ index }) => rows.map((row) => row[index]));
  if (!columns.every((column, at) => areElements(column, arrays[at]!))) return;

  const names = columns.map(({ identifier }) => identifier);
  // The second argument is never evaluated. It gives the parameter the type of the column's array.
  const typed = names.map((name) =>
    `COALESCE(?, ARRAY(SELECT ${name} FROM ${table.target} LIMIT 0))`
  );
  return new SqlFragment(
    `INSERT INTO ${table.target} (${names.join(", ")}) ` +
      `SELECT * FROM unnest(${typed.join(", ")}) AS given${ending}`,
    arrays,
  );
}

/** An array has no arrays for elements, and a `string` column may be one that is given as text. */
function areElements({ type }: ColumnModel, cells: readonly unknown[]): boolean {
  if (
    type === "array" || cells.some((cell) => cell instanceof SqlFragment || Array.isArray(cell))
  ) {
    return false;
  }
  return type !== "string" || cells.some((cell) => typeof cell === "string" && !cell.includes("{"));
}
