// Reads and checks a schema file.
import { parseFile, type XmlNode } from "../../xml/mod.ts";
import { columnFault } from "../tables/check_definition.ts";
import type { ColumnType } from "../tables/definition.ts";
import { propertyOf, type SchemaColumn, type SchemaJoin, type SchemaTable } from "./schema.ts";

/** The names for each type: its own, SQL's and LibCXX's. */
const DATATYPES: Record<ColumnType, string> = {
  string: "std::string, text, uuid",
  int:
    "short, unsigned short, unsigned, unsigned int, int8_t, uint8_t, int16_t, uint16_t, int32_t, uint32_t",
  int64:
    "integer, bigint, long, long long, unsigned long, unsigned long long, int64_t, uint64_t, size_t",
  double: "float, real, number",
  decimal: "numeric, mpf_class",
  boolean: "bool",
  date: "x::ymd",
  time: "x::hms",
  timestamp: "datetime",
  timestamptz: "x::ymdhms, instant",
  bytes: "blob, bytea",
  json: "jsonb",
  array: "",
};
const TYPES = new Map(
  Object.entries(DATATYPES).flatMap(([type, others]) =>
    [type, ...others.split(", ")].filter((name) => name).map((name) =>
      [name, type as ColumnType] as const
    )
  ),
);
const JOIN_TYPES = new Map<string, SchemaJoin["type"]>([
  ["left join", "LEFT JOIN"],
  ["left outer join", "LEFT JOIN"],
  ["join", "INNER JOIN"],
  ["inner join", "INNER JOIN"],
]);
const FLAGS = new Map([["1", true], ["true", true], ["0", false], ["false", false]]);
const KEY_FLAGS = new Map<string, boolean | "serial">([...FLAGS, ["serial", "serial"]]);
const COLUMN_ATTRIBUTES =
  "name property datatype element primarykey nullable required generated codec".split(" ");

class Mistake extends Error {
  constructor(readonly line: number, message: string) {
    super(message);
  }
}

/** Reads a schema file. Anything in it that is not understood is a mistake, reported with its line. */
export async function readSchema(path: string): Promise<SchemaTable[]> {
  using document = await parseFile(path);
  using lock = await document.readLock();
  try {
    return readTables(lock.select("/*")[0]!);
  } catch (error) {
    if (!(error instanceof Mistake)) throw error;
    throw new SyntaxError(`Cannot read schema: ${path}, line ${error.line}: ${error.message}`);
  }
}

function readTables(root: XmlNode): SchemaTable[] {
  if (root.name !== "schema") {
    throw new Mistake(root.line, `expected <schema>, found <${root.name}>`);
  }
  const elements = content(root, [], ["table"]);
  const tables = elements.map(readTable);
  assertUnique(tables.map((table) => table.class), elements, "table");
  // A join may name a table that comes later.
  tables.forEach((table, at) => {
    const joins = elements[at]!.select("*").filter(({ name }) => name === "join");
    table.joins.push(...joins.map((join) => readJoin(join, table, tables)));
    assertUnique(table.joins.map(({ name }) => name), joins, "join");
  });
  return tables;
}

function readTable(element: XmlNode): SchemaTable {
  const elements = content(element, ["name", "class", "schema", "readonly"], ["column", "join"])
    .filter(({ name }) => name === "column");
  const name = required(element, "name");
  const columns = elements.map(readColumn);
  assertUnique(columns.map((column) => column.name), elements, "column");
  assertUnique(columns.map(propertyOf), elements, "property");
  const readOnly = choice(element, "readonly", FLAGS) ?? false;
  if (columns.length === 0) throw new Mistake(element.line, `table "${name}" needs a <column>`);
  if (!readOnly && !columns.some(({ primaryKey }) => primaryKey)) {
    throw new Mistake(
      element.line,
      `table "${name}" needs a column with primarykey="1" or "serial", unless it is readonly="1"`,
    );
  }
  const schema = element.getAttribute("schema") || undefined;
  return {
    name,
    schema,
    class: element.getAttribute("class") || name,
    readOnly,
    columns,
    joins: [],
  };
}

function readColumn(element: XmlNode): SchemaColumn {
  const values = content(element, COLUMN_ATTRIBUTES, ["value"]).map(readValue);
  const column = {
    name: required(element, "name"),
    property: element.getAttribute("property") || undefined,
    type: choice(element, "datatype", TYPES) ?? "string",
    element: choice(element, "element", TYPES) as SchemaColumn["element"],
    primaryKey: choice(element, "primarykey", KEY_FLAGS),
    nullable: choice(element, "nullable", FLAGS),
    required: choice(element, "required", FLAGS),
    generated: choice(element, "generated", FLAGS),
    values: values.length > 0 ? values : undefined,
  };
  const fault = columnFault(column.name, column);
  if (fault !== undefined) throw new Mistake(element.line, fault);
  return { ...column, codec: readCodec(element) };
}

