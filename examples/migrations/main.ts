// An application's start: it brings its database up to date, and then uses a typed table.
//
//   deno run -A examples/migrations/main.ts [url]
import { createPool, defineTable, migrate } from "@scopekit/core/sql";

const members = defineTable({
  name: "members",
  columns: {
    email: { primaryKey: true, required: true },
    plan: { values: ["free", "pro"], nullable: false },
    fullName: { column: "full_name" },
  },
});

await using pool = createPool(Deno.args[0] ?? "sqlite::memory:");
const { applied } = await migrate(pool, new URL("./migrations", import.meta.url));
console.log(`Applied: ${applied.join(", ") || "nothing"}`);

await members.on(pool).upsert({ email: "ada@example.com", fullName: "Ada" });
// The row exists now, so this sets its plan and keeps its name.
const { fullName, plan } = await members.on(pool).upsert({ email: "ada@example.com", plan: "pro" });
console.log(`${fullName} is on the ${plan} plan`);
