// Prints a database's tables, with their columns, keys and indexes.
//
//   deno run -A examples/catalog_browser.ts [postgres://… | sqlite:path] [table pattern]
import { connect } from "@scopekit/core/sql";

const [url, pattern] = Deno.args;
await using db = await connect(url ?? "sqlite::memory:", { readOnly: url !== undefined });
if (url === undefined) {
  await db.executeDirectly(`
    CREATE TABLE authors(id INTEGER PRIMARY KEY, name VARCHAR(80) NOT NULL);
    CREATE TABLE books(id INTEGER PRIMARY KEY, author INTEGER REFERENCES authors, price NUMERIC(8, 2));
    CREATE INDEX books_by_price ON books(price DESC) WHERE price > 0`);
}

for (const { schema, name: table, type } of await db.catalog.tables({ table: pattern })) {
  console.log(`${type} ${schema}.${table}`);
  const filter = { schema, table, literal: true };
  const key = await db.catalog.primaryKeys(filter);
  const references = await db.catalog.foreignKeys(filter);

  for (const { name, type, size, digits, nullable } of await db.catalog.columns(filter)) {
    const sizes = [size, digits].filter((part) => part !== null);
    const notes = [
      sizes.length > 0 ? `${type}(${sizes})` : type,
      ...nullable ? [] : ["not null"],
      ...key.some(({ column }) => column === name) ? ["primary key"] : [],
      ...references.filter(({ column }) => column === name)
        .map((to) => `references ${to.referencedTable}.${to.referencedColumn}`),
    ];
    console.log(`  ${name.padEnd(20)} ${notes.join(", ")}`);
  }

  for (
    const [index, parts] of Map.groupBy(await db.catalog.statistics(filter), (part) => part.index)
  ) {
    const { unique, condition } = parts[0]!;
    const terms = parts.map((part) => part.column ?? part.expression).join(", ");
    console.log(
      `  ${unique ? "unique " : ""}index ${index} (${terms})${
        condition ? ` where ${condition}` : ""
      }`,
    );
  }
}
