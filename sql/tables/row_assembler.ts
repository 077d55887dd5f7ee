// Makes rows of the values that a query gives.
import type { Row } from "../results.ts";
import { keySignature } from "../values/key_signature.ts";
import { rowTemplate } from "../values/row_template.ts";
import type { Source } from "./join_tree.ts";
import { fetchedColumns, type QueryPlan, repeatsRows, shownColumns } from "./query_plan.ts";
import { type RowLayout, RowOrigin } from "./row_origin.ts";
import type { ColumnModel } from "./table_model.ts";

/** Where one table's columns are in a result, and what goes into its rows. */
interface Part extends RowLayout {
  readonly source: Source;
  /** The row's own columns, and after them any that are needed only to assemble it. */
  readonly fetched: readonly ColumnModel[];
  readonly children: Part[];
}

/** A row, with the joined rows that it has been given so far, by part and key. */
interface Assembly {
  readonly row: Row;
  readonly joined: Map<string, Assembly>[];
}

/** Makes a resultset's rows of the flat ones that its query gives. */
export class RowAssembler {
  readonly #root: Part;
  readonly #computed: readonly string[];
  readonly #repeats: boolean;
  #current: { key: string; assembly: Assembly } | undefined;

  constructor(plan: QueryPlan) {
    const { tree: { root }, prefetched } = plan;
    this.#computed = plan.computed.map(([name]) => name);
    this.#repeats = repeatsRows(plan);
    let end = 0;
    const partOf = (source: Source): Part => {
      const [columns, fetched, computed] = source === root
        ? [shownColumns(plan), fetchedColumns(plan), this.#computed]
        : [source.table.columns, source.table.columns, []];
      const start = end;
      end += fetched.length + computed.length;
      const joins = prefetched.filter(({ via }) => via!.parent === source);
      const template = templateOf(source, columns, [
        ...computed,
        ...joins.map(({ via }) => via!.name),
      ]);
      return { source, table: source.table, columns, fetched, start, template, children: [] };
    };
    this.#root = partOf(root);
    const parts = [this.#root, ...prefetched.map(partOf)];
    for (const part of parts) {
      parts.find(({ source }) => source === part.source.via?.parent)?.children.push(part);
    }
  }

  /** Takes the next flat row, and gives a row if that completes one. */
  add(values: readonly unknown[]): Row | undefined {
    if (!this.#repeats && this.#root.children.length === 0) return this.#rootRow(values);
    const key = this.#repeats ? keyIn(values, this.#root) : "";
    const complete = this.#repeats && key === this.#current?.key ? undefined : this.finish();
    this.#current ??= { key, assembly: assemblyOf(this.#rootRow(values), this.#root) };
    attach(this.#current.assembly, this.#root, values);
    return complete;
  }

  /** Gives the row that was still being assembled, if any. */
  finish(): Row | undefined {
    const row = this.#current?.assembly.row;
    this.#current = undefined;
    return row;
  }

  #rootRow(values: readonly unknown[]): Row {
    const row = rowOf(values, this.#root);
    const start = this.#root.fetched.length;
    for (let at = 0; at < this.#computed.length; at++) {
      row[this.#computed[at]!] = values[start + at];
    }
    return row;
  }
}

/** Gives a function that makes a row of the values of `columns`. */
export function rowReader(
  source: Source,
  columns: readonly ColumnModel[],
): (values: readonly unknown[]) => Row {
  const layout = {
    table: source.table,
    columns,
    start: 0,
    template: templateOf(source, columns, []),
  };
  return (values) => rowOf(values, layout);
}

function templateOf(source: Source, columns: readonly ColumnModel[], more: readonly string[]): Row {
  return more.length === 0 && columns === source.table.columns
    ? source.template
    : rowTemplate([...columns.map(({ name }) => name), ...more]);
}

function rowOf(values: readonly unknown[], layout: RowLayout): Row {
  const { columns, start, template } = layout;
  const row = { ...template };
  for (let at = 0; at < columns.length; at++) {
    const column = columns[at]!;
    const value = values[start + at];
    if (value !== null) row[column.name] = column.read(value);
  }
  new RowOrigin(row, layout, values);
  return row;
}

function assemblyOf(row: Row, { children }: Part): Assembly {
  for (const { source: { via } } of children) if (via!.join.toMany) row[via!.name] = [];
  return { row, joined: children.map(() => new Map()) };
}

function attach(parent: Assembly, { children }: Part, values: readonly unknown[]): void {
  children.forEach((part, at) => {
    const { name, join } = part.source.via!;
    // An outer join that matched nothing leaves NULL even in the columns that it compared.
    if (values[part.start + part.columns.indexOf(join.on[0]![1])] === null) return;
    const known = parent.joined[at]!;
    // A list's rows come once each if they have no key: the query is refused otherwise.
    const key = part.table.key.length > 0
      ? keyIn(values, part)
      : join.toMany
      ? `${known.size}`
      : "";
    let assembly = known.get(key);
    if (assembly === undefined) {
      known.set(key, assembly = assemblyOf(rowOf(values, part), part));
      if (join.toMany) (parent.row[name] as Row[]).push(assembly.row);
      else parent.row[name] = assembly.row;
    }
    attach(assembly, part, values);
  });
}

function keyIn(values: readonly unknown[], { table, fetched, start }: Part): string {
  return keySignature(table.key.map((column) => values[start + fetched.indexOf(column)]));
}
