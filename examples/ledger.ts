// One transfer that commits, and one that fails halfway and rolls back.
//
//   deno run -A examples/ledger.ts [postgres://… | mysql://… | sqlite:path]
import { connect, type Queryable } from "@scopekit/core/sql";

async function transfer(db: Queryable, from: string, to: string, amount: number): Promise<void> {
  await using tx = await db.begin();
  await adjust(tx, from, -amount);
  await adjust(tx, to, amount);
  await tx.commit(); // Leaving the scope any other way rolls back.
}

async function adjust(db: Queryable, owner: string, amount: number): Promise<void> {
  const update = "UPDATE ledger_demo SET balance = balance + ? WHERE owner = ?";
  const { rowCount } = await db.execute(update, [amount, owner]);
  if (rowCount === 0) throw new Error(`there is no account "${owner}"`);
}

async function show(db: Queryable, title: string): Promise<void> {
  const rows = await db.query("SELECT owner, balance FROM ledger_demo ORDER BY owner");
  console.log(`${title}\n  ${rows.map(({ owner, balance }) => `${owner} ${balance}`).join(", ")}`);
}

await using db = await connect(Deno.args[0] ?? "sqlite::memory:");
// A temporary table leaves nothing behind in a database of yours.
await db.execute(
  "CREATE TEMPORARY TABLE ledger_demo(owner VARCHAR(40) PRIMARY KEY, balance INTEGER)",
);
await db.insertMany("ledger_demo", ["owner", "balance"], [["checking", 100], ["savings", 0]]);
await show(db, "At the start");

await transfer(db, "checking", "savings", 30);
await show(db, "After moving 30 to savings");

try {
  await transfer(db, "checking", "holiday", 50);
} catch (error) {
  await show(db, `After taking 50 and then failing, as ${(error as Error).message}`);
}
