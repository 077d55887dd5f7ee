// The writes of typed tables, beside Kysely's.
import { Kysely } from "kysely";
import { PostgresJSDialect } from "kysely-postgres-js";
import postgres from "npm:postgres@^4.3.0";
import { createPool } from "../../sql/mod.ts";
import { compare } from "../support/compare.ts";
import { createItems, generateItems, type Item, items } from "./items.ts";

const BATCH = 1_000;
const BATCHES = 10;

export async function compareTables(url: string): Promise<void> {
  await using opened = new AsyncDisposableStack();
  const pool = opened.use(createPool(url));
  const client = opened.adopt(postgres(url), (client) => client.end());
  const kysely = new Kysely<{ items: Item }>({
    dialect: new PostgresJSDialect({ postgres: client as never }),
  });
  await createItems(pool, "items", 0);
  const rows = [...generateItems(BATCH)];

  const kyselyUpsert = (values: Item | Item[]) =>
    kysely.insertInto("items").values(values).onConflict((conflict) =>
      conflict.column("id").doUpdateSet(({ ref }) => ({
        name: ref("excluded.name"),
        price: ref("excluded.price"),
        stock: ref("excluded.stock"),
      }))
    ).returningAll();

  // Half of the rows are new, and half are there already.
  const upserts = (upsert: (row: Item) => Promise<unknown>) => async () => {
    await pool.execute("DELETE FROM items WHERE id % 2 = 0");
    for (const row of rows) await upsert(row);
    return BATCH;
  };
  await compare({
    work: "PostgreSQL: a resultset's upsert of 1,000 rows, one at a time",
    unit: "rows/s",
    ours: upserts((row) => items.on(pool).upsert(row)),
    peers: {
      Kysely: upserts((row) => kyselyUpsert(row).executeTakeFirstOrThrow()),
    },
    targets: { Kysely: 1 },
  });

  const many = [...generateItems(BATCH * BATCHES)];
  const batches =
    (write: (rows: Item[]) => Promise<unknown[]>, present: Item[] = []) => async () => {
      await pool.execute("TRUNCATE items");
      await items.on(pool).insertMany(present);
      const start = performance.now();
      for (let at = 0; at < many.length; at += BATCH) await write(many.slice(at, at + BATCH));
      return { rate: many.length / ((performance.now() - start) / 1000) };
    };
  await compare({
    work: "PostgreSQL: a resultset's insertMany of 1,000 rows",
    unit: "rows/s",
    ours: batches((rows) => items.on(pool).insertMany(rows)),
    peers: {
      Kysely: batches((rows) => kysely.insertInto("items").values(rows).returningAll().execute()),
    },
    targets: { Kysely: 1 },
    rounds: 15,
  });

  const half = many.filter((_, at) => at % 2 === 0);
  await compare({
    work: "PostgreSQL: a resultset's upsert of 1,000 rows in one call",
    unit: "rows/s",
    ours: batches((rows) => items.on(pool).upsert(rows), half),
    peers: { Kysely: batches((rows) => kyselyUpsert(rows).execute(), half) },
    targets: { Kysely: 1 },
    rounds: 15,
  });
}