function readValue(element: XmlNode): string {
  assertAttributes(element, []);
  if (element.select("*").length === 0) return element.text;
  throw new Mistake(element.line, "<value> holds only text");
}

function readCodec(element: XmlNode): SchemaColumn["codec"] {
  if (!element.hasAttribute("codec")) return undefined;
  const text = element.getAttribute("codec");
  const [, module, name] = /^(.+)#([^#]+)$/.exec(text.trim()) ?? [];
  if (module !== undefined && name !== undefined) return { module, name };
  throw new Mistake(
    element.line,
    `codec="${text}" must name an export, as "./codecs.ts#money" does`,
  );
}

function readJoin(element: XmlNode, table: SchemaTable, tables: SchemaTable[]): SchemaJoin {
  const columns = content(element, ["class", "name", "type", "only", "maybe"], ["column"]);
  const wanted = required(element, "class");
  const name = element.getAttribute("name") || wanted;
  const target = tables.find((other) => other.class === wanted) ??
    tables.find((other) => other.name === wanted);
  const [only, maybe] = [choice(element, "only", FLAGS), choice(element, "maybe", FLAGS)];
  const fault = target === undefined
    ? `no table has the class "${wanted}"`
    : name.includes(".") || table.columns.some((column) => propertyOf(column) === name)
    ? `the join "${name}" needs a name that has no dot and is not a column's`
    : only && maybe
    ? "a join cannot be both only and maybe"
    : columns.length === 0
    ? "a join needs a <column> to compare"
    : undefined;
  if (fault !== undefined) throw new Mistake(element.line, fault);

  const on = columns.map((column) => {
    assertAttributes(column, ["foreigncolumn"]);
    const own = columnIn(table, column.text, column);
    return [own, columnIn(target!, column.getAttribute("foreigncolumn") || own, column)] as const;
  });
  assertUnique(on.map(([own]) => own), columns, "column");
  const type = choice(element, "type", JOIN_TYPES) ?? "LEFT JOIN";
  return { name, class: target!.class, type, rows: only ? "only" : maybe ? "maybe" : "many", on };
}

function columnIn(table: SchemaTable, text: string, { line }: XmlNode): string {
  const name = [text, text.trim()].find((name) =>
    table.columns.some((column) => column.name === name)
  );
  if (name !== undefined) return name;
  throw new Mistake(line, `table "${table.name}" has no column "${text.trim()}"`);
}

/** An element's child elements, once it is known to hold nothing that would be ignored. */
function content(element: XmlNode, attributes: string[], children: string[]): XmlNode[] {
  assertAttributes(element, attributes);
  for (const child of element.select("* | text()[normalize-space()]")) {
    const isElement = child.type === "element_node";
    if (isElement && children.includes(child.name)) continue;
    throw new Mistake(
      child.line,
      `<${element.name}> cannot hold ${isElement ? `<${child.name}>` : "text"}`,
    );
  }
  return element.select("*");
}

function assertAttributes(element: XmlNode, known: string[]): void {
  // One in a namespace, such as xsi:schemaLocation, is some other tool's.
  const unknown = element.attributes().find(({ name, namespace }) =>
    !namespace && !known.includes(name)
  );
  if (unknown === undefined) return;
  const taken = known.length > 0 ? known.join(", ") : "none";
  throw new Mistake(
    element.line,
    `<${element.name}> has no attribute "${unknown.name}"; it takes ${taken}`,
  );
}

function required(element: XmlNode, attribute: string): string {
  const value = element.getAttribute(attribute);
  if (value !== "") return value;
  throw new Mistake(element.line, `<${element.name}> needs a ${attribute}`);
}

function choice<T>(
  element: XmlNode,
  attribute: string,
  choices: ReadonlyMap<string, T>,
): T | undefined {
  if (!element.hasAttribute(attribute)) return undefined;
  const text = element.getAttribute(attribute);
  const chosen = choices.get(text.trim().replace(/\s+/g, " ").toLowerCase());
  if (chosen !== undefined) return chosen;
  const known = [...choices.keys()].join(", ");
  throw new Mistake(element.line, `${attribute}="${text}" is not one of ${known}`);
}

function assertUnique(names: string[], elements: XmlNode[], kind: string): void {
  const seen = new Set<string>();
  names.forEach((name, at) => {
    if (seen.has(name)) {
      throw new Mistake(elements[at]!.line, `the ${kind} "${name}" is there twice`);
    }
    seen.add(name);
  });
}
