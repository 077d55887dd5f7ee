import { claimName, type SchemaColumn, type SchemaJoin, type SchemaTable } from "./schema.ts";

const IDENTIFIER = /^[\p{ID_Start}_$][\p{ID_Continue}$]*$/u;
/** What a module's constant cannot, or should not, be called. */
const RESERVED = (
  "arguments await break case catch class const continue debugger default defineTable delete do else " +
  "enum eval export extends false finally for function globalThis if implements import in Infinity " +
  "instanceof interface let NaN new null package private protected public return static super " +
  "switch this throw true try typeof undefined var void while with yield"
).split(" ");
/** Where `deno fmt` breaks lines unless it is told otherwise. */
const LINE_WIDTH = 80;

/** The text of a module that exports a `defineTable(…)` for each table, imported from `specifier`. */
export function generateModule(tables: readonly SchemaTable[], specifier: string): string {
  const locals = localNames(tables);
  const statements = tables.flatMap((table) => {
    const local = locals.get(table.class)!;
    const definition = block(`const ${local} = defineTable({`, tableLines(table, locals), "});");
    if (local === table.class) return [`export ${definition.join("\n")}`];
    return [definition.join("\n"), `export { ${local} as ${exportName(table.class)} };`];
  });
  const head = tables.length > 0
    ? `import { defineTable } from ${quote(specifier)};`
    : "export {};";
  const note = "// Generated from a schema file. Change that, and generate this again.";
  return `${note}\n\n${[head, ...statements.map(keptAsWritten)].join("\n\n")}\n`;
}

function localNames(tables: readonly SchemaTable[]): Map<string, string> {
  const classes = tables.map((table) => table.class);
  const isUsable = (name: string) => IDENTIFIER.test(name) && !RESERVED.includes(name);
  const taken = new Set([...RESERVED, ...classes.filter(isUsable)]);
  return new Map(classes.map((name) => {
    return [name, isUsable(name) ? name : claimName(`table_${name.replace(/\W/g, "_")}`, taken)];
  }));
}

function tableLines(
  { name, schema, columns, joins }: SchemaTable,
  locals: Map<string, string>,
): string[] {
  return [
    `name: ${quote(name)},`,
    ...schema === undefined ? [] : [`schema: ${quote(schema)},`],
    ...block("columns: {", columns.map(columnLine), "},"),
    ...joins.length === 0
      ? []
      : block("joins: {", joins.flatMap((join) => joinLines(join, locals)), "},"),
  ];
}

function columnLine({ name, type, primaryKey, nullable }: SchemaColumn): string {
  const fields = [`type: ${quote(type)}`];
  if (primaryKey) fields.push(`primaryKey: ${JSON.stringify(primaryKey)}`);
  else if (!nullable) fields.push("nullable: false");
  return `${propertyName(name)}: { ${fields.join(", ")} },`;
}

function joinLines(join: SchemaJoin, locals: Map<string, string>): string[] {
  const pairs = join.on.map(([own, foreign]) => `${propertyName(own)}: ${quote(foreign)}`);
  return block(`${propertyName(join.name)}: {`, [
    `table: () => ${locals.get(join.class)},`,
    `on: { ${pairs.join(", ")} },`,
    ...join.type === "LEFT JOIN" ? [] : [`type: ${quote(join.type)},`],
    ...join.rows === "many" ? [] : [`rows: ${quote(join.rows)},`],
  ], "},");
}

function block(opening: string, lines: string[], closing: string): string[] {
  return [opening, ...lines.map((line) => `  ${line}`), closing];
}

/** How a long line is broken depends on each project's settings, so the formatter is asked not to. */
function keptAsWritten(statement: string): string {
  const width = (line: string) => line.replace(/[^ -~]/g, "  ").length;
  const fits = statement.split("\n").every((line) => width(line) <= LINE_WIDTH);
  return fits ? statement : `// deno-fmt-ignore\n${statement}`;
}

function propertyName(name: string): string {
  // Written plainly, this one would set the object's prototype.
  return name === "__proto__" ? `["__proto__"]` : exportName(name);
}

function exportName(name: string): string {
  return IDENTIFIER.test(name) ? name : quote(name);
}

/** A string literal, in the quotes that need fewer escapes, as `deno fmt` writes it. */
function quote(text: string): string {
  const count = (mark: string) => text.split(mark).length;
  const mark = count('"') > count("'") ? "'" : '"';
  const escaped = text.replace(/["'\\]|(?! )[\p{C}\p{Z}]/gu, (character) => {
    if (character === mark || character === "\\") return `\\${character}`;
    return /["']/.test(character) ? character : `\\u{${character.codePointAt(0)!.toString(16)}}`;
  });
  return mark + escaped + mark;
}
