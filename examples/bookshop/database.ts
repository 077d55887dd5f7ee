import type { Queryable } from "@scopekit/core/sql";

/** Creates the tables that schema.xml describes. This SQL is common to PostgreSQL and SQLite. */
export async function createTables(db: Queryable): Promise<void> {
  await using tx = await db.begin();
  await tx.executeDirectly(`
    CREATE TABLE IF NOT EXISTS bookshop_books (
      isbn TEXT PRIMARY KEY,
      title TEXT NOT NULL,
      author TEXT NOT NULL,
      price_cents INTEGER NOT NULL,
      stock INTEGER NOT NULL CHECK (stock >= 0)
    );
    CREATE TABLE IF NOT EXISTS bookshop_orders (
      id TEXT PRIMARY KEY,
      customer TEXT NOT NULL,
      placed_at TIMESTAMPTZ NOT NULL,
      total_cents BIGINT NOT NULL
    );
    CREATE TABLE IF NOT EXISTS bookshop_order_lines (
      order_id TEXT REFERENCES bookshop_orders,
      isbn TEXT REFERENCES bookshop_books,
      quantity INTEGER NOT NULL,
      price_cents INTEGER NOT NULL,
      PRIMARY KEY (order_id, isbn)
    )`);
  await tx.commit();
}
