// Refuses a definition that contradicts itself, or of which a part would be ignored.
import { optionsCheck } from "../../internal/check_options.ts";
import { CODECS } from "./column_codecs.ts";
import type { ColumnDefinition, JoinDefinition, TableDefinition } from "./definition.ts";

const ACTION = "define table";
const checkTable = optionsCheck<TableDefinition>(ACTION, {
  name: true,
  schema: true,
  readOnly: true,
  columns: true,
  joins: true,
});
const checkColumn = optionsCheck<ColumnDefinition>(ACTION, {
  type: true,
  column: true,
  primaryKey: true,
  nullable: true,
  required: true,
  generated: true,
  values: true,
  element: true,
  codec: true,
});
const checkJoin = optionsCheck<JoinDefinition>(ACTION, {
  table: true,
  on: true,
  type: true,
  rows: true,
});

export function checkDefinition(definition: TableDefinition): void {
  checkTable(definition);
  const { name: table, readOnly, columns, joins = {} } = definition;
  const stored = new Set<string>();
  for (const [name, column] of Object.entries(columns)) {
    checkColumn(column);
    const fault = columnFault(name, column);
    if (fault !== undefined) throw definitionFault(table, fault);
    if (stored.has(column.column ?? name)) {
      throw definitionFault(table, `the column "${column.column ?? name}" is there twice`);
    }
    stored.add(column.column ?? name);
  }
  if (stored.size === 0) throw definitionFault(table, "it needs a column");
  if (!readOnly && !Object.values(columns).some(({ primaryKey }) => primaryKey)) {
    throw definitionFault(table, "it needs a primary key, or readOnly: true");
  }
  for (const [name, join] of Object.entries(joins)) {
    checkJoin(join);
    const fault = joinFault(name, join, columns);
    if (fault !== undefined) throw definitionFault(table, `the join "${name}" ${fault}`);
  }
}

export function definitionFault(table: string, cause: string): TypeError {
  return new TypeError(`Cannot ${ACTION} "${table}": ${cause}`);
}

/** What is wrong with a column, if anything. */
export function columnFault(name: string, column: ColumnDefinition): string | undefined {
  const { type = "string", element, values, codec, required } = column;
  const types = Object.keys(CODECS);
  if (!types.includes(type)) return `the type of "${name}" must be one of ${types.join(", ")}`;
  if (element !== undefined && type !== "array") {
    return `"${name}" has an element type, and is not an array`;
  }
  const elementTypes = types.filter((one) => one !== "array");
  if (element !== undefined && !elementTypes.includes(element)) {
    return `the element type of "${name}" must be one of ${elementTypes.join(", ")}`;
  }
  if (values !== undefined) {
    if (!Array.isArray(values) || values.some((value) => typeof value !== "string")) {
      return `the values of "${name}" must be an array of strings`;
    }
    if ((type === "array" ? element ?? "string" : type) !== "string") {
      return `"${name}" has values, and is not a string or an array of strings`;
    }
  }
  if (
    codec !== undefined && (typeof codec?.read !== "function" || typeof codec.write !== "function")
  ) {
    return `the codec of "${name}" needs the functions read and write`;
  }
  if (required && (column.nullable || column.generated || column.primaryKey === "serial")) {
    return `"${name}" is required, and so cannot be nullable, generated or serial`;
  }
  return undefined;
}

function joinFault(
  name: string,
  { on, type = "LEFT JOIN", rows = "many" }: JoinDefinition,
  columns: TableDefinition["columns"],
): string | undefined {
  const isColumn = (name: string) => Object.hasOwn(columns, name);
  return name.includes(".") || isColumn(name)
    ? "needs a name that has no dot and is not a column's"
    : type !== "LEFT JOIN" && type !== "INNER JOIN"
    ? "must be a LEFT JOIN or an INNER JOIN"
    : !["many", "only", "maybe"].includes(rows)
    ? `must have "many", "only" or "maybe" rows`
    : Object.keys(on).length === 0 || !Object.keys(on).every(isColumn)
    ? "must be on one or more of the table's columns"
    : undefined;
}
