// The pages and the API. An order is placed in a transaction that its request's scope ends.
import {
  htmlResponse,
  HttpError,
  readBody,
  readForm,
  readJson,
  requireBasicAuth,
} from "@scopekit/core/http";
import { type Pool, SqlError } from "@scopekit/core/sql";
import { type Client, StasherError } from "@scopekit/core/stasher";
import { XmlSyntaxError } from "@scopekit/core/xml";
import { type Context, Hono } from "hono";
import { csrf } from "hono/csrf";
import { findBook, findBooks, importCatalogue } from "./catalogue.ts";
import { coverResponse, drawCover, saveCover } from "./covers.ts";
import { checkLines, findOrder, placeOrder } from "./orders.ts";
import { formatPrice, shopPage } from "./page.ts";
import type { LiveSettings } from "./settings.ts";

/** What goes into `scope` is released once the request is answered, or its client has left. */
type Env = { Bindings: { scope: AsyncDisposableStack }; Variables: { user: string } };

const SMALL = { maxSize: 100_000 };
const STYLESHEET = await Deno.readTextFile(new URL("style.css", import.meta.url));

export function routes(
  pool: Pool,
  stash: Client,
  settings: LiveSettings,
  users: Record<string, string>,
) {
  const shelf = ({ req }: Context) => findBooks(pool, req.query("search"), req.query("after"));
  const page = async (c: Context, notice?: string, status = 200) =>
    htmlResponse(shopPage(await shelf(c), settings.current, notice), { status });

  // A body is read before its transaction begins, so that a slow client holds no connection.
  async function order(c: Context<Env>, lines: unknown) {
    if (!settings.current.takingOrders) throw new HttpError(503, "The shop is not taking orders");
    const tx = c.env.scope.use(await pool.begin());
    const placed = await placeOrder(tx, c.var.user, checkLines(lines));
    await tx.commit(); // After a throw above, the scope's end rolls back.
    return placed;
  }

  return new Hono<Env>()
    // A browser sends the password along with another site's form, too.
    .use(csrf(), (c, next) => {
      c.set("user", requireBasicAuth(c.req.raw, { realm: "The Bookshop", users }));
      if (c.req.url.includes("%00")) throw new HttpError(400, "Text cannot hold a NUL");
      return next();
    })
    .get("/", async (c) => {
      const id = c.req.query("ordered");
      const total = id && formatPrice((await findOrder(pool, c.var.user, id)).total_cents);
      return await page(c, total && `Thank you. Your order comes to ${total}.`);
    })
    .get("/style.css", (c) => c.body(STYLESHEET, 200, { "content-type": "text/css" }))
    .get("/favicon.ico", () => drawCover("Bookshop"))
    // A refused order leaves this address in the browser.
    .get("/orders", (c) => c.redirect("/"))
    .post("/orders", async (c) => {
      const isbn = (await readForm(c.req.raw, SMALL)).get("isbn");
      return c.redirect(`/?ordered=${(await order(c, [{ isbn, quantity: 1 }])).id}`, 303);
    })
    .get(
      "/covers/:isbn",
      async ({ req, env }) =>
        await coverResponse(stash, req.param("isbn"), env.scope) ??
          drawCover((await findBook(pool, req.param("isbn"))).title),
    )
    .put("/covers/:isbn", async (c) => {
      const image = await readBody(c.req.raw);
      const { isbn } = await findBook(pool, c.req.param("isbn"));
      await saveCover(stash, isbn, image, c.req.header("content-type") ?? "");
      return c.body(null, 204);
    })
    .get("/api/books", async (c) => Response.json(await shelf(c)))
    .post("/api/catalogue", async (c) => {
      const xml = new Blob([await readBody(c.req.raw)]).stream();
      return c.json({ imported: await importCatalogue(pool, xml) });
    })
    .post("/api/orders", async (c) => {
      const { lines } = Object(await readJson(c.req.raw, SMALL));
      return Response.json(await order(c, lines), { status: 201 });
    })
    .get(
      "/api/orders/:id",
      async (c) => Response.json(await findOrder(pool, c.var.user, c.req.param("id"))),
    )
    .get("/api/settings", (c) => c.json(settings.current))
    .put("/api/settings", async (c) => {
      await settings.save(await readJson(c.req.raw, SMALL));
      return c.body(null, 204);
    })
    .onError((error, c) => {
      // A buyer is told on the page why an order was refused.
      if (c.req.path === "/orders" && error instanceof HttpError && error.status !== 401) {
        return page(c, error.message, error.status);
      }
      if ("getResponse" in error) return error.getResponse();
      if (error instanceof XmlSyntaxError) return c.text(error.message, 422);
      const isAway = error instanceof StasherError ||
        (error instanceof SqlError && (error.kind === "connection" || error.kind === "busy"));
      if (isAway) return c.text("The database is not answering", 503);
      throw error;
    });
}
