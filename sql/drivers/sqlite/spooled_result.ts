import type { Command, StoredResult } from "../driver.ts";
import { logSql } from "../../text/redact.ts";
import type { CompiledStatement, RowShape } from "./compiled_statement.ts";
import { toSqlError } from "./errors.ts";
import type { Handle } from "./handle.ts";

export const SPOOL_PREFIX = "scopekit_cursor_";
let spoolCount = 0;

/**
 * A query's rows in a temporary table, to be read by pages. Stepping through the query itself would
 * end silently at an error, and would see the changes that are made meanwhile.
 */
export class SpooledResult implements StoredResult {
  readonly #table = `temp.${SPOOL_PREFIX}${++spoolCount}`;
  readonly #handle: Handle;
  readonly #shape: RowShape;
  readonly #arrays: boolean | undefined;
  readonly #page: CompiledStatement;
  readonly #size: number;

  constructor(handle: Handle, { statement, params, arrays }: Command) {
    this.#handle = handle;
    this.#arrays = arrays;
    const fill = `INSERT INTO ${this.#table} ${statement.text}`;
    try {
      this.#shape = handle.compile(statement.text).shape;
      // Columns without a type store each value as it is.
      const columns = this.#shape.names.map((_, at) => `c${at}`);
      this.#size = handle.allowingWrites(() => {
        handle.ask(`CREATE TABLE ${this.#table} (${columns.join(", ")})`);
        logSql(fill);
        return handle.compile(fill).run(params, true).rowCount;
      });
      this.#page = handle.compile(
        `SELECT * FROM ${this.#table} WHERE rowid > ? ORDER BY rowid LIMIT ?`,
      );
    } catch (error) {
      this.free();
      throw toSqlError(error, { action: "open cursor", sql: statement.source, params });
    }
  }

  read(start: number, count: number): unknown[] {
    try {
      return this.#shape.build(this.#page.stored([BigInt(start), BigInt(count)]), this.#arrays);
    } catch (error) {
      throw toSqlError(error, { action: "move cursor" });
    }
  }

  size(): number {
    return this.#size;
  }

  free(): void {
    this.#handle.dropTemporary(this.#table);
  }
}
