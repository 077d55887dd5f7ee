// Generated from a schema file. Change that, and generate this again.

import { defineTable } from "@scopekit/core/sql";

export const accounts = defineTable({
  name: "accounts",
  columns: {
    account_id: { type: "int", primaryKey: "serial" },
    name: { type: "string", nullable: false },
    balance: { type: "decimal" },
  },
  joins: {
    payments: {
      table: () => payments as typeof payments,
      on: { account_id: "account_id" },
    },
  },
});

export const payments = defineTable({
  name: "payments",
  columns: {
    payment_id: { type: "int", primaryKey: "serial" },
    account_id: { type: "int", nullable: false },
    amount: { type: "decimal", nullable: false },
    paid_on: { type: "date" },
  },
  joins: {
    account: {
      table: () => accounts as typeof accounts,
      on: { account_id: "account_id" },
      type: "INNER JOIN",
      rows: "only",
    },
  },
});
