// Placing orders, and reading them back.
import { HttpError } from "@scopekit/core/http";
import { type Queryable, sql } from "@scopekit/core/sql";
import { findBook } from "./catalogue.ts";
import { books, orderLines, orders } from "./tables.ts";

export interface Line {
  isbn: string;
  quantity: number;
}

const MAX_LINES = 100;

/** Checks what a client sent as an order's lines. */
export function checkLines(lines: unknown): Line[] {
  const isLine = (line: Line | null) =>
    typeof line?.isbn === "string" && /^[\w-]+$/.test(line.isbn) &&
    Number.isInteger(line.quantity) && line.quantity > 0 && line.quantity < 2 ** 31;
  if (
    Array.isArray(lines) && lines.length > 0 && lines.length <= MAX_LINES && lines.every(isLine) &&
    new Set(lines.map(({ isbn }) => isbn)).size === lines.length
  ) return lines;
  throw new HttpError(
    400,
    `An order has 1 to ${MAX_LINES} lines of { isbn, quantity }, one for a book`,
  );
}

/** Takes the books from the stock and records the order. Run it in a transaction. */
export async function placeOrder(tx: Queryable, customer: string, lines: Line[]) {
  const id = crypto.randomUUID();
  const priced = [];
  // Orders that all lock their books in the same order cannot deadlock.
  for (const { isbn, quantity } of lines.toSorted((a, b) => a.isbn < b.isbn ? -1 : 1)) {
    const taken = await books.on(tx).search("isbn", "=", isbn, "stock", ">=", quantity)
      .update({ stock: sql`stock - ${quantity}` });
    const { stock, title, price_cents } = await findBook(tx, isbn);
    if (taken === 0) throw new HttpError(409, `Only ${stock} of "${title}" in stock`);
    priced.push({ order_id: id, isbn, quantity, price_cents });
  }
  const total_cents = priced.reduce((sum, line) => sum + line.quantity * line.price_cents, 0);
  const placed_at = Temporal.Now.instant().round("microsecond");
  const order = await orders.on(tx).insert({ id, customer, placed_at, total_cents });
  return { ...order, lines: await orderLines.on(tx).insertMany(priced) };
}

export async function findOrder(db: Queryable, customer: string, id: string) {
  const mine = orders.on(db).search("customer", "=", customer, "id", "=", id);
  const order = await mine.prefetch("lines").maybe();
  if (order === undefined) throw new HttpError(404, "There is no such order");
  return order;
}
