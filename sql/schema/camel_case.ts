// Gives a schema's exports, properties and joins the names that JavaScript would.
import { propertyOf, type SchemaTable } from "./schema.ts";

/** A property that the file names stays as it is, and so does a name that would clash. */
export function withCamelCase(tables: readonly SchemaTable[]): SchemaTable[] {
  const classOf = renaming(tables.map((table) => table.class));
  return tables.map((table) => {
    const nameOf = renaming([
      ...table.columns.map(propertyOf),
      ...table.joins.map(({ name }) => name),
    ]);
    return {
      ...table,
      class: classOf.get(table.class)!,
      columns: table.columns.map((one) => ({
        ...one,
        property: one.property ?? nameOf.get(one.name),
      })),
      joins: table.joins.map((join) => ({
        ...join,
        name: nameOf.get(join.name)!,
        class: classOf.get(join.class)!,
      })),
    };
  });
}

function renaming(names: readonly string[]): Map<string, string> {
  const taken = new Set(names);
  return new Map(names.map((name) => {
    const wanted = camelCase(name);
    if (taken.has(wanted)) return [name, name];
    taken.add(wanted);
    return [name, wanted];
  }));
}

/** `created_at`, `CREATED_AT`, `CreatedAt` and `created at` are all `createdAt`. */
function camelCase(name: string): string {
  const [, before, middle, after] = /^(_*)(.*?)(_*)$/s.exec(name)!;
  const words = middle!.split(/[_\s-]+/).map((word, at) => {
    const plain = word === word.toUpperCase() ? word.toLowerCase() : word;
    // In `URLPath`, the last capital belongs to the next word.
    return at === 0
      ? plain.replace(/^\p{Lu}+(?=\p{Lu}\p{Ll})|^\p{Lu}+/u, (capitals) => capitals.toLowerCase())
      : plain.replace(/^./u, (letter) => letter.toUpperCase());
  });
  return before + words.join("") + after || name;
}
