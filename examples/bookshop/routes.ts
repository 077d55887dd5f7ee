import { htmlResponse, HttpError, readBody, readForm, readJson } from "@scopekit/core/http";
import { or, type Pool, type Queryable, where } from "@scopekit/core/sql";
import type { Client } from "@scopekit/core/stasher";
import { parse } from "@scopekit/core/xml";
import { importCatalogue } from "./catalogue.ts";
import { coverResponse, drawCover, saveCover } from "./covers.ts";
import { checkLines, findOrder, type Line, placeOrder } from "./orders.ts";
import { formatPrice, type Shelf, shopPage } from "./page.ts";
import type { LiveSettings } from "./settings.ts";
import { books } from "./tables.ts";

/** What all requests share. */
export interface Services {
  pool: Pool;
  stash: Client;
  settings: LiveSettings;
  stylesheet: string;
}

/** One request. What goes into `scope` is released once it is answered, or its client has left. */
export interface Visit extends Services {
  request: Request;
  url: URL;
  /** The path's last part, on a route that ends with `*`. */
  id: string;
  user: string;
  scope: AsyncDisposableStack;
}

const PAGE_SIZE = 48;
const SMALL = { maxSize: 100_000 };

// A body is read before its transaction begins, so that a slow client holds no connection.
export const routes: Record<string, (visit: Visit) => Response | Promise<Response>> = {
  async "GET /"({ pool, scope, url, user, settings }) {
    const tx = scope.use(await pool.begin({ readOnly: true }));
    const ordered = url.searchParams.get("ordered");
    const order = ordered === null ? undefined : await findOrder(tx, user, ordered);
    const notice = order && `Thank you. Your order comes to ${formatPrice(order.total_cents)}.`;
    return htmlResponse(shopPage(await findBooks(tx, url), settings.current, notice));
  },

  "GET /style.css": ({ stylesheet }) =>
    new Response(stylesheet, { headers: { "content-type": "text/css" } }),

  async "POST /orders"(visit) {
    const isbn = (await readForm(visit.request, SMALL)).get("isbn");
    const { id } = await commitOrder(visit, checkLines([{ isbn, quantity: 1 }]));
    return new Response(null, { status: 303, headers: { location: `/?ordered=${id}` } });
  },

  async "GET /covers/*"({ pool, stash, scope, id }) {
    const stored = await coverResponse(stash, id, scope);
    return stored ?? drawCover((await findBook(pool, id)).title);
  },

  async "PUT /covers/*"({ pool, stash, request, id }) {
    const image = await readBody(request);
    await findBook(pool, id);
    await saveCover(stash, id, image, request.headers.get("content-type") ?? "");
    return new Response(null, { status: 204 });
  },

  async "GET /api/books"({ pool, scope, url }) {
    const tx = scope.use(await pool.begin({ readOnly: true }));
    return Response.json(await findBooks(tx, url));
  },

  async "POST /api/catalogue"({ pool, scope, request }) {
    const catalogue = scope.use(parse(await readBody(request)));
    const tx = scope.use(await pool.begin());
    const imported = await importCatalogue(tx, catalogue);
    await tx.commit();
    return Response.json({ imported });
  },

  async "POST /api/orders"(visit) {
    const { lines } = Object(await readJson(visit.request, SMALL));
    return Response.json(await commitOrder(visit, checkLines(lines)), { status: 201 });
  },

  async "GET /api/orders/*"({ pool, scope, user, id }) {
    const tx = scope.use(await pool.begin({ readOnly: true }));
    return Response.json(await findOrder(tx, user, id));
  },

  "GET /api/settings": ({ settings }) => Response.json(settings.current),

  async "PUT /api/settings"({ settings, request }) {
    await settings.save(await readJson(request, SMALL));
    return new Response(null, { status: 204 });
  },
};

async function commitOrder({ pool, scope, user, settings }: Visit, lines: Line[]) {
  if (!settings.current.takingOrders) throw new HttpError(503, "The shop is not taking orders");
  const tx = scope.use(await pool.begin());
  const order = await placeOrder(tx, user, lines);
  await tx.commit(); // After a throw above, the scope's end rolls back.
  return order;
}

async function findBooks(db: Queryable, { searchParams }: URL): Promise<Shelf> {
  const [search, after] = ["search", "after"].map((name) => searchParams.get(name) ?? "") as [
    string,
    string,
  ];
  const pattern = `%${search.replace(/[\\%_]/g, "\\$&")}%`;
  const found = await books.on(db)
    .search(or(where("title", "ilike", pattern), where("author", "ilike", pattern)))
    .search("isbn", ">", after).orderBy("isbn").limit(PAGE_SIZE + 1).all();
  const page = found.slice(0, PAGE_SIZE);
  const next = found.length > PAGE_SIZE
    ? `${new URLSearchParams({ search, after: page.at(-1)!.isbn })}`
    : undefined;
  return { books: page, search, next };
}

async function findBook(db: Queryable, isbn: string) {
  const book = await books.on(db).search("isbn", "=", isbn).maybe();
  if (book === undefined) throw new HttpError(404, "There is no such book");
  return book;
}
