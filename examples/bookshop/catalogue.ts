import type { Queryable } from "@scopekit/core/sql";
import type { XmlDocument, XmlNode } from "@scopekit/core/xml";
import { books } from "./tables.ts";

/** A catalogue that is well-formed XML, but not a list of books. */
export class CatalogueError extends Error {
  constructor(node: XmlNode, cause: string) {
    super(`Cannot import the catalogue: at line ${node.line}, ${cause}`);
  }
}

/** Adds or updates a catalogue's books, and tells how many. Run it in a transaction. */
export async function importCatalogue(tx: Queryable, catalogue: XmlDocument): Promise<number> {
  using reader = await catalogue.readLock();
  reader.toRoot();
  if (reader.name !== "catalogue") throw new CatalogueError(reader, "the root must be <catalogue>");

  const seen = new Set<string>();
  for (const element of reader.select("*")) {
    const book = readBook(element);
    if (seen.has(book.isbn)) throw new CatalogueError(element, `${book.isbn} is there twice`);
    seen.add(book.isbn);
    const updated = await books.on(tx).search("isbn", "=", book.isbn).update(book);
    if (updated === 0) await books.on(tx).insert(book);
  }
  return seen.size;
}

function readBook(element: XmlNode) {
  if (element.name !== "book") {
    throw new CatalogueError(element, `<${element.name}> is not a <book>`);
  }
  const field = (name: string, pattern: RegExp, wanted: string) => {
    const path = `normalize-space((@* | *)[local-name() = $name])`;
    const text = String(element.evaluate(path, { variables: { name } }));
    if (pattern.test(text)) return text;
    throw new CatalogueError(element, `the ${name} must be ${wanted}, not "${text}"`);
  };
  return {
    isbn: field("isbn", /^[\w-]{1,20}$/, "letters, digits and hyphens"),
    title: field("title", /./, "some text"),
    author: field("author", /./, "some text"),
    price_cents: Math.round(100 * Number(field("price", /^\d{1,6}(\.\d\d?)?$/, "like 9.50"))),
    stock: Number(field("stock", /^\d{1,9}$/, "a whole number")),
  };
}
