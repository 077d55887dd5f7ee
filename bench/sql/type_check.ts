// What the types of many tables cost the compiler, beside Drizzle's.
import { generateModule } from "../../sql/schema/generate_module.ts";
import type { SchemaColumn, SchemaTable } from "../../sql/schema/schema.ts";
import { ROOT, runDeno, succeed } from "../../tests/support/run.ts";
import { tempDir } from "../../tests/support/temp_dir.ts";
import { compare, isChosen } from "../support/compare.ts";

const TABLES = 300;
/** The program queries every tenth table. */
const USED = Array.from({ length: TABLES / 10 }, (_, at) => at * 10 + 1);

export async function compareTypeChecks(): Promise<void> {
  const work = `deno check of ${TABLES} tables and a program that uses them`;
  if (!isChosen(work)) return;
  using folder = tempDir();
  let runs = 0;
  const checking = (name: string, tables: string, program: string) => async () => {
    // A module that has changed is checked again, as it is after each migration.
    await Deno.writeTextFile(`${folder.path}/${name}_tables.ts`, `${tables}// ${runs++}\n`);
    await Deno.writeTextFile(`${folder.path}/${name}.ts`, program);
    await succeed(runDeno(["check", "--config", `${ROOT}deno.json`, `${folder.path}/${name}.ts`]));
    return 60;
  };
  const all = Array.from({ length: TABLES }, (_, at) => at);
  await compare({
    work,
    unit: "checks/min",
    ours: checking("ours", generateModule(all.map(ourTable), "@scopekit/core/sql"), OUR_PROGRAM),
    peers: {
      Drizzle: checking(
        "drizzle",
        DRIZZLE_IMPORTS + all.map(drizzleTable).join(""),
        DRIZZLE_PROGRAM,
      ),
    },
    targets: { Drizzle: 0.34 },
    rounds: 1,
  });
}

/** The tables form a binary tree: each has a foreign key to its parent, and a join each way. */
const parentOf = (at: number) => Math.max(at - 1, 0) >> 1;
const childrenOf = (at: number) => [2 * at + 1, 2 * at + 2].filter((child) => child < TABLES);

const OUR_COLUMNS: SchemaColumn[] = [
  { name: "id", type: "int", primaryKey: "serial" },
  { name: "parent_id", type: "int", required: true },
  { name: "name", type: "string", required: true },
  { name: "note", type: "string" },
  { name: "state", type: "string", values: ["new", "open", "done"] },
  { name: "price", type: "decimal" },
  { name: "active", type: "boolean" },
  { name: "created_at", type: "timestamptz" },
];

function ourTable(at: number): SchemaTable {
  const type = "LEFT JOIN";
  return {
    name: `t${at}`,
    schema: undefined,
    class: `t${at}`,
    readOnly: false,
    columns: [...OUR_COLUMNS, { name: `own${at}`, type: "int" }],
    joins: [
      { name: "parent", class: `t${parentOf(at)}`, type, rows: "only", on: [["parent_id", "id"]] },
      ...childrenOf(at).map((child, side) =>
        ({
          name: `side${side}`,
          class: `t${child}`,
          type,
          rows: "many",
          on: [["id", "parent_id"]],
        }) as const
      ),
    ],
  };
}

const OUR_PROGRAM = `import type { Queryable } from "@scopekit/core/sql";
import * as tables from "./ours_tables.ts";
declare const db: Queryable;
${
  USED.map((at) =>
    `{
  const all = tables.t${at}.on(db);
  const { id } = await all.insert({ parent_id: 1, name: "a", state: "new" });
  await all.search("id", "=", id).update({ note: "b" });
  const rows = await all.prefetch("parent").search("state", "=", "open").orderBy("name").all();
  console.log(rows.map((row) => row.parent.name + row.own${at}));
}`
  ).join("\n")
}`;

const DRIZZLE_IMPORTS = `import { relations } from "drizzle-orm";
import { boolean, integer, numeric, pgEnum, pgTable, serial, text, timestamp } from "drizzle-orm/pg-core";
const state = pgEnum("state", ["new", "open", "done"]);
`;

function drizzleTable(at: number): string {
  const parent = `t${parentOf(at)}`;
  return `export const t${at} = pgTable("t${at}", {
  id: serial().primaryKey(), parent_id: integer().notNull(), name: text().notNull(), note: text(),
  state: state(), price: numeric(), active: boolean(), created_at: timestamp(), own${at}: integer(),
});
export const joins${at} = relations(t${at}, (to) => ({
  parent: to.one(${parent}, { fields: [t${at}.parent_id], references: [${parent}.id] }),
  ${childrenOf(at).map((child, side) => `side${side}: to.many(t${child}),`).join(" ")}
}));
`;
}

const DRIZZLE_PROGRAM = `import { eq } from "drizzle-orm";
import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
import * as tables from "./drizzle_tables.ts";
declare const db: PostgresJsDatabase<typeof tables>;
${
  USED.map((at) =>
    `{
  const table = tables.t${at};
  const [row] = await db.insert(table).values({ parent_id: 1, name: "a", state: "new" }).returning();
  await db.update(table).set({ note: "b" }).where(eq(table.id, row!.id));
  const rows = await db.query.t${at}.findMany({
    with: { parent: true }, where: eq(table.state, "open"), orderBy: table.name,
  });
  console.log(rows.map((row) => row.parent.name + row.own${at}));
}`
  ).join("\n")
}`;
