// deno-fmt-ignore-file -- It is as the command wrote it. cli_test.ts compares the two.
import { defineTable } from "../../../sql/mod.ts";

const table_Order_Lines = defineTable({
  name: "Order Lines",
  columns: {
    order: { type: "int64", primaryKey: true, required: true },
    class: { type: "int64", primaryKey: true, required: true },
    a_very_long_name_a_very_long_name_a_very_long_name_: { type: "int64" },
    price: { type: "decimal" },
  },
  joins: {
    delete: {
      table: () => table_delete as typeof table_delete,
      on: { order: "select" },
      rows: "only",
    },
    a_very_long_name_a_very_long_name_a_very_long_name__delete: {
      table: () => table_delete as typeof table_delete,
      on: { a_very_long_name_a_very_long_name_a_very_long_name_: "select" },
      rows: "maybe",
    },
  },
});

export { table_Order_Lines as "Order Lines" };

const table_defineTable = defineTable({
  name: "defineTable",
  columns: {
    id: { type: "string", primaryKey: true, required: true },
    up: { type: "string" },
    '*/ "x"': { type: "json" },
  },
  joins: {
    up_defineTable: {
      table: () => table_defineTable as typeof table_defineTable,
      on: { up: "id" },
      rows: "maybe",
    },
    defineTable_by_up: {
      table: () => table_defineTable as typeof table_defineTable,
      on: { id: "up" },
    },
  },
});

export { table_defineTable as defineTable };

const table_delete = defineTable({
  name: "delete",
  columns: {
    select: { type: "int64", primaryKey: "serial" },
    ["__proto__"]: { type: "string", required: true },
    "it's \"<&>${x}`\\\u{a}.": { type: "date" },
  },
  joins: {
    "Order Lines": {
      table: () => table_Order_Lines as typeof table_Order_Lines,
      on: { select: "order" },
    },
    "Order Lines_by_a_very_long_name_a_very_long_name_a_very_long_name_": {
      table: () => table_Order_Lines as typeof table_Order_Lines,
      on: { select: "a_very_long_name_a_very_long_name_a_very_long_name_" },
    },
  },
});

export { table_delete as delete };

export const keyless = defineTable({
  name: "keyless",
  readOnly: true,
  columns: {
    a: { type: "int64" },
  },
});
