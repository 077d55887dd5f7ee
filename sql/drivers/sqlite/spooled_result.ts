// A query's rows in a temporary table, to be read by pages. Stepping through the query itself would
// end silently at an error, and would see the changes that are made meanwhile.
import { logSql } from "../../text/redact.ts";
import type { Command, StoredResult } from "../driver.ts";
import type { CompiledStatement, RowShape } from "./compiled_statement.ts";
import { toSqlError } from "./errors.ts";
import type { Handle } from "./handle.ts";

export const SPOOL_PREFIX = "scopekit_cursor_";
/** The numbers of each handle's tables. They are used again, and so are the tables' statements. */
const takenNumbers = new WeakMap<Handle, Set<number>>();

export class SpooledResult implements StoredResult {
  readonly #handle: Handle;
  readonly #table: string;
  readonly #giveUpName: () => void;
  readonly #rollbackPoints: number;
  readonly #shape: RowShape;
  readonly #arrays: boolean | undefined;
  readonly #page: CompiledStatement;
  readonly #size: number;
  #freed = false;

  constructor(handle: Handle, { statement, params, arrays }: Command) {
    const taken = takenNumbers.get(handle) ?? new Set();
    let number = 1;
    while (taken.has(number)) number++;
    takenNumbers.set(handle, taken.add(number));
    this.#giveUpName = () => taken.delete(number);
    this.#table = `temp.${SPOOL_PREFIX}${number}`;
    this.#handle = handle;
    this.#rollbackPoints = handle.rollbackPoints;
    this.#arrays = arrays;
    try {
      [this.#shape, this.#size] = this.#fill(statement.text, params);
      this.#page = handle.cached(
        `SELECT * FROM ${this.#table} WHERE rowid > ? ORDER BY rowid LIMIT ?`,
      );
    } catch (error) {
      handle.settle();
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
    if (this.#freed) return;
    this.#freed = true;
    const handle = this.#handle;
    const release = () => {
      this.#drop();
      this.#giveUpName();
    };
    if (!handle.inTransaction || handle.rollbackPoints === this.#rollbackPoints) return release();
    // A rollback could undo the DROP and not the CREATE, and so bring the table back.
    this.#drop();
    handle.afterTransaction(release);
  }

  #fill(query: string, params: readonly unknown[]): [RowShape, number] {
    const handle = this.#handle;
    // SQLite notices another connection's change to a table only when a statement runs.
    const withoutRows = handle.cached(`SELECT * FROM (${query}) LIMIT 0`);
    const presentColumns = () => {
      withoutRows.stored(params);
      return JSON.stringify(withoutRows.columns());
    };
    const fill = `INSERT INTO ${this.#table} ${query}`;
    handle.expectTemporaryWrite();
    for (;; this.#drop()) {
      const columns = presentColumns();
      // A subquery renames columns that share a name, so the names come from the query itself.
      const { shape } = handle.cached(query, columns + query);
      // Columns without a type store each value as it is.
      handle.ask(
        `CREATE TABLE ${this.#table} (${shape.names.map((_, at) => `c${at}`).join(", ")})`,
      );
      logSql(fill);
      const { rowCount } = handle.cached(fill).run(params, true);
      if (presentColumns() === columns) return [shape, rowCount];
    }
  }

  #drop(): void {
    this.#handle.expectTemporaryWrite();
    this.#handle.ask(`DROP TABLE IF EXISTS ${this.#table}`);
  }
}
