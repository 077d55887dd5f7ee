// deno-fmt-ignore-file -- It is as the command wrote it. cli_test.ts compares the two.
import { defineTable } from "../../../sql/mod.ts";

export const accounts = defineTable({
  name: "accounts",
  columns: {
    account_id: { type: "int64", primaryKey: true },
    name: { type: "string" },
    balance: { type: "double" },
  },
  joins: {
    payments: {
      table: () => Payment as typeof Payment,
      on: { account_id: "payer" },
      type: "INNER JOIN",
    },
  },
});

export const Payment = defineTable({
  name: "payments",
  columns: {
    payer: { type: "int", primaryKey: "serial" },
    día: { type: "date", nullable: false },
  },
});
