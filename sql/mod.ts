/**
 * SQL on PostgreSQL, MySQL and SQLite, with transactions that roll back when their scope ends.
 *
 * ```ts
 * import { connect } from "@scopekit/core/sql";
 *
 * await using db = await connect("sqlite::memory:");
 * await db.execute("CREATE TABLE ledger(account_id INTEGER, amount INTEGER)");
 *
 * await using tx = await db.begin();
 * await tx.execute("INSERT INTO ledger VALUES (?, ?)", [1, -25]);
 * await tx.execute("INSERT INTO ledger VALUES (?, ?)", [2, 25]);
 * await tx.commit(); // Leaving the scope any other way rolls back.
 * ```
 *
 * @module
 */

export type * from "./catalog/catalog.ts";
export { connect, type ConnectOptions } from "./connect.ts";
export { createPool, type PoolOptions } from "./create_pool.ts";
export type {
  Bookmark,
  Capabilities,
  Cursor,
  CursorCapabilities,
  CursorOptions,
  CursorType,
  KeyColumn,
} from "./cursor/cursor.ts";
export type { DatabaseOptions } from "./database_options.ts";
export type { Listener, Notification } from "./listener.ts";
export { migrate } from "./migrate.ts";
export type * from "./migrations/migration.ts";
export type * from "./queryable.ts";
export type * from "./results.ts";
export { SqlError, type SqlErrorKind, type SqlErrorOptions } from "./sql_error.ts";
export type { Statement } from "./statement.ts";
export { defineTable, type Table } from "./tables/define_table.ts";
export type * from "./tables/definition.ts";
export type * from "./tables/resultset.ts";
export type * from "./tables/row_types.ts";
export { and, type Constraint, not, type Operator, or, where } from "./text/constraint.ts";
export { type Fragment, sql, type SqlTag } from "./text/fragment.ts";
export type { DeclaredType, ValueKind } from "./values/declared_type.ts";
