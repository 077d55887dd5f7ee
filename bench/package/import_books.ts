// `import_books.ts <count> <folder>`: imports that many books as the bookshop does, and prints its
// peak memory.
import { importCatalogue } from "../../examples/bookshop/catalogue.ts";
import { connect, migrate } from "../../sql/mod.ts";
import { peakMemory } from "../support/peak_memory.ts";

const [count, folder] = Deno.args;

function* catalogue(): Generator<string> {
  const book = (isbn: number) =>
    `<book isbn="${isbn}" price="9.50" stock="3"><title>Volume ${isbn}</title><author>Anon</author></book>\n`;
  yield "<catalogue>\n";
  for (let first = 0; first < Number(count); first += 500) {
    yield Array.from({ length: 500 }, (_, at) => book(first + at)).join("");
  }
  yield "</catalogue>";
}

await using db = await connect(`sqlite:${folder}/shop.db`);
await migrate(db, new URL("../../examples/bookshop/migrations", import.meta.url));
await importCatalogue(db, ReadableStream.from(catalogue()).pipeThrough(new TextEncoderStream()));
console.log(peakMemory());
