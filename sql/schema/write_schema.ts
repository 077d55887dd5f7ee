import { escape } from "../../xml/mod.ts";
import type { SchemaColumn, SchemaJoin, SchemaTable } from "./schema.ts";

/** The text of a schema file. */
export function writeSchema(tables: readonly SchemaTable[]): string {
  return `<?xml version="1.0" encoding="UTF-8"?>\n${
    element("schema", {}, tables.flatMap(tableLines)).join("\n")
  }\n`;
}

function tableLines({ name, schema, class: className, columns, joins }: SchemaTable): string[] {
  return element("table", { name, schema, class: className !== name && className }, [
    ...columns.flatMap(columnLines),
    ...joins.flatMap(joinLines),
  ]);
}

function columnLines({ name, type, primaryKey, nullable }: SchemaColumn): string[] {
  return element("column", {
    name,
    datatype: type !== "string" && type,
    primarykey: primaryKey === true ? "1" : primaryKey,
    nullable: !nullable && !primaryKey && "0",
  }, []);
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
