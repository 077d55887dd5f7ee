// save(): writes what has changed in a row since it was read.
import { BaseQueryable } from "../../calls/base_queryable.ts";
import type { Row } from "../../results.ts";
import { comparison } from "../../text/constraint.ts";
import { sql, SqlFragment } from "../../text/fragment.ts";
import { copyOf } from "../../values/copy_of.ts";
import { isSameValue } from "../column_codecs.ts";
import { type RowLayout, RowOrigin } from "../row_origin.ts";
import type { ColumnModel } from "../table_model.ts";
import { cellOf, type Cells, written } from "./cells.ts";
import { updateReturning } from "./change_rows.ts";
import type { WriteRequest } from "./write_request.ts";

export async function saveRow(request: WriteRequest, row: Row): Promise<void> {
  const { db, root } = request;
  const { table } = root;
  const { values: before, ...layout } = RowOrigin.of(row, table);
  const { columns } = layout;
  assertSavable(row, layout);
  const valueOf = (column: ColumnModel, stored: unknown) =>
    stored === null ? null : column.read(stored);
  const original = (column: ColumnModel) => valueOf(column, before[columns.indexOf(column)]);
  const seen = columns.map((column) => copyOf(comparedForm(column, row[column.name])));
  const changed = columns.filter((column, at) =>
    !isSameValue(seen[at], comparedForm(column, original(column)))
  );
  if (changed.length === 0) return;

  const cells: Cells = [];
  for (const column of changed) {
    if (row[column.name] === undefined) {
      throw new TypeError(`Cannot save row: "${column.name}" is undefined; null stands for NULL`);
    }
    cells[column.index] = copyOf(cellOf(column, row[column.name]));
  }
  // SQLite lets any number of rows have NULL for a key.
  if (table.key.some((column) => original(column) === null)) {
    throw new Deno.errors.NotFound(`Cannot save row: its key in table "${table.name}" is NULL`);
  }
  // In a list, a key that is an array is still one value.
  const tests = table.key.map((column) =>
    comparison([column.name, "in", [original(column)]], () => root.resolve(column))
  );
  const fresh = columns.filter((column) => column.isGenerated || changed.includes(column));
  const { session } = BaseQueryable.sourceOf(db);
  const where = sql` WHERE ${sql.join(tests, sql` AND `)}`;
  const [stored] = await updateReturning({ ...request, columns: fresh }, cells, where);
  if (stored === undefined) {
    throw new Deno.errors.NotFound(`Cannot save row: it is no longer in table "${table.name}"`);
  }

  // The row takes the values as the database keeps them, so that it now counts as unchanged.
  const after = [...before];
  fresh.forEach((column, at) => {
    const place = columns.indexOf(column);
    after[place] = stored[at];
    // A change that was made meanwhile is for the next save().
    if (!isSameValue(comparedForm(column, row[column.name]), seen[place])) return;
    row[column.name] = valueOf(column, stored[at]);
  });
  RowOrigin.replace(row, after);
  // Otherwise, when a transaction is run again, save() would find nothing to write.
  session?.innermost?.undo.push(() => {
    RowOrigin.replace(row, before);
    for (const column of fresh) if (column.isGenerated) row[column.name] = original(column);
  });
}

/** A codec's class may keep its state in private fields, so what it writes is compared. */
function comparedForm(column: ColumnModel, value: unknown): unknown {
  return column.hasCodec && !(value instanceof SqlFragment) ? written(column, value) : value;
}

function assertSavable(row: Row, { table, columns, template }: RowLayout): void {
  if (columns === table.columns) return;
  const unread = table.columns.find((column) =>
    column.isKey
      ? !columns.includes(column)
      : Object.hasOwn(row, column.name) && !Object.hasOwn(template, column.name)
  );
  if (unread === undefined) return;
  throw new TypeError(`Cannot save row: it was read without "${unread.name}"; select that too`);
}
