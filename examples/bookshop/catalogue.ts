// The books: importing them from XML of any size, and finding them.
import { HttpError } from "@scopekit/core/http";
import { or, type Queryable, where } from "@scopekit/core/sql";
import { records, type XmlNode } from "@scopekit/core/xml";
import { books } from "./tables.ts";

const BATCH_SIZE = 1_000;
const PAGE_SIZE = 48;

/** Adds or updates a catalogue's books, all or none, and tells how many. One batch is in memory. */
export async function importCatalogue(
  db: Queryable,
  xml: ReadableStream<Uint8Array> | string | URL,
  onProgress?: (bytes: number) => void,
): Promise<number> {
  await using tx = await db.begin();
  const batch = new Map<string, ReturnType<typeof readBook>>();
  let count = 0;
  for await (const element of records(xml, "/catalogue/*", { onProgress })) {
    const book = readBook(element);
    batch.set(book.isbn, book);
    if (++count % BATCH_SIZE > 0) continue;
    await books.on(tx).upsert([...batch.values()]);
    batch.clear();
  }
  if (count === 0) {
    throw new HttpError(422, "Cannot import the catalogue: it has no <catalogue> of books");
  }
  await books.on(tx).upsert([...batch.values()]);
  await tx.commit();
  return count;
}

/** Imports a file, and tells of each tenth of a large one on standard error. */
export async function importFile(db: Queryable, path: string | URL): Promise<void> {
  const { size } = await Deno.stat(path);
  let shown = 0;
  await importCatalogue(db, path, (bytes) => {
    const tenths = Math.floor(10 * bytes / size);
    if (size > 1e6 && tenths > shown) {
      console.error(`Imported ${10 * (shown = tenths)}% of ${path}`);
    }
  });
}

function readBook(element: XmlNode) {
  const refuse = (cause: string) =>
    new HttpError(422, `Cannot import the catalogue: at line ${element.line}, ${cause}`);
  if (element.name !== "book") throw refuse(`<${element.name}> is not a <book>`);
  const field = (name: string, pattern: RegExp, wanted: string) => {
    const text = element.string(`normalize-space(@${name} | ${name})`);
    if (pattern.test(text)) return text;
    throw refuse(`the ${name} must be ${wanted}, not "${text}"`);
  };
  return {
    isbn: field("isbn", /^[\w-]{1,20}$/, "letters, digits and hyphens"),
    title: field("title", /./, "some text"),
    author: field("author", /./, "some text"),
    price_cents: Math.round(100 * Number(field("price", /^\d{1,6}(\.\d\d?)?$/, "like 9.50"))),
    stock: Number(field("stock", /^\d{1,9}$/, "a whole number")),
  };
}

/** A page of books. `next` is the query string of the page after it, if there is one. */
export async function findBooks(db: Queryable, search = "", after = "") {
  const pattern = `%${search.replace(/[\\%_]/g, "\\$&")}%`;
  const found = await books.on(db)
    .search(or(where("title", "ilike", pattern), where("author", "ilike", pattern)))
    .search("isbn", ">", after).orderBy("isbn").limit(PAGE_SIZE + 1).all();
  const page = found.slice(0, PAGE_SIZE);
  const next = found[PAGE_SIZE] && `${new URLSearchParams({ search, after: page.at(-1)!.isbn })}`;
  return { books: page, search, next };
}

export type Shelf = Awaited<ReturnType<typeof findBooks>>;

export async function findBook(db: Queryable, isbn: string) {
  const book = await books.on(db).search("isbn", "=", isbn).maybe();
  if (book === undefined) throw new HttpError(404, `There is no book ${isbn}`);
  return book;
}
