// The servers under load: `servers.ts scopekit|bare|hono|scopekit-node|node`. Each looks at the path and answers.
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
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

function serveNode(): void {
  const server = createServer((request, response) => {
    const answer = (type: string, body: string) =>
      response.setHeader("content-type", type).end(body);
    if (request.url!.endsWith("/hello")) return answer("text/plain;charset=UTF-8", "Hello, world");
    let text = "";
    request.setEncoding("utf8").on("data", (chunk) => text += chunk).on("end", () => {
      answer("application/json", JSON.stringify({ ...BOOK, order: JSON.parse(text) }));
    });
    return undefined;
  });
  server.listen(0, "127.0.0.1", () => {
    console.log(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
  });
}

const [kind] = Deno.args;
if (kind === "scopekit") {
  console.log((await serve({ listen: [{ port: 0 }] }, handler)).urls[0]);
} else if (kind === "scopekit-node") {
  console.log((await serve({ listen: [{ port: 0 }], engine: "node" }, handler)).urls[0]);
} else if (kind === "node") {
  serveNode();
} else if (kind === "bare") {
  serveBare(handler);
} else {
  const app = new Hono()
    .get("/hello", (c) => c.text("Hello, world"))
    .post("/order", async (c) => c.json({ ...BOOK, order: await c.req.json() }));
  serveBare(app.fetch);
}
