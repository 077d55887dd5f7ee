// The entry to typed tables.
import type { Queryable } from "../queryable.ts";
import type { TableDefinition } from "./definition.ts";
import { allRowsOf, type QueryPlan } from "./query_plan.ts";
import type { Resultset } from "./resultset.ts";
import { dialectOf, type TableDialect } from "./table_dialect.ts";
import { TableModel } from "./table_model.ts";
import { TableResultset } from "./table_resultset.ts";

/** A table whose columns are known to the compiler. */
export interface Table<out D extends TableDefinition = TableDefinition> {
  /** What it was defined with. */
  readonly definition: D;
  /** All of its rows, on a connection, a pool or a transaction. */
  on(db: Queryable): Resultset<D>;
}

/**
 * Describes a table that exists in the database. The types of its rows follow from the description.
 *
 * @example
 * ```ts
 * import { connect, defineTable } from "@scopekit/core/sql";
 *
 * const accounts = defineTable({
 *   name: "accounts",
 *   columns: { id: { type: "int", primaryKey: "serial" }, name: {}, balance: { type: "double" } },
 * });
 *
 * await using db = await connect("sqlite::memory:");
 * await db.execute("CREATE TABLE accounts(id INTEGER PRIMARY KEY, name TEXT, balance REAL)");
 * const ada = await accounts.on(db).insert({ name: "Ada" });
 * ada.balance = 10;
 * await accounts.on(db).save(ada);
 * console.log(await accounts.on(db).search("balance", ">", 0).all());
 * ```
 */
export function defineTable<const D extends TableDefinition>(definition: D): Table<D> {
  // The SQL that all of a table's queries share is written once for each dialect.
  const plans = new WeakMap<TableDialect, QueryPlan>();
  const table: Table<D> = {
    definition,
    on(db) {
      const dialect = dialectOf(db);
      if (!plans.has(dialect)) plans.set(dialect, allRowsOf(model, dialect));
      return new TableResultset(db, plans.get(dialect)!) as unknown as Resultset<D>;
    },
  };
  const model = new TableModel(definition, table);
  return table;
}
