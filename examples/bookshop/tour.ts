// What `deno task demo` shows.
import { trackResources } from "@scopekit/core";
import { type RequestOptions, UserAgent } from "@scopekit/core/http";
import type { Shelf } from "./catalogue.ts";
import { formatPrice } from "./page.ts";
import { type ShopOptions, startShop } from "./shop.ts";

type Call = (
  method: string,
  path: string,
  options?: RequestOptions,
) => Promise<{ status: number; text: string }>;

const step = (title: string) => console.log(`\n${title}`);
const show = (line: string) => console.log(`  ${line}`);

/** Starts the shop, uses it as a client would, and stops it. */
export async function tour(options: ShopOptions): Promise<void> {
  using leaks = trackResources();
  {
    await using scope = new AsyncDisposableStack();
    const server = await startShop(scope, options);
    const agent = scope.use(new UserAgent({ caCerts: [server.certificate] }));
    const [username, password] = Object.entries(options.users)[0]!;
    const call: Call = async (method, path, more) => {
      await using response = await agent.request(method, server.urls[0] + path, {
        auth: { username, password },
        ...more,
      });
      return { status: response.status, text: await response.text() };
    };

    step(
      `The shop is open at ${server.urls[0]}, on ${options.database?.split(":")[0] ?? "sqlite"}`,
    );
    show(`Without a password: ${(await call("GET", "/", { auth: undefined })).status}`);
    await showTransactions(call);
    await showStasher(call);
    step("The scope ends");
    show(`Open before: ${[...new Set(leaks.open.map(({ type }) => type))].join(", ")}`);
  }
  show(`Open after: ${leaks.open.length === 0 ? "nothing" : leaks.open.length}`);
}

async function listBooks(call: Call): Promise<Shelf["books"]> {
  return (JSON.parse((await call("GET", "/api/books")).text) as Shelf).books;
}

async function showTransactions(call: Call): Promise<void> {
  const books = await listBooks(call);
  const first = books.find(({ stock }) => stock >= 2);
  if (first === undefined) {
    throw new Error("The tour needs a book with two or more copies in stock");
  }
  const showFirst = async () => {
    const { title, stock, price_cents } = (await listBooks(call)).find(({ isbn }) =>
      isbn === first.isbn
    )!;
    show(`"${title}": ${stock} in stock, at ${formatPrice(price_cents)}`);
  };
  const order = (...lines: object[]) => call("POST", "/api/orders", { json: { lines } });
  step("The catalogue was imported from XML, in one transaction");
  await showFirst();

  step("An order commits");
  const placed = await order({ isbn: first.isbn, quantity: 1 });
  show(`${placed.status} ${formatPrice(JSON.parse(placed.text).total_cents)}`);
  await showFirst();

  step("An order fails at its second line, and the first rolls back");
  const second = books.find(({ isbn }) => isbn > first.isbn) ?? { isbn: "zzz", stock: 0 };
  const refused = await order({ isbn: first.isbn, quantity: 1 }, {
    isbn: second.isbn,
    quantity: second.stock + 1,
  });
  show(`${refused.status} ${refused.text.trim()}`);
  await showFirst();

  step("An import fails at its second book, and the first one's new price rolls back");
  const body = `<catalogue>
    <book isbn="${first.isbn}" price="0.01" stock="999" title="A bargain" author="Unknown" />
    <book isbn="bad" price="free" stock="1" title="A mistake" author="Unknown" />
  </catalogue>`;
  const imported = await call("POST", "/api/catalogue", {
    body,
    headers: { "content-type": "text/xml" },
  });
  show(`${imported.status} ${imported.text.trim()}`);
  await showFirst();
}

async function showStasher(call: Call): Promise<void> {
  step("Covers and live settings are kept in stasher");
  const cover = `/covers/${(await listBooks(call))[0]!.isbn}`;
  const body =
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 4 5"><circle cx="2" cy="2" r="1" fill="gold"/></svg>`;
  await call("PUT", cover, { body, headers: { "content-type": "image/svg+xml" } });
  show(`The cover that was put comes back: ${(await call("GET", cover)).text === body}`);

  const banner = `Sale <today> from ${
    Temporal.Now.plainTimeISO().toString({ smallestUnit: "second" })
  }`;
  await call("PUT", "/api/settings", { json: { banner, takingOrders: true } });
  // The shop hears of the change through its watch, a moment after the commit.
  for (let tries = 0; tries < 500; tries++) {
    if (JSON.parse((await call("GET", "/api/settings")).text).banner === banner) break;
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
  show(`The page now says: ${/<p>(.*)<\/p>/.exec((await call("GET", "/")).text)?.[1]}`);
}
