import type { Row } from "../results.ts";
import { keySignature } from "../values/key_signature.ts";
import { rowTemplate } from "../values/row_template.ts";
import type { Source } from "./join_tree.ts";
import { type QueryPlan, repeatsRows, rootColumns } from "./query_plan.ts";
import { RowOrigin } from "./row_origin.ts";
import type { ColumnModel } from "./table_model.ts";

/** Where one table's columns are in a result, and what goes into its rows. */
interface Part {
  readonly source: Source;
  readonly columns: readonly ColumnModel[];
  readonly start: number;
  readonly template: Row;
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
    const partOf = (
      source: Source,
      columns: readonly ColumnModel[],
      extra: readonly string[],
    ): Part => {
      const start = end;
      end += columns.length + extra.length;
      const names = [
        ...extra,
        ...prefetched.filter(({ via }) => via!.parent === source).map(({ via }) => via!.name),
      ];
      const template = names.length === 0 && columns === source.table.columns
        ? source.template
        : rowTemplate([...columns.map(({ name }) => name), ...names]);
      return { source, columns, start, template, children: [] };
    };
    this.#root = partOf(root, rootColumns(plan), this.#computed);
    const parts = [
      this.#root,
      ...prefetched.map((source) => partOf(source, source.table.columns, [])),
    ];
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
    const start = this.#root.columns.length;
    for (let at = 0; at < this.#computed.length; at++) {
      row[this.#computed[at]!] = values[start + at];
    }
    return row;
  }
}

/** Reads a row of a table from the values of all its columns. */
export function wholeRow(values: readonly unknown[], source: Source): Row {
  const { table, template } = source;
  return rowOf(values, { source, columns: table.columns, start: 0, template, children: [] });
}

function rowOf(values: readonly unknown[], { source, columns, start, template }: Part): Row {
  const row = { ...template };
  for (let at = 0; at < columns.length; at++) {
    const column = columns[at]!;
    const value = values[start + at];
    if (value !== null) row[column.name] = column.read(value);
  }
  if (columns === source.table.columns) new RowOrigin(row, source.table, values, start);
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
    const key = keyIn(values, part);
    let assembly = known.get(key);
    if (assembly === undefined) {
      known.set(key, assembly = assemblyOf(rowOf(values, part), part));
      if (join.toMany) (parent.row[name] as Row[]).push(assembly.row);
      else parent.row[name] = assembly.row;
    }
    attach(assembly, part, values);
  });
}

function keyIn(values: readonly unknown[], { source, columns, start }: Part): string {
  return keySignature(source.table.key.map((column) => values[start + columns.indexOf(column)]));
}
