// The shop's one page.
import { type Html, html } from "@scopekit/core/http";
import type { Shelf } from "./catalogue.ts";
import type { Settings } from "./settings.ts";

export function formatPrice(cents: number): string {
  return (cents / 100).toLocaleString("en", { style: "currency", currency: "EUR" });
}

export function shopPage(
  { books, search, next }: Shelf,
  settings: Settings,
  notice = settings.takingOrders ? "" : "The shop is not taking orders",
): Html {
  return html`
    <!DOCTYPE html>
    <html lang="en">
      <head>
        <meta charset="utf-8">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        <title>The Bookshop</title>
        <link rel="stylesheet" href="/style.css">
      </head>
      <body>
        <header>
          <div>
            <h1><a href="/">The Bookshop</a></h1>
            <p>${settings.banner}</p>
          </div>
          <form role="search" action="/">
            <input name="search" value="${search}" placeholder="Title or author" aria-label="Title or author">
            <button>Search</button>
          </form>
        </header>
        ${notice && html`<p role="status">${notice}</p>`}
        <main>
          ${books.map((book) => bookCard(book, settings))}
          ${books.length === 0 && html`<p>No book matches.</p>`}
        </main>
        ${next && html`<nav><a href="/?${next}">More books</a></nav>`}
      </body>
    </html>
  `;
}

function bookCard(
  { isbn, title, author, price_cents, stock }: Shelf["books"][number],
  { takingOrders }: Settings,
): Html {
  return html`
    <article>
      <img src="/covers/${isbn}" alt="" width="120" height="150">
      <h2>${title}</h2>
      <p>${author}</p>
      <form method="post" action="/orders">
        <input type="hidden" name="isbn" value="${isbn}">
        <span><b>${formatPrice(price_cents)}</b> ${stock > 0 ? `${stock} left` : "Sold out"}</span>
        <button disabled=${stock === 0 || !takingOrders}>Buy</button>
      </form>
    </article>
  `;
}
