// The table that every SQL benchmark works on.
import { defineTable, type Queryable } from "../../sql/mod.ts";
import type { Contender } from "../support/compare.ts";

export interface Item {
  id: number;
  name: string;
  price: number;
  stock: number;
}

export const ROWS = 100_000;
export const COLUMNS = ["id", "name", "price", "stock"] as const;

export const items = defineTable({
  name: "items",
  columns: {
    id: { type: "int", primaryKey: true },
    name: {},
    price: { type: "double" },
    stock: { type: "int" },
  },
});

export function* generateItems(count: number): Generator<Item> {
  for (let id = 0; id < count; id++) {
    yield { id, name: `Item number ${id}`, price: id / 8, stock: id % 100 };
  }
}

export async function createItems(
  db: Queryable,
  table: string,
  count: number,
  key = "PRIMARY KEY",
): Promise<void> {
  await db.execute(`DROP TABLE IF EXISTS ${table}`);
  await db.execute(
    `CREATE TABLE ${table}(id INTEGER ${key}, name TEXT, price FLOAT, stock INTEGER)`,
  );
  await db.insertMany(table, COLUMNS, generateItems(count));
}

/** Does `step` for `count` different ids, in as many tasks as `tasks`. */
export function repeat(count: number, step: (id: number) => unknown, tasks = 1): Contender {
  return async () => {
    let done = 0;
    await Promise.all(Array.from({ length: tasks }, async () => {
      while (done < count) await step(done++ * 7919 % ROWS);
    }));
    return count;
  };
}
