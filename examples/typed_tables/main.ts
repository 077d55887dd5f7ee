// Typed tables from a schema file. After a change to that, generate tables.ts again:
//
//   deno run -A sql/cli.ts generate examples/typed_tables/schema.xml \
//     --import @scopekit/core/sql --output examples/typed_tables/tables.ts
//   deno run -A examples/typed_tables/main.ts
import { connect } from "@scopekit/core/sql";
import { accounts, payments } from "./tables.ts";

await using db = await connect("sqlite::memory:");
await db.executeDirectly(`
  CREATE TABLE accounts(account_id INTEGER PRIMARY KEY, name TEXT NOT NULL, balance NUMERIC(10, 2));
  CREATE TABLE payments(
    payment_id INTEGER PRIMARY KEY, account_id INTEGER NOT NULL REFERENCES accounts,
    amount NUMERIC(10, 2) NOT NULL, paid_on DATE
  )`);

await db.transaction(async (tx) => {
  await accounts.on(tx).insert({ name: "savings", balance: 0 });
  const rent = await accounts.on(tx).insert({ name: "rent" });
  const paid_on = Temporal.PlainDate.from("2026-01-05");
  await payments.on(tx).insert({ account_id: rent.account_id, amount: "850.5", paid_on });
  rent.balance = "850.5";
  await accounts.on(tx).save(rent);
});

for await (const account of accounts.on(db).prefetch("payments").orderBy("name")) {
  console.log(`${account.name}: ${account.balance}`);
  for (const { amount, paid_on } of account.payments) console.log(`  ${amount} on ${paid_on}`);
}

const large = await payments.on(db).prefetch("account").search("amount", ">", 500).only();
console.log(`The one large payment was for ${large.account.name}`);
