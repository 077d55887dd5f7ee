// Writes a schema as a TypeScript module.
import {
  claimName,
  propertyOf,
  type SchemaColumn,
  type SchemaJoin,
  type SchemaTable,
} from "./schema.ts";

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
/** A column's line is inside two blocks. */
const COLUMN_INDENT = 4;

/** What the module calls its tables and its imports. */
interface Scope {
  readonly tables: ReadonlyMap<string, { table: SchemaTable; local: string }>;
  /** By module, and then by export. */
  readonly codecs: ReadonlyMap<string, ReadonlyMap<string, string>>;
}

/** The text of a module that exports a `defineTable(…)` for each table, imported from `specifier`. */
export function generateModule(tables: readonly SchemaTable[], specifier: string): string {
  const scope = scopeOf(tables);
  const statements = [...scope.tables.values()].flatMap(({ table, local }) => {
    const definition = block(`const ${local} = defineTable({`, tableLines(table, scope), "});");
    if (local === table.class) return [`export ${definition.join("\n")}`];
    return [definition.join("\n"), `export { ${local} as ${exportName(table.class)} };`];
  });
  const imports = [...scope.codecs].flatMap(([module, locals]) =>
    [...locals].map(([name, local]) => {
      const binding = name === local ? name : `${exportName(name)} as ${local}`;
      return keptAsWritten(`import { ${binding} } from ${quote(module)};`);
    })
  );
  const head = tables.length > 0
    ? [`import { defineTable } from ${quote(specifier)};`, ...imports].join("\n")
    : "export {};";
  const note = "// Generated from a schema file. Change that, and generate this again.";
  return `${note}\n\n${[head, ...statements.map(keptAsWritten)].join("\n\n")}\n`;
}

function scopeOf(all: readonly SchemaTable[]): Scope {
  const isUsable = (name: string) => IDENTIFIER.test(name) && !RESERVED.includes(name);
  const taken = new Set([...RESERVED, ...all.map((table) => table.class).filter(isUsable)]);
  const claim = (kind: string, name: string) =>
    claimName(isUsable(name) ? name : `${kind}_${name.replace(/\W/g, "_")}`, taken);
  const tables = new Map(all.map((table) => {
    const local = isUsable(table.class) ? table.class : claim("table", table.class);
    return [table.class, { table, local }];
  }));
  const codecs = new Map<string, Map<string, string>>();
  for (const { codec } of all.flatMap(({ columns }) => columns)) {
    if (codec === undefined) continue;
    const locals = codecs.get(codec.module) ?? new Map();
    if (!locals.has(codec.name)) locals.set(codec.name, claim("codec", codec.name));
    codecs.set(codec.module, locals);
  }
  return { tables, codecs };
}

function tableLines(table: SchemaTable, scope: Scope): string[] {
  const { name, schema, readOnly, columns, joins } = table;
  return [
    `name: ${quote(name)},`,
    ...schema === undefined ? [] : [`schema: ${quote(schema)},`],
    ...readOnly ? ["readOnly: true,"] : [],
    ...block("columns: {", columns.flatMap((column) => columnLines(column, scope)), "},"),
    ...joins.length === 0
      ? []
      : block("joins: {", joins.flatMap((join) => joinLines(table, join, scope)), "},"),
  ];
}

function columnLines(column: SchemaColumn, { codecs }: Scope): string[] {
  const { name, type, element, primaryKey, nullable, required, generated, codec } = column;
  const fields = [
    `type: ${quote(type)}`,
    propertyOf(column) !== name && `column: ${quote(name)}`,
    element && `element: ${quote(element)}`,
    primaryKey && `primaryKey: ${JSON.stringify(primaryKey)}`,
    required ? "required: true" : nullable === false && !primaryKey && "nullable: false",
    generated && "generated: true",
    codec && `codec: ${codecs.get(codec.module)!.get(codec.name)}`,
  ].filter((field) => typeof field === "string");
  const values = column.values?.map(quote);
  const list = values ? [`values: [${values.join(", ")}]`] : [];
  const opening = `${propertyName(propertyOf(column))}: {`;
  const line = `${opening} ${[...fields, ...list].join(", ")} },`;
  if (fits(line, COLUMN_INDENT)) return [line];

  const withComma = (item: string) => `${item},`;
  const listLines = values && !fits(`${list},`, COLUMN_INDENT + 2)
    ? block("values: [", values.map(withComma), "],")
    : list.map(withComma);
  return block(opening, [...fields.map(withComma), ...listLines], "},");
}

function joinLines(from: SchemaTable, join: SchemaJoin, { tables }: Scope): string[] {
  const { table: to, local } = tables.get(join.class)!;
  const property = ({ columns }: SchemaTable, name: string) =>
    propertyOf(columns.find((column) => column.name === name)!);
  const pairs = join.on.map(([own, foreign]) =>
    `${propertyName(property(from, own))}: ${quote(property(to, foreign))}`
  );
  return block(`${propertyName(join.name)}: {`, [
    // To see whether a module's types have changed, the compiler writes them out. Without a name
    // for the other table it would write every table that joins lead to, and run out of memory.
    `table: () => ${local} as typeof ${local},`,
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
  const allFit = statement.split("\n").every((line) => fits(line, 0));
  return allFit ? statement : `// deno-fmt-ignore\n${statement}`;
}

function fits(line: string, indent: number): boolean {
  return indent + line.replace(/[^ -~]/g, "  ").length <= LINE_WIDTH;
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
