import assert from "node:assert/strict";
import { runExample } from "../support/run.ts";
import { sessionTest } from "./databases.ts";
import { assertGenerated } from "./generated.ts";

// The examples make temporary tables, which a pooler would lose.
sessionTest(
  "ledger.ts commits one transfer and rolls the other back",
  async (db, { url, schema }) => {
    const balances = (await runExample("ledger.ts", [url])).match(/checking \d+, savings \d+/g);
    assert.deepEqual(balances, [
      "checking 100, savings 0",
      "checking 70, savings 30",
      "checking 70, savings 30",
    ]);
    assert.deepEqual(await db.catalog.tables({ schema }), []);
  },
);

sessionTest("paging.ts neither repeats nor skips a row", async (_, { url }) => {
  const pages = (await runExample("paging.ts", [url])).match(/(?<=: ).*/g);
  assert.deepEqual(pages, ["10 20 30", "40 45 50", "70 80 90", "40 45 50", "20 30"]);
});

Deno.test("catalog_browser.ts shows columns, keys and indexes", async () => {
  const output = await runExample("catalog_browser.ts");
  assert.match(output, /author +integer, references authors\.id\n +price +numeric\(8,2\)/);
  assert.match(output, /index books_by_price \(price\) where price > 0/);
});

Deno.test("typed_tables runs, on the module that its schema file generates", async () => {
  assert.match(
    await runExample("typed_tables/main.ts"),
    /^rent: 850\.50\n {2}850\.50 on 2026-01-05\nsavings: 0\.00\n/,
  );
  await assertGenerated("examples/typed_tables");
});
