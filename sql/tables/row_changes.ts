// INSERT, UPDATE and save().
import type { Queryable } from "../queryable.ts";
import type { CallOptions, Row } from "../results.ts";
import { BaseQueryable } from "../calls/base_queryable.ts";
import { type Fragment, sql, SqlFragment } from "../text/fragment.ts";
import { copyOf } from "../values/copy_of.ts";
import { isSameValue } from "./column_codecs.ts";
import type { Source } from "./join_tree.ts";
import { wholeRow } from "./row_assembler.ts";
import { RowOrigin } from "./row_origin.ts";
import type { ColumnModel, TableModel } from "./table_model.ts";

type Assignment = readonly [column: ColumnModel, value: unknown];

export async function insertRow(
  db: Queryable,
  root: Source,
  values: object,
  options?: CallOptions,
): Promise<Row> {
  const { table } = root;
  const given = assignmentsOf(table, values);
  const names = sql.raw(given.map(([{ quoted }]) => quoted).join(", "));
  const content = given.length === 0
    ? sql`DEFAULT VALUES`
    : sql`(${names}) VALUES (${sql.join(given.map(written))})`;
  const [stored] = await db.queryArrays(
    sql`INSERT INTO ${table.target} ${content} ${returning(table.columns)}`,
    [],
    options,
  );
  if (stored === undefined) {
    throw new Error(`Cannot insert row: a trigger of "${table.name}" kept it out`);
  }
  return wholeRow(stored, root);
}

/** An UPDATE, up to its WHERE. */
export function updateStart(table: TableModel, values: object): Fragment {
  const given = assignmentsOf(table, values);
  if (given.length === 0) throw new TypeError("Cannot update rows: no column is given a value");
  return update(table, given);
}

export async function saveRow(
  db: Queryable,
  table: TableModel,
  row: Row,
  options?: CallOptions,
): Promise<void> {
  const before = RowOrigin.valuesOf(row, table);
  const original = (column: ColumnModel) => {
    const stored = before[table.columns.indexOf(column)];
    return stored === null ? null : column.read(stored);
  };
  const changed = table.columns.filter((column) =>
    !isSameValue(row[column.name], original(column))
  );
  if (changed.length === 0) return;

  const key = table.key.map((column) =>
    sql`${sql.raw(column.quoted)} = ${written([column, original(column)])}`
  );
  const sent = changed.map((column): Assignment => [column, copyOf(row[column.name])]);
  const start = update(table, sent);
  const { session } = BaseQueryable.sourceOf(db);
  const [stored] = await db.queryArrays(
    sql`${start} WHERE ${sql.join(key, sql` AND `)} ${returning(changed)}`,
    [],
    options,
  );
  if (stored === undefined) {
    throw new Deno.errors.NotFound(`Cannot save row: it is no longer in table "${table.name}"`);
  }

  // The row takes the values as the database keeps them, so that it now counts as unchanged.
  const after = [...before];
  changed.forEach((column, at) => {
    const value = after[table.columns.indexOf(column)] = stored[at];
    // A change that was made meanwhile is for the next save().
    if (!isSameValue(row[column.name], sent[at]![1])) return;
    row[column.name] = value === null ? null : column.read(value);
  });
  RowOrigin.replace(row, after);
  // Otherwise, when a transaction is run again, save() would find nothing to write.
  session?.innermost?.undo.push(() => RowOrigin.replace(row, before));
}

function assignmentsOf(table: TableModel, values: object): Assignment[] {
  return Object.entries(values)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => [table.column(name), value]);
}

function update(table: TableModel, assignments: Assignment[]): Fragment {
  const settings = assignments.map((one) => sql`${sql.raw(one[0].quoted)} = ${written(one)}`);
  return sql`UPDATE ${table.target} SET ${sql.join(settings)}`;
}

function written([{ write }, value]: Assignment): unknown {
  if (value instanceof SqlFragment) return sql`(${value})`;
  return write && value !== null && value !== undefined ? write(value) : value;
}

function returning(columns: readonly ColumnModel[]): Fragment {
  return sql.raw(`RETURNING ${columns.map(({ selected, quoted }) => selected(quoted)).join(", ")}`);
}
