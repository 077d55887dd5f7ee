// Writes what `introspect` has found as a schema file.
import { escape } from "../../xml/mod.ts";
import type { SchemaColumn, SchemaJoin, SchemaTable } from "./schema.ts";

/** The text of a schema file. */
export function writeSchema(tables: readonly SchemaTable[]): string {
  return `<?xml version="1.0" encoding="UTF-8"?>\n${
    element("schema", {}, tables.flatMap(tableLines)).join("\n")
  }\n`;
}

function tableLines(table: SchemaTable): string[] {
  const { name, schema, class: className, readOnly, columns, joins } = table;
  return element("table", {
    name,
    schema,
    class: className !== name && className,
    readonly: readOnly && "1",
  }, [
    ...columns.flatMap(columnLines),
    ...joins.flatMap(joinLines),
  ]);
}

function columnLines(column: SchemaColumn): string[] {
  const { name, type, primaryKey, nullable, required, generated, values = [] } = column;
  return element("column", {
    name,
    datatype: type !== "string" && type,
    element: column.element,
    primarykey: primaryKey === true ? "1" : primaryKey,
    nullable: !nullable && !primaryKey && !required && "0",
    required: required && "1",
    generated: generated && "1",
  }, values.map((value) => `<value>${escape(value)}</value>`));
}

function joinLines({ name, class: className, type, rows, on }: SchemaJoin): string[] {
  const attributes = {
    class: className,
    name: name !== className && name,
    type: type !== "LEFT JOIN" && type,
    [rows]: rows !== "many" && "1",
  };
  const columns = on.map(([own, foreign]) =>
    `<column foreigncolumn="${escape(foreign)}">${escape(own)}</column>`
  );
  return element("join", attributes, columns);
}

function element(
  name: string,
  attributes: Record<string, string | false | undefined>,
  lines: string[],
): string[] {
  const start = Object.entries(attributes)
    .reduce((tag, [name, value]) => value ? `${tag} ${name}="${escape(value)}"` : tag, `<${name}`);
  return lines.length === 0
    ? [`${start} />`]
    : [`${start}>`, ...lines.map((line) => `  ${line}`), `</${name}>`];
}
