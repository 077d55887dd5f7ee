// Generated from a schema file. Change that, and generate this again.

import { defineTable } from "@scopekit/core/sql";

export const books = defineTable({
  name: "bookshop_books",
  columns: {
    isbn: { type: "string", primaryKey: true },
    title: { type: "string", nullable: false },
    author: { type: "string", nullable: false },
    price_cents: { type: "int", nullable: false },
    stock: { type: "int", nullable: false },
  },
});

export const orders = defineTable({
  name: "bookshop_orders",
  columns: {
    id: { type: "string", primaryKey: true },
    customer: { type: "string", nullable: false },
    placed_at: { type: "timestamptz", nullable: false },
    total_cents: { type: "int", nullable: false },
  },
  joins: {
    lines: {
      table: () => orderLines as typeof orderLines,
      on: { id: "order_id" },
    },
  },
});

export const orderLines = defineTable({
  name: "bookshop_order_lines",
  columns: {
    order_id: { type: "string", primaryKey: true },
    isbn: { type: "string", primaryKey: true },
    quantity: { type: "int", nullable: false },
    price_cents: { type: "int", nullable: false },
  },
});
