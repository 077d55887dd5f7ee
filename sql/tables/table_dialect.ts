// What typed tables ask of a database's dialect.
import { BaseQueryable } from "../calls/base_queryable.ts";
import { COMMON_DIALECT } from "../drivers/dialect.ts";
import type { Queryable } from "../queryable.ts";
import type { Fragment } from "../text/fragment.ts";
import type { ColumnModel } from "./table_model.ts";

export type TableDialect = typeof COMMON_DIALECT;

export function dialectOf(db: Queryable): TableDialect {
  try {
    return BaseQueryable.sourceOf(db).dialect;
  } catch (error) {
    // An application's own wrapper around a connection can still run single standard statements.
    if (typeof db?.queryArrays === "function") return COMMON_DIALECT;
    throw error;
  }
}

/** Whether `dialectOf` was given a wrapper, of which only the public calls can be used. */
export function isWrapper(dialect: TableDialect): boolean {
  return dialect === COMMON_DIALECT;
}

/** The expression that selects a column, given the one that names it. */
export function selected(column: ColumnModel, name: Fragment, dialect: TableDialect): Fragment {
  return column.type === "json" ? dialect.asText(name) : name;
}
