// The servers under load: `servers.ts scopekit|bare|hono`. Each looks at the path and answers.
import { Hono } from "hono";
import { serve } from "../../http/mod.ts";

const BOOK = { id: 7, title: "Emma", author: "Jane Austen" };

function handler(request: Request): Response | Promise<Response> {
  if (request.url.endsWith("/hello")) return new Response("Hello, world");
  return request.json().then((order) => Response.json({ ...BOOK, order }));
}

function serveBare(fetch: (request: Request) => Response | Promise<Response>): void {
  const onListen = ({ port }: Deno.NetAddr) => console.log(`http://127.0.0.1:${port}`);
  Deno.serve({ hostname: "127.0.0.1", port: 0, onListen }, fetch);
}

const [kind] = Deno.args;
if (kind === "scopekit") {
  console.log((await serve({ listen: [{ port: 0 }] }, handler)).urls[0]);
} else if (kind === "bare") {
  serveBare(handler);
} else {
  const app = new Hono()
    .get("/hello", (c) => c.text("Hello, world"))
    .post("/order", async (c) => c.json({ ...BOOK, order: await c.req.json() }));
  serveBare(app.fetch);
}
